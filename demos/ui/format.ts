/** Numbers as a reader wants them. */
import { element } from "./dom.js";

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

export const whole = (value: number): string => Math.round(value).toLocaleString("en-US").replace("-", "−");

export const rounded = (value: number, digits = 3): number => Number(value.toPrecision(digits));

export function powerOfTen(exponent: number): string {
  const digits = String(Math.abs(exponent)).replace(/\d/g, (digit) => SUPERSCRIPTS[Number(digit)]);
  return `10${exponent < 0 ? "⁻" : ""}${digits}`;
}

export function decimal(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size === 0 || !Number.isFinite(size) || (size >= 1e-3 && size < 1e7)) {
    return value.toLocaleString("en-US", { maximumSignificantDigits: digits }).replace("-", "−");
  }
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  return `${decimal(Number(mantissa), digits)} × ${powerOfTen(Number(exponent))}`;
}

export const duration = (seconds: number): string =>
  seconds < 0.9995 ? `${decimal(1000 * seconds, seconds < 0.1 ? 2 : 3)} ms` : `${decimal(seconds)} s`;

export function memory(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB", "PB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, rounded(bytes))) / 3));
  return `${decimal(bytes / 1000 ** power, bytes < 10 * 1000 ** power ? 2 : 3)}\u00a0${units[power]}`;
}

export const date = (days: number): string => new Date(days * 86_400_000).toISOString().slice(0, 10);

/** A number for the eye, with all its digits for a program. */
export function datum(name: string, value: number, format: (value: number) => string = decimal): HTMLElement {
  // Few fonts have all the superscript characters, and a mixture of fonts looks ragged.
  const [text, exponent = ""] = format(value).split(/([⁻⁰¹²³⁴-⁹]+)$/);
  const raised = exponent ? [element("sup", {}, exponent.normalize("NFKC"))] : [];
  return element("data", { value, "data-name": name }, text, ...raised);
}

export const roughly = (value: number): string => decimal(value, 2);

export function extent(values: Iterable<number>): [low: number, high: number] {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

export const indices = (count: number, first = 0): number[] => Array.from({ length: count }, (_, k) => first + k);
