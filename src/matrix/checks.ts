import { InputError, OutOfMemoryError } from "./errors.js";
import { nearestName } from "./nearest-name.js";
import type { Scalar } from "./scalar.js";

export interface Shape {
  readonly rows: number;
  readonly cols: number;
}

/** Indices are 32-bit signed integers. */
const MAX_DIMENSION = 2 ** 31 - 2;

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

export const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** Every call that computes accepts these, so that one object of settings serves all. It may have no use for some. */
const SHARED_OPTIONS = ["tol", "device", "seed", "signal", "onProgress"] as const;
type SharedOption = (typeof SHARED_OPTIONS)[number];

type KeyOf<Given> = Given extends unknown ? keyof Given & string : never;

/** A list that leaves out one of the keys does not compile, and the compiler's message names that key. */
type Complete<Name, Key> = readonly Name[] & ([Key] extends [Name] ? unknown : { missing: Exclude<Key, Name> });

/** For the options of a call that computes. `own` lists those that are not shared. */
export function requireOptions<Options extends object, Name extends KeyOf<Options> = never>(
  options: Options,
  own: Complete<Name, Exclude<KeyOf<Options>, SharedOption>>,
): void {
  refuseOthers("the options", options, [...SHARED_OPTIONS, ...own]);
}

/** For other objects of named values, which `what` names in messages. */
export function requireKeys<Given extends object, Name extends KeyOf<Given>>(
  given: Given,
  names: Complete<Name, KeyOf<Given>>,
  what = "the options",
): void {
  refuseOthers(what, given, names);
}

/** A misspelled or unsupported key would otherwise be ignored, and the answer be that of another problem. */
function refuseOthers(what: string, given: unknown, names: readonly string[]): void {
  const isArray = Array.isArray(given) || ArrayBuffer.isView(given);
  if (!isObject(given) || isArray) {
    const found = isArray ? "an array" : String(given);
    throw new InputError(`${what} must be an object, such as { ${names.slice(0, 2).join(", ")} }, not ${found}`);
  }
  for (const key in given) {
    const value = (given as Record<string, unknown>)[key];
    if (value === undefined) continue;
    if (!names.includes(key)) {
      const meant = nearestName(key, names);
      const advice = meant === undefined ? "." : `: did you mean ${meant}?`;
      throw new InputError(`unknown key "${key}" in ${what}${advice} The keys are ${names.join(", ")}`);
    }
    if (value === null) throw new InputError(`${key} in ${what} is null: give it a value, or leave it out`);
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

export function requireCallable(name: string, value: unknown): void {
  if (typeof value !== "function") throw new InputError(`${name} must be a function`);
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
