import "./locale.js";

export { default } from "uplot";
