/** AX + XBᴴ = C as the structured solvers see it: A and B act alike, and have their spectra on the right. */
import { estimateGrowth } from "../../../device/linalg/power.js";
import type { Workspace } from "../../../device/workspace.js";
import { sumOf } from "../../../formats/arithmetic.js";
import { diagonalOf, traceOf } from "../../../formats/entries.js";
import { determinantOf, solverOf } from "../../../formats/factorization.js";
import { estimateNorm, type Hierarchical } from "../../../formats/format.js";
import type { Formatted } from "../../../formats/stored.js";
import { SingularMatrixError } from "../../../matrix/errors.js";
import { repeated } from "../../../matrix/lists.js";
import { powerOfTwoNear, realOf } from "../../../matrix/scalar.js";
import type { Monitor } from "../../monitor.js";
import type { Interval } from "../../shifts/zolotarev.js";
import type { Hierarchy } from "./hierarchy.js";

/** The operator X ↦ AX + XBᴴ. */
export interface Coefficients {
  readonly hierarchy: Hierarchy;
  /** A and B, with norms of about 1 at most; A alone in a Lyapunov equation, whose solution is Hermitian. */
  readonly sides: readonly Hierarchical[];
}

/** weight·(A + offset·I) and weight·(B − offset·I), for the caller's A and B. */
export interface Normalized extends Coefficients {
  readonly weight: number;
  readonly offset: number;
}

export interface Accuracy {
  readonly monitor: Monitor;
  /** The error allowed in the solution, relative to its 2-norm. */
  readonly tol: number;
}

/** The spectra of A and −B, or those of their diagonal blocks, do not lie on two sides of a vertical line. */
export class NotSeparatedError extends SingularMatrixError {}

export const notSeparated = (evidence: string): NotSeparatedError =>
  new NotSeparatedError(`the spectra of A and −B meet, or no vertical line separates them: ${evidence}`);

export const hasHermitianSides = ({ sides }: Coefficients): boolean => sides.every(({ hermitian }) => hermitian);

export const adjointFormatted = (a: Formatted): Formatted => ({ ...a, blocks: a.format.adjoint(a.blocks) });

/** An eigenvalue within this many roundings of zero may lie on either side of it. */
const MARGIN_ROUNDINGS = 16;

/**
 * Scales the coefficients, and moves the line that separates the numerical ranges of A and −B to the imaginary axis.
 * If those overlap although the spectra do not, the axis itself has to serve.
 */
export async function normalize(
  work: Workspace,
  hierarchy: Hierarchy,
  given: readonly Formatted[],
): Promise<Normalized> {
  const { format } = hierarchy;
  const unit = powerOfTwoNear(Math.max(...given.map(({ scale, norm }) => scale * norm)));
  let meanEigenvalue = 0;
  for (const side of given) {
    meanEigenvalue += realOf(traceOf(await diagonalOf(work, side), true)) / unit / Math.max(1, side.blocks.tree.rows);
  }
  const weight = (meanEigenvalue < 0 ? -1 : 1) / unit;
  const moved = (memory: Workspace, matrices: readonly Formatted[], shift: number): Hierarchical[] =>
    matrices.map(({ blocks, scale, norm }, k) =>
      format.affine(memory, blocks, norm > 0 ? weight * scale : 0, k === 0 ? shift : -shift),
    );

  using scratch = work.scope();
  const hermitian = given.every(({ blocks }) => blocks.hermitian);
  const parts: Formatted[] = [];
  for (const a of given) {
    const part = { matrices: [a, adjointFormatted(a)], weights: [0.5, 0.5], hermitian: true };
    parts.push(a.blocks.hermitian ? a : await sumOf(scratch, part, 0));
  }
  const shift = await separatingShift(work, hierarchy, moved(scratch, parts, 0));
  if (shift === undefined && hermitian) {
    throw notSeparated(`their intervals overlap, or touch in ${work.backend.precision}`);
  }
  return { hierarchy, weight, offset: (shift ?? 0) / weight, sides: moved(work, given, shift ?? 0) };
}

/** A μ that makes both A + μI and B − μI positive definite, by bisection on their Cholesky factorizations. */
async function separatingShift(
  work: Workspace,
  { format }: Hierarchy,
  [a, b]: readonly (Hierarchical | undefined)[],
): Promise<number | undefined> {
  const margin = MARGIN_ROUNDINGS * work.roundoff;
  async function isDefinite(matrix: Hierarchical | undefined, shift: number): Promise<boolean> {
    using scratch = work.scope();
    const factors = matrix && (await format.factorizers.cholesky?.factor(scratch, matrix, [shift - margin]));
    return factors !== undefined && Number.isFinite((await determinantOf(work, factors[0])).logAbs);
  }
  for (let shift = 0, step = 1; step > margin; step /= 2) {
    const first = await isDefinite(a, shift);
    const second = b ? await isDefinite(b, -shift) : first;
    if (first === second) return first ? shift : undefined;
    shift += first ? -step : step;
  }
  return undefined;
}

export const INVERSE_ITERATIONS = 4;

/** The power method errs towards the inside of the spectrum, and a wider interval costs only its logarithm. */
const WIDENING = 1.3;

/** An interval that holds the moduli of the eigenvalues of A and B, as far as a few power steps can tell. */
export async function spectralInterval(work: Workspace, { hierarchy, sides }: Coefficients): Promise<Interval> {
  let [low, high] = [Infinity, 0];
  for (const a of sides.filter(({ tree }) => tree.rows > 0)) {
    using scratch = work.scope();
    const maps = repeated(INVERSE_ITERATIONS, solverOf(hierarchy.factor(scratch, a, [0])[0]));
    low = Math.min(low, 1 / (await estimateGrowth(work, maps, a.tree.rows, a.field)));
    high = Math.max(high, await estimateNorm(work, hierarchy.format, a));
  }
  return widenedInterval(work, low, high);
}

/** The interval for estimates of the least and the greatest modulus. */
export function widenedInterval(work: Workspace, low: number, high: number): Interval {
  if (!(high > 0 && low > work.roundoff * high)) {
    throw notSeparated(`a coefficient, or a diagonal block of one, is singular in ${work.backend.precision}`);
  }
  return [Math.min(low, high) / WIDENING, high * WIDENING];
}
