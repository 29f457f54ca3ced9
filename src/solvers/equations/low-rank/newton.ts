/**
 * Newton's method for the Riccati equation, written for the pencil (A, E) that is adjoint to the system's:
 *
 *     R(X) = AXEᴴ + EXAᴴ − GGᴴ + Q = 0,   G = EXB.
 *
 * Kleinman's form (1968) solves for the next iterate, with the closed loop A − GBᴴ and the right-hand side Q + GGᴴ. The
 * updated form (Kressner, Massei and Robol, 2019) solves for the correction, with the right-hand side R(X). In exact
 * arithmetic that has the rank of B; here it is the true residual, compressed, so no step inherits an error.
 */
import { adjoint, blockDiagonal, scaled } from "../../../dense/blocks.js";
import { luSolver } from "../../../dense/elimination.js";
import { multiply } from "../../../dense/product.js";
import { denseRiccati } from "../../../dense/riccati.js";
import { frobeniusNorm, normsOfColumns, sideBySide, subtract } from "../../../dense/vectors.js";
import { hostWorkspace } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, normInF64, truncateDense, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { NotStableError, SingularMatrixError } from "../../../matrix/errors.js";
import { F64_ROUNDOFF, realOf } from "../../../matrix/scalar.js";
import { singularMass } from "../../krylov/pencil.js";
import { Monitor } from "../../monitor.js";
import { roundingFloor } from "../../rounding.js";
import { estimateSpectrum } from "../../shifts/spectrum.js";
import { closedLoop } from "./closed-loop.js";
import { DENSE_ORDER, densePencil, standardForms } from "./dense.js";
import { amplification, balanced, positivePart, residualOf } from "./equation.js";
import type { Coefficients } from "./equation.js";
import { illPosedAt, requireSolvable } from "./solvability.js";
import { approximate, zeroSolution } from "./solve.js";

export interface RiccatiProblem extends Coefficients {
  readonly inputs: DenseMatrix;
  readonly q: HostLowRank;
  /** A G for which A − GBᴴ is stable. By default A itself must be. */
  readonly initialGain?: DenseMatrix;
  /** A caller's operator for E may have products only, which is enough for ADI. */
  readonly canSolveMass: boolean;
}

/** An X, and what follows from it in f64. */
export interface Iterate {
  readonly x: HostLowRank;
  readonly gain: DenseMatrix;
  /** R(X), its norm, and the norm that rounding may leave. */
  readonly rest: HostLowRank;
  readonly norm: number;
  readonly floor: number;
  /** What the residual is relative to: ‖Q‖, or for Q = 0, ‖GGᴴ‖. */
  readonly reference: number;
}

const MOST_STEPS = 50;

/** A Lyapunov solve leaves at most this fraction of the Riccati residual, and less as that falls. */
const FORCING = 1e-3;

/** The share of `tol` for the last Lyapunov solve, and again for the compression of X. */
const SHARE_OF_TOL = 1 / 4;

export async function newton(
  work: Workspace,
  monitor: Monitor,
  problem: RiccatiProblem,
  options: { updated: boolean; maxIterations?: number },
): Promise<Iterate> {
  await requireStableStart(work, problem);
  try {
    return await iterate(work, monitor, problem, { ...options, forcing: FORCING });
  } catch (error) {
    // Only exact steps are sure to keep the closed loop stable.
    if (!(error instanceof NotStableError) || monitor.iterations === 0) throw error;
    return await iterate(work, monitor, problem, { ...options, forcing: 0 });
  }
}

/**
 * ADI meets only the modes that Q excites. An unstable one that it does not meet stays in the closed loop, behind a
 * small residual, so the first closed loop is examined on its own: in full if it is small, or from a random vector.
 */
async function requireStableStart(work: Workspace, problem: RiccatiProblem): Promise<void> {
  using scratch = work.scope();
  const equation = loopFor(scratch, problem, problem.initialGain);
  try {
    if (equation.left.order <= DENSE_ORDER) {
      await standardForms(equation);
    } else if (problem.canSolveMass) {
      const estimate = await estimateSpectrum(scratch, equation.left);
      // A closed loop is factored through A, which may then be singular.
      if (estimate.singular && equation.left === problem.left) throw illPosedAt(equation, 0);
      await requireSolvable(scratch, equation, [estimate]);
    }
  } catch (cause) {
    throw cause instanceof NotStableError ? needsGain(cause) : cause;
  }
}

const needsGain = (cause: NotStableError): NotStableError =>
  new NotStableError(`${cause.message}; Newton's method needs an initial gain that makes it stable`, { cause });

/** The coefficients of a Lyapunov equation with A − GBᴴ, which last as long as `work`. */
function loopFor(work: Workspace, problem: RiccatiProblem, gain: DenseMatrix | undefined): Coefficients {
  if (!gain || frobeniusNorm(gain) === 0) return problem;
  const pencil = closedLoop(work, problem.left, { gain, inputs: problem.inputs, stable: !problem.initialGain });
  return { ...problem, left: pencil, right: pencil, name: "the closed loop" };
}

async function iterate(
  work: Workspace,
  monitor: Monitor,
  problem: RiccatiProblem,
  { updated, forcing, maxIterations = MOST_STEPS }: { updated: boolean; forcing: number; maxIterations?: number },
): Promise<Iterate> {
  const { tol } = monitor.context;
  const { q, initialGain } = problem;
  let current = await evaluate(work, problem, zeroSolution(problem));
  if (current.norm === 0 && !initialGain) return current;
  for (let step = 0; step < maxIterations; step++) {
    using scratch = work.scope();
    // A gain from the caller belongs to no X, so the first step from it is a full one in Kleinman's form.
    const given = step === 0 ? initialGain : undefined;
    const gain = given ?? current.gain;
    const corrects = updated && !given;
    const reference = current.reference || frobeniusNorm(gain) ** 2;
    const finalTarget = SHARE_OF_TOL * Math.max(tol * reference, current.floor / 8);
    const target = Math.max(finalTarget, forcing * current.norm * Math.min(1, current.norm / reference));

    const rhs = corrects ? current.rest : plusGram(q, gain, 1);
    const { x: solved, finished } = await solveClosedLoop(scratch, monitor, problem, { gain, rhs, target });
    const image = await gainOf(scratch, problem, solved);
    const length = given ? 1 : await stepLength(work, current, corrects ? image : subtract(image, gain));
    const kept = corrects ? 1 : 1 - length;
    const terms = [solved.scaled(length), ...(kept > 0 ? [LowRankBlocks.upload(scratch, current.x).scaled(kept)] : [])];
    const growth = amplification(problem) + 2 * frobeniusNorm(gain) * frobeniusNorm(problem.inputs);
    const sum = await LowRankBlocks.sum(scratch, terms).truncate(scratch, { absolute: finalTarget / growth });

    const previous = current;
    current = await evaluate(work, problem, balanced(await sum.download(work)));
    monitor.iterations++;
    const residual = current.norm / (current.reference || 1);
    await monitor.progress("Newton step", { residual, rank: sum.rank });
    const stalled = current.norm <= current.floor && current.norm > previous.norm / 2;
    if (residual > tol && !stalled && finished) continue;
    current = await semidefinite(work, problem, current);
    if (current.norm <= tol * current.reference || stalled || !finished) break;
  }
  return await semidefinite(work, problem, current);
}

/** Inexact steps leave small negative eigenvalues in X, which the result may not have. */
async function semidefinite(work: Workspace, problem: RiccatiProblem, current: Iterate): Promise<Iterate> {
  const x = positivePart(current.x);
  return x === current.x ? current : await evaluate(work, problem, x);
}

/** q + sign·GGᴴ */
function plusGram(q: HostLowRank, gain: DenseMatrix, sign: 1 | -1): HostLowRank {
  const u = sideBySide(q.u, gain);
  return { u, core: blockDiagonal(q.core, scaled(sign, DenseMatrix.identity(gain.cols))), v: u };
}

async function solveClosedLoop(
  work: Workspace,
  { context, iterations }: Monitor,
  problem: RiccatiProblem,
  { gain, rhs, target }: { gain: DenseMatrix; rhs: HostLowRank; target: number },
): Promise<{ x: LowRankBlocks; finished: boolean }> {
  const equation = { ...loopFor(work, problem, gain), monitor: new Monitor(context, "adi") };
  try {
    const result = await approximate(work, "adi", equation, rhs, { target });
    await requireSolvable(work, equation, result.spectra);
    return result;
  } catch (cause) {
    throw cause instanceof NotStableError && iterations === 0 ? needsGain(cause) : cause;
  }
}

/** EXB for an X on the device. */
async function gainOf(work: Workspace, { left, inputs }: RiccatiProblem, x: LowRankBlocks): Promise<DenseMatrix> {
  const unit = frobeniusNorm(inputs) || 1;
  const [b] = work.upload([{ source: inputs, scale: 1 / unit }]);
  return scaled(unit, (await work.download([await left.applyMass(work, x.apply(work, b))]))[0]);
}

async function evaluate(
  work: Workspace,
  problem: RiccatiProblem,
  x: HostLowRank,
  roundoff = work.roundoff,
): Promise<Iterate> {
  const gain = await problem.left.timesMass(
    multiply(x.u, multiply(x.core, multiply({ adjoint: x.u }, problem.inputs))),
  );
  const rest = await residualOf(problem, x, plusGram(problem.q, gain, -1));
  const quadratic = frobeniusNorm(multiply({ adjoint: gain }, gain));
  const reference = (await normInF64(work, problem.q)) || quadratic;
  const size = Math.hypot(...normsOfColumns(x.u).map((length) => length ** 2));
  const terms = (amplification(problem) + 2 * Math.sqrt(quadratic) * frobeniusNorm(problem.inputs)) * size;
  const floor = reference > 0 ? reference * roundingFloor(roundoff, 1 + terms / reference) : 0;
  return { x, gain, rest, norm: await normInF64(work, rest), floor, reference };
}

/** A search that gains less than this would creep, and a full step is taken in its place. */
const LEAST_GAIN = 0.01;
const LENGTHS_PER_HALVING = 8;
const MOST_HALVINGS = 64;

/**
 * Exact line search (Benner and Byers, 1998): a step of length t that changes G by t·Δ leaves (1 − t)R − t²ΔΔᴴ. It
 * saves the many steps in which Newton's method would only halve the overshoot of its first.
 */
async function stepLength(work: Workspace, { rest, norm }: Iterate, change: DenseMatrix): Promise<number> {
  using host = await hostWorkspace(work);
  const square = LowRankBlocks.outer(host.upload([{ source: change, scale: 1 / Math.sqrt(norm) }])[0]);
  const mixed = realOf(await LowRankBlocks.upload(host, rest).inner(host, square)) / norm;
  const quartic = realOf(await square.inner(host, square));
  let best = { length: 1, value: 1 - LEAST_GAIN };
  for (let k = 0; k <= LENGTHS_PER_HALVING * MOST_HALVINGS; k++) {
    const t = 2 ** (-k / LENGTHS_PER_HALVING);
    const value = (1 - t) ** 2 - 2 * (1 - t) * t ** 2 * mixed + t ** 4 * quartic;
    if (value < best.value) best = { length: t, value };
  }
  return best.length;
}

/** For small equations, on the host. A need not be stable. */
export async function fromHamiltonian(work: Workspace, problem: RiccatiProblem, tol: number): Promise<Iterate> {
  const { a, mass } = await densePencil(problem.left);
  let standard: DenseMatrix[];
  try {
    standard = [a, problem.q.u].map(mass ? luSolver(mass) : (matrix) => matrix);
  } catch (cause) {
    throw cause instanceof SingularMatrixError ? singularMass(cause) : cause;
  }
  const [coefficient, c] = standard;
  const x = denseRiccati(adjoint(coefficient), problem.inputs, multiply(c, problem.q.core, { adjoint: c }));
  const growth =
    amplification(problem) + 2 * frobeniusNorm(multiply(x, problem.inputs)) * frobeniusNorm(problem.inputs);
  const rule = { absolute: (SHARE_OF_TOL * tol * (await normInF64(work, problem.q))) / growth, relative: F64_ROUNDOFF };
  return await evaluate(work, problem, positivePart(balanced(truncateDense(x, true, rule))), F64_ROUNDOFF);
}
