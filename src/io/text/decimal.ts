// Correctly rounded conversion of decimal digits to f64, without making a string of them.

/** This many decimal digits always make an exact f64. */
export const EXACT_DIGITS = 15;

/** 10²² is the last power of ten that is an exact f64. */
const EXACT_POWERS = Float64Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));

/** Within this range of exponents no partial product below overflows or underflows. */
export const MAX_EXPONENT = 250;

/** Well above the relative error of the two-float product, 2⁻⁹⁷, and of digits dropped after the thirtieth, 2⁻⁹⁶. */
export const ERROR_BOUND = 2 ** -90;

/** Each power of ten as an unevaluated sum of two f64, filled in on first use. */
const powerHeads = new Float64Array(2 * MAX_EXPONENT + 1);
const powerTails = new Float64Array(2 * MAX_EXPONENT + 1);

function tabulatePower(exponent: number): void {
  // The shift leaves the integer quotient more than 128 bits.
  const shift = exponent < 0 ? 128 + Math.ceil(-exponent * Math.log2(10)) : 0;
  const magnitude = 10n ** BigInt(Math.abs(exponent));
  const unit = 1n << BigInt(shift);
  const scaled = exponent < 0 ? unit / magnitude : magnitude;
  const head = Number(scaled);
  powerHeads[exponent + MAX_EXPONENT] = head / Number(unit);
  powerTails[exponent + MAX_EXPONENT] = Number(scaled - BigInt(head)) / Number(unit);
}

/** The head and the tail of each power, from 10^−`MAX_EXPONENT` on. */
export function powersOfTen(): Float64Array {
  for (const [at, head] of powerHeads.entries()) if (head === 0) tabulatePower(at - MAX_EXPONENT);
  return Float64Array.from(
    { length: 2 * powerHeads.length },
    (_, k) => (k % 2 === 0 ? powerHeads : powerTails)[k >> 1],
  );
}

/** The exact a·b − `product`, where `product` is a·b rounded (Dekker, 1971). */
function productError(a: number, b: number, product: number): number {
  const aSplit = 134217729 * a;
  const bSplit = 134217729 * b;
  const aHigh = aSplit - (aSplit - a);
  const bHigh = bSplit - (bSplit - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/**
 * The f64 nearest to (leading · 10^trailingDigits + trailing) · 10^exponent, where `leading` and `trailing` have at
 * most `EXACT_DIGITS` digits. NaN if that cannot be decided here: at an extreme exponent, or too near a tie.
 */
export function nearestDouble(leading: number, trailing: number, trailingDigits: number, exponent: number): number {
  if (leading === 0) return 0;
  if (trailing === 0) {
    // Both operands are exact, so the one rounding is the right one (Clinger, 1990).
    const power = exponent + trailingDigits;
    if (power >= -22 && power <= 22) return power < 0 ? leading / EXACT_POWERS[-power] : leading * EXACT_POWERS[power];
  }
  if (Math.abs(exponent) > MAX_EXPONENT) return NaN;
  const at = exponent + MAX_EXPONENT;
  if (powerHeads[at] === 0) tabulatePower(exponent);
  const head = leading * EXACT_POWERS[trailingDigits];
  const tail = productError(leading, EXACT_POWERS[trailingDigits], head) + trailing;
  const product = head * powerHeads[at];
  const correction = productError(head, powerHeads[at], product) + head * powerTails[at] + tail * powerHeads[at];
  // Rounding is monotone: if both ends of the error interval round alike, so does the true value.
  const below = product + (correction - product * ERROR_BOUND);
  return below === product + (correction + product * ERROR_BOUND) ? below : NaN;
}
