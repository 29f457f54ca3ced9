/** How far the caller's function is from a polynomial. A Krylov space knows it only at Ritz values, which may miss a peak. */
import { imagOf, modulus, realOf, type Scalar } from "../../matrix/scalar.js";

const SAMPLES = 1024;

/** A function of a higher degree is not resolved by the samples. */
const HIGHEST_DEGREE = 800;

const NEGLIGIBLE = 1e-8;

/** The degree beyond which the Chebyshev coefficients of f on the interval are negligible, or `Infinity`. */
export function chebyshevDegree(f: (x: number) => Scalar, low: number, high: number): number {
  const cosines = Float64Array.from({ length: 4 * SAMPLES }, (_, j) => Math.cos((Math.PI * j) / (2 * SAMPLES)));
  const samples = Array.from({ length: SAMPLES }, (_, j) => f((high + low + (high - low) * cosines[2 * j + 1]) / 2));
  const size = Math.max(...samples.map(modulus));
  if (!(size < Infinity)) return Infinity;
  const [real, imag] = [realOf, imagOf].map((part) => Float64Array.from(samples, (y) => part(y) / (size || 1)));
  // Two degrees are tried above the highest, since every other coefficient may vanish.
  for (let degree = HIGHEST_DEGREE + 2; degree > 0; degree--) {
    let [re, im] = [0, 0];
    for (let j = 0; j < SAMPLES; j++) {
      const cosine = cosines[(degree * (2 * j + 1)) % cosines.length];
      re += real[j] * cosine;
      im += imag[j] * cosine;
    }
    if (Math.hypot(re, im) > (NEGLIGIBLE * SAMPLES) / 2) return degree > HIGHEST_DEGREE ? Infinity : degree;
  }
  return 0;
}

/** Orthogonalizing m vectors of order n takes n·m² operations. */
const AFFORDABLE_WORK = 2e8;

/** The steps after which the Ritz values of a matrix of this order show the size and the field of such a function. */
export const stepsToResolve = (degree: number, order: number): number =>
  Math.ceil(Math.min(degree / 2, 300, Math.max(48, Math.sqrt(AFFORDABLE_WORK / order))));
