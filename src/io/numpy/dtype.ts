import { InputError } from "../../matrix/errors.js";
import { printable } from "../messages.js";
import { longDoubleReader } from "./long-double.js";

type NumberReader = (view: DataView, at: number, littleEndian: boolean) => number;

/** How to read one element of a NumPy type such as "<f8". */
export type Dtype = { readonly bytes: number } & (
  | { readonly kind: "integer" | "real" | "complex"; readonly read: (view: DataView, at: number) => number }
  | { readonly kind: "text"; readonly read: (view: DataView, at: number) => string }
);

/** IEEE binary16: a sign, 5 bits of exponent with the bias 15, and 10 bits of fraction. */
function halfToNumber(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  return (sign * (exponent === 0 ? fraction : (1024 + fraction) * (1 << (exponent - 1)))) / 2 ** 24;
}

const WITHIN_INT32: Partial<Record<string, NumberReader>> = {
  b1: (view, at) => (view.getUint8(at) === 0 ? 0 : 1),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  i2: (view, at, little) => view.getInt16(at, little),
  u2: (view, at, little) => view.getUint16(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
};

const lowWord: NumberReader = (view, at, little) => view.getUint32(little ? at : at + 4, little);

const OTHER_NUMBERS: Partial<Record<string, NumberReader>> = {
  u4: (view, at, little) => view.getUint32(at, little),
  i8: (view, at, little) => view.getInt32(little ? at + 4 : at, little) * 2 ** 32 + lowWord(view, at, little),
  u8: (view, at, little) => view.getUint32(little ? at + 4 : at, little) * 2 ** 32 + lowWord(view, at, little),
  f2: (view, at, little) => halfToNumber(view.getUint16(at, little)),
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
};

/** Strings are names and labels here. A longer one would only cost memory. */
const MAX_STRING_LENGTH = 2 ** 20;

/** Fixed-width strings padded with zeros: a byte per character for "S", UTF-32 for "U". */
function textDtype(wide: boolean, length: number, little: boolean): Dtype {
  if (length > MAX_STRING_LENGTH) throw new InputError(`a string is past the limit of ${MAX_STRING_LENGTH} characters`);
  const read = (view: DataView, at: number): string => {
    const code = (k: number): number => (wide ? view.getUint32(at + 4 * k, little) : view.getUint8(at + k));
    let used = length;
    while (used > 0 && code(used - 1) === 0) used--;
    return Array.from({ length: used }, (_, k) => String.fromCodePoint(code(k) > 0x10ffff ? 0xfffd : code(k))).join("");
  };
  return { kind: "text", bytes: wide ? 4 * length : length, read };
}

/** Long doubles are known only with the `data` that the type is to read. */
export function parseDtype(descr: string, data?: DataView): Dtype {
  const [, order, letter = "", digits = ""] = /^([<>|=]?)([a-zA-Z])(\d*)$/.exec(descr) ?? [];
  const little = order !== ">";
  const bytes = Number(digits);
  if (letter === "S" || letter === "U") return textDtype(letter === "U", bytes, little);
  const code = letter === "c" ? `f${bytes / 2}` : `${letter}${bytes}`;
  const reader = WITHIN_INT32[code] ?? OTHER_NUMBERS[code];
  if (reader) {
    const kind = letter === "c" ? "complex" : code in WITHIN_INT32 ? "integer" : "real";
    return { kind, bytes, read: (view, at) => reader(view, at, little) };
  }
  if (letter === "O") {
    throw new InputError("it holds pickled Python objects; save numbers, or a sparse matrix by scipy.sparse.save_npz");
  }
  if (data && (code === "f12" || code === "f16")) {
    const read = longDoubleReader(data, Number(code.slice(1)), little);
    return { kind: letter === "c" ? "complex" : "real", bytes, read: (_, at) => read(at) };
  }
  throw new InputError(`its type "${printable(descr)}" is not a type of numbers`);
}
