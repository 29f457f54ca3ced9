/** NumPy's `longdouble` is x87's 80 bits on x86 and IEEE binary128 on ARM, under one name. The numbers tell which. */
import { InputError } from "../../matrix/errors.js";

const BIAS = 16383;
const SPECIAL = 0x7fff;

/** The number at an offset, rounded to f64; undefined if the bytes make none in this layout, or one beyond f64. */
type Layout = (view: DataView, at: number, little: boolean) => number | undefined;

/** From the sign and exponent, and a significand whose leading bit is the one of weight 2^`bits`. */
function assemble(head: number, significand: bigint, bits: number): number | undefined {
  const [sign, exponent, unit] = [head & 0x8000 ? -1 : 1, head & SPECIAL, 1n << BigInt(bits)];
  if (exponent === 0) return significand === 0n ? sign * 0 : undefined;
  if (significand < unit) return undefined;
  if (exponent === SPECIAL) return significand === unit ? sign * Infinity : NaN;
  const power = exponent - BIAS;
  return power < -1074 || power > 1023 ? undefined : sign * (Number(significand) / 2 ** bits) * 2 ** power;
}

/** The bytes after the first ten are padding, and may hold anything. */
const extended: Layout = (view, at, little) =>
  little ? assemble(view.getUint16(at + 8, true), view.getBigUint64(at, true), 63) : undefined;

const binary128: Layout = (view, at, little) => {
  const [high, low] = (little ? [8, 0] : [0, 8]).map((offset) => view.getBigUint64(at + offset, little));
  const head = Number(high >> 48n);
  const hidden = (head & SPECIAL) === 0 ? 0n : 1n << 112n;
  return assemble(head, hidden | (BigInt.asUintN(48, high) << 64n) | low, 112);
};

/** PowerPC's sum of two f64, which is never read, but must not be taken for binary128. */
const pair: Layout = (view, at, little) => {
  const head = view.getFloat64(at, little);
  return head + view.getFloat64(at + 8, little) === head ? head : undefined;
};

/** The reader for the one layout in which all of `data`, numbers of `bytes` each, make sense. */
export function longDoubleReader(data: DataView, bytes: number, little: boolean): (at: number) => number {
  const holds = (test: (at: number) => boolean): boolean => {
    for (let at = 0; at + bytes <= data.byteLength; at += bytes) if (!test(at)) return false;
    return true;
  };
  const fits = (layout: Layout): boolean => holds((at) => layout(data, at, little) !== undefined);
  const [first, second] = (bytes === 16 ? [extended, binary128] : [extended]).filter(fits) as (Layout | undefined)[];
  // Small integers in binary128 also read as x87's zeros with padding.
  const isOpen = second
    ? !holds((at) => first?.(data, at, little) === second(data, at, little))
    : first === binary128 && fits(pair);
  if (first && !isOpen) return (at) => first(data, at, little) ?? NaN;
  throw new InputError(
    "it holds long doubles that are beyond f64, or do not show which machine's layout they have; " +
      "convert to float64 or complex128",
  );
}
