/** All that a page can ask of its worker. Each task is `(input, context) => result`. */
export { benchmark, selfTest } from "./benchmark.js";
export { columnsOf, readSeries, regress } from "./gaussian-process.js";
export { solveMultiterm } from "./multiterm.js";
export { exampleFile, reduce } from "./reduction.js";
export { simulate } from "./space-time.js";
export { diagonalize, eigenvector, project } from "./spectrum.js";

/** Does nothing, but like any task makes the worker open its device. */
export const prepare = (input: null): null => input;
