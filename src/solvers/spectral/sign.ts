/**
 * sign(X) of a Hermitian HODLR matrix, level by level. Šušnjara's hQDWH (thesis, 2018, Algorithm 4.5) forms each
 * step from a HODLR QR or Cholesky factorization, which go leaf after leaf. Here the same step comes from complex
 * shifted inverses and one assembly, which take a few batches per level.
 */
import type { Precision } from "../../device/backend.js";
import { estimateGrowth, type BlockMap } from "../../device/linalg/power.js";
import type { Workspace } from "../../device/workspace.js";
import { solverOf } from "../../formats/factorization.js";
import { blockTolerance, layoutOf, maxRank } from "../../formats/format.js";
import { apply } from "../../formats/hodlr/apply.js";
import { assemble } from "../../formats/hodlr/assemble.js";
import type { HodlrBlocks } from "../../formats/hodlr/blocks.js";
import { HODLR } from "../../formats/hodlr/format.js";
import { resolvents } from "../../formats/hodlr/resolvent.js";
import { hermitianPart, realPart, scaled, termsOf } from "../../formats/hodlr/terms.js";
import { Woodbury } from "../../formats/hodlr/woodbury.js";
import { ShiftOnEigenvalueError } from "../../matrix/errors.js";
import { repeated } from "../../matrix/lists.js";
import { imaginary } from "../../matrix/scalar.js";
import type { Monitor } from "../monitor.js";
import { evaluate, halleyStep, schedule, type RationalStep, type SignMethod } from "./rational.js";

/** The smallest gap that one step is designed for; see `schedule`. */
const GAP_CAP: Readonly<Record<Precision, number>> = { f32: 1e-2, f32x2: 1e-4, f64: 1e-4 };

/** An eigenvalue within this many roundings of the shift may lie on either side of it. */
const RESOLUTION_ROUNDINGS = 1000;

/** Eight steps find an eigenvalue that is twice as near as 100,000 others. */
const INVERSE_ITERATIONS = 8;

/** How often the gap is estimated anew after a schedule has left eigenvalues behind. */
const MOST_RESTARTS = 4;

export interface SignRequest {
  readonly method: SignMethod;
  /** The error allowed in sign(X). */
  readonly tol: number;
  /** An estimate of the smallest |eigenvalue| of X from above, or 0 if it is hidden from `estimateGap`. */
  readonly gap: number;
  /** Whether `tol` bounds only the commutator with X, which is all that splitting the spectrum needs. */
  readonly backwardOnly?: boolean;
}

/**
 * The smallest |eigenvalue| of X, where ‖X‖₂ ≤ 1, estimated from above by inverse iteration. The small imaginary
 * shift that keeps the factorization stable hides anything below half the cap, for which the answer is 0.
 */
export async function estimateGap(work: Workspace, x: HodlrBlocks): Promise<number> {
  using scratch = work.scope();
  const height = GAP_CAP[work.backend.precision] / 8;
  const [factor] = Woodbury.factor(scratch, [{ matrix: x, shift: imaginary(height) }]);
  const distance =
    1 / (await estimateGrowth(work, repeated(INVERSE_ITERATIONS, solverOf(factor)), x.tree.rows, "complex"));
  return distance > 4 * height ? Math.min(1, Math.sqrt(distance ** 2 - height ** 2)) : 0;
}

/** Returns sign(X) in `work`, for ‖X‖₂ ≤ 1, and an estimate of the smallest |eigenvalue| of X. */
export async function matrixSign(
  work: Workspace,
  monitor: Monitor,
  start: HodlrBlocks,
  { method, tol, gap: firstGap, backwardOnly }: SignRequest,
): Promise<{ sign: HodlrBlocks; gap: number }> {
  using latest = work.scope();
  const cap = GAP_CAP[work.backend.precision];
  const resolution = RESOLUTION_ROUNDINGS * work.roundoff;
  const accuracy = Math.max(tol / 10, 4 * work.roundoff);
  let x = start;
  /** The slope at zero of all steps so far: by this the smallest eigenvalues have grown. */
  let slope = 1;
  let smallest = 1;

  /** An error ε in an iterate with gap l is one of ε/l in its sign, so early steps truncate less. */
  async function advance(step: RationalStep, gapAfter: number, stepsLeft?: number): Promise<void> {
    using _previous = latest.move();
    x = await applyStep(latest, x, step, blockTolerance(work, x.tree, backwardOnly ? tol : tol * gapAfter));
    slope *= evaluate(step, 1e-100) / 1e-100;
    monitor.iterations++;
    const expectedIterations = stepsLeft === undefined ? undefined : monitor.iterations + stepsLeft;
    await monitor.progress("step", { expectedIterations, rank: maxRank(HODLR, x), layout: layoutOf(HODLR, x) });
  }

  for (let restarts = 0, gap = firstGap; ; gap = await estimateGap(work, x)) {
    smallest = Math.min(smallest, (gap || cap / 2) / slope);
    if (smallest < resolution) {
      throw new ShiftOnEigenvalueError(
        `the shift lies on an eigenvalue, or within ${resolution.toPrecision(1)}·‖A − shift·I‖ of one, ` +
          `which ${work.backend.precision} cannot resolve: move the shift`,
      );
    }
    if (gap === 0) {
      await advance(halleyStep(cap), 0);
      continue;
    }
    let l = gap / 2;
    const steps = schedule(method, l, cap, accuracy);
    for (const [k, step] of steps.entries()) await advance(step, (l = evaluate(step, l)), steps.length - 1 - k);
    // Both ends of the spectrum were estimates, and the schedule cannot tell if they were wrong.
    const defect = await estimateGrowth(work, repeated(2, squareMinusIdentity(x)), x.tree.rows, x.field);
    if (defect <= Math.max(2 * tol, resolution) || ++restarts > MOST_RESTARTS) break;
  }
  work.adopt(latest);
  return { sign: x, gap: smallest };
}

/** X ← linear·X + Σ weight·Re (X − i·height)⁻¹, where Re is the Hermitian part. */
async function applyStep(
  work: Workspace,
  x: HodlrBlocks,
  { linear, poles }: RationalStep,
  tolerance: number,
): Promise<HodlrBlocks> {
  using scratch = work.scope();
  const inverses = resolvents(
    scratch,
    x,
    poles.map(({ height }) => imaginary(-height)),
  );
  const sum = inverses.flatMap(({ terms }, j) => scaled(terms, poles[j].weight));
  const terms = [...termsOf(x, linear), ...(x.field === "real" ? realPart(sum) : hermitianPart(sum))];
  return await assemble(work, terms, { ...x, tolerance });
}

function squareMinusIdentity(x: HodlrBlocks): BlockMap {
  return (work, vectors) => {
    const target = apply(work, x, apply(work, x, vectors));
    work.add([{ source: vectors, target, alpha: -1, beta: 1 }]);
    return target;
  };
}
