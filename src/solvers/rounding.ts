/** What the range and the precision of floating-point numbers allow the solution of a matrix equation. */
import { scaled } from "../dense/blocks.js";
import { frobeniusNorm } from "../dense/vectors.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { NumericalError } from "../matrix/errors.js";

const FLOOR_ROUNDINGS = 32;

/** A solution so large that rounding excuses more than this belongs to a singular equation. */
const HIGHEST_FLOOR = 1e-3;

/** The relative residual that rounding may leave, when the equation's terms are `terms` times its right-hand side. */
export const roundingFloor = (roundoff: number, terms: number): number =>
  Math.min(HIGHEST_FLOOR, FLOOR_ROUNDINGS * roundoff * terms);

/** A factor times its unit, which is a power of two and so leaves the residual as it was measured. */
export function inCallersUnits(factor: DenseMatrix, unit: number): DenseMatrix {
  const result = scaled(unit, factor);
  if (factor.cols > 0 && !(unit > 0 && Number.isFinite(frobeniusNorm(result)))) {
    throw new NumericalError("the solution lies outside the range of floating-point numbers");
  }
  return result;
}
