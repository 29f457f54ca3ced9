/**
 * Galerkin projection by block Lanczos, which needs no solve with A (Palitta and Simoncini, 2017). With T = QΛQᴴ and
 * S = PΜPᴴ the small solution is Y = QŶPᴴ, where Ŷ is a division entry by entry, and
 *
 *     ‖R‖² = ‖βEₘᴴQ·Ŷ‖² + ‖Ŷ·(β′EₘᴴP)ᴴ‖²
 *
 * needs only the first and last block rows of Q and P. With a mass matrix that is the norm of E⁻¹ on both sides.
 */
import { submatrix } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { frobeniusNorm, normsOfColumns } from "../../../dense/vectors.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, truncateDense } from "../../../formats/lowrank/low-rank.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import { LanczosProcess, type LanczosEnds } from "../../krylov/lanczos.js";
import { EIGENVALUE_ROUNDINGS } from "../../shifts/spectrum.js";
import { amplification, isLyapunov, truncationFor, type Approximation, type Task } from "./equation.js";
import { startingBlock } from "./galerkin.js";
import { CheckSchedule, LARGEST_DIMENSION, realSpectrum, solveDiagonal } from "./projected.js";
import { illPosedAt, requireNegative } from "./solvability.js";

/** Room for the difference between the two norms, which the true residual has the last word on. */
const MASS_MARGIN = 8;

export async function lanczos(work: Workspace, task: Task): Promise<Approximation> {
  const { rhs, monitor, twoPass = false, maxIterations = LARGEST_DIMENSION } = task;
  if (!task.left.hermitian || !task.right.hermitian) {
    throw new InputError("lanczos needs symmetric or Hermitian coefficients: try adi or extended-krylov");
  }
  using scratch = work.scope();
  using left = new LanczosProcess(work, task.left, await startingBlock(scratch, task, 0), twoPass);
  using right = isLyapunov(task)
    ? undefined
    : new LanczosProcess(work, task.right, await startingBlock(scratch, task, 1), twoPass);
  const processes = right ? [left, right] : [left];
  const fronts = [await left.front(), await (right ?? left).front()];
  const [u, v] = await work.download(scratch.products([rhs.u, rhs.v].map((factor, k) => [fronts[k].adjoint, factor])));
  const rhsNorm = frobeniusNorm(multiply(u, rhs.core, { adjoint: v }));

  const solveDiagonalized = (
    ends: readonly { values: Float64Array; first: DenseMatrix }[],
  ): DenseMatrix | undefined => {
    const [own, other = own] = ends;
    const c = multiply({ adjoint: own.first }, u, rhs.core, { adjoint: v }, other.first);
    return solveDiagonal(own.values, other.values, c);
  };

  const target = task.target / (task.left.hasMass || task.right.hasMass ? MASS_MARGIN : 1);
  const schedule = new CheckSchedule(target);
  let finished = false;
  for (let step = 1, isLast = false; !finished && !isLast; step++) {
    for (const process of processes) await process.step();
    monitor.iterations++;
    const rank = Math.max(...processes.map(({ dimension }) => dimension));
    isLast = step >= maxIterations || rank >= LARGEST_DIMENSION || processes.every(({ exhausted }) => exhausted);
    if (!isLast && !schedule.isDue(step)) continue;

    const ends = processes.map((process) => process.ends());
    const [own, other = own] = ends;
    requireNegative(task, realSpectrum(own.values));
    if (right) requireApart(work, task, own, other);
    const y = solveDiagonalized(ends);
    const parts = y ? [multiply(own.last, y), multiply(y, { adjoint: other.last })].map(frobeniusNorm) : [Infinity];
    const residual = Math.hypot(...parts) / rhsNorm;
    await monitor.progress("projected", { rank, residual });
    // This residual keeps falling after the true one has reached the level of rounding.
    const noise = y ? (work.roundoff * amplification(task) * frobeniusNorm(y)) / rhsNorm : 0;
    finished = schedule.record(step, residual, 0) || residual <= noise / MASS_MARGIN;
  }

  const pairs = processes.map((process) => process.eigenpairs());
  const spectra = pairs.map(({ values }) => realSpectrum(values));
  const y = solveDiagonalized(
    pairs.map(({ values, vectors }, k) => ({ values, first: submatrix(vectors, 0, 0, fronts[k].cols, vectors.cols) })),
  );
  if (!y) return { x: rhs.scaled(0), finished: false, spectra };
  const small = truncateDense(y, !right, { absolute: truncationFor(task, target) / 8, relative: work.roundoff });
  const leftFactor = await left.expand(work, multiply(pairs[0].vectors, small.u));
  const rightFactor = await right?.expand(work, multiply(pairs[1].vectors, small.v));
  return { x: new LowRankBlocks(leftFactor, small.core, rightFactor), finished, spectra };
}

/**
 * An eigenvalue lies within ‖βEₘᴴq‖ of each Ritz value, even after orthogonality is lost (Paige, 1980). Without this
 * proof a singular equation would run on to the largest dimension, however small its order.
 */
function requireApart(work: Workspace, task: Task, left: LanczosEnds, right: LanczosEnds): void {
  const uncertainty = EIGENVALUE_ROUNDINGS * work.roundoff * amplification(task);
  const [own, other] = [left, right].map(({ values, last }) => {
    const bounds = normsOfColumns(last);
    return values.filter((_, k) => bounds[k] <= uncertainty);
  });
  const shared = own.find((x) => other.some((y) => Math.abs(x + y) <= uncertainty));
  if (shared !== undefined) throw illPosedAt(task, shared);
}
