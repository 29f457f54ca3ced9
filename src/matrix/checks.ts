import { InputError, OutOfMemoryError } from "./errors.js";
import type { Scalar } from "./scalar.js";

export interface Shape {
  readonly rows: number;
  readonly cols: number;
}

/** Indices are 32-bit signed integers. */
export const MAX_DIMENSION = 2 ** 31 - 2;

/** The largest order of a problem. Results are checked on the CPU device, whose 4 GiB hold 32 vectors of this length. */
export const MAX_ORDER = 2 ** 24;

/** What the 32-bit addresses of the CPU device reach. */
const MAX_DEVICE_BYTES = 2 ** 32;

export const describeShape = ({ rows, cols }: Shape): string => `${rows}×${cols}`;

export function describeBytes(bytes: number): string {
  const units = ["B", "kB", "MB", "GB", "TB", "PB"];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export function requireInteger(name: string, value: number, least: number, most = MAX_DIMENSION): void {
  if (!Number.isInteger(value) || value < least || value > most) {
    throw new InputError(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
  }
}

export function requireShape(rows: number, cols: number): void {
  requireInteger("the number of rows", rows, 0);
  requireInteger("the number of columns", cols, 0);
}

export function requireOrder(order: number): void {
  if (order > MAX_ORDER) throw new OutOfMemoryError(`the order ${order} is past the limit of ${MAX_ORDER}`);
}

/** For real entries that must be on the device together. `what` names them, as in "the leaves". */
export function requireRoomFor(what: string, entries: number): void {
  if (8 * entries <= MAX_DEVICE_BYTES) return;
  throw new OutOfMemoryError(`${what} would take ${describeBytes(8 * entries)}, which is past the limit of 4 GiB`);
}

export function requireFiniteNumber(name: string, value: number): void {
  if (!Number.isFinite(value)) throw new InputError(`${name} must be a finite number, not ${value}`);
}

export function requireFiniteScalar(name: string, value: Scalar): void {
  for (const part of isObject(value) ? [value.re, value.im] : [value]) requireFiniteNumber(name, part);
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** A tolerance or a method in the place of the options would otherwise be ignored in silence. */
export function requireOptions(options: unknown): void {
  if (!isObject(options) || Array.isArray(options)) {
    throw new InputError(`the options must be an object, such as { tol: 1e-8 }, not ${String(options)}`);
  }
}

/** For an option that may be left out. The string "false" would otherwise count as true. */
export function requireFlag(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== "boolean") throw new InputError(`${name} must be true or false`);
}

/** A lone number would otherwise count as an empty list. */
export function requireList(name: string, value: unknown): void {
  if (!(isObject(value) && "length" in value)) throw new InputError(`${name} must be given as an array`);
}

export function requireShifts(shifts: readonly Scalar[]): void {
  requireList("the shifts", shifts);
  for (const shift of shifts) requireFiniteScalar("a shift", shift);
}

export function requireSquare(name: string, shape: Shape): void {
  if (shape.rows !== shape.cols) throw new InputError(`${name} must be square, but is ${describeShape(shape)}`);
}

export function requireConforming(left: Shape, right: Shape): void {
  if (left.cols !== right.rows) {
    throw new InputError(`sizes differ: a ${describeShape(left)} matrix cannot multiply a ${describeShape(right)} one`);
  }
}

export function requireOneOf<T extends string>(name: string, value: T, choices: readonly T[]): void {
  if (!choices.includes(value)) throw new InputError(`${name} must be one of ${choices.join(", ")}, not "${value}"`);
}

/** Zeros on the host; a request that cannot be met is a typed error that says what it was for. */
export function hostZeros(length: number, purpose: string): Float64Array {
  try {
    return new Float64Array(length);
  } catch (cause) {
    throw new OutOfMemoryError(`${purpose} needs ${describeBytes(8 * length)}, which the host cannot give`, { cause });
  }
}
