/** The method `"riemannian"` of `multiterm`: its metric and its preconditioner follow from the leading terms. */
import { scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { combine } from "../../../dense/vectors.js";
import type { Workspace } from "../../../device/workspace.js";
import type { DeviceOperator, ShiftedFactors } from "../../../formats/operator/device-operator.js";
import { NotPositiveDefiniteError, NumericalError } from "../../../matrix/errors.js";
import { atRankCap } from "../../monitor.js";
import { estimateSpectrum, widened } from "../../shifts/spectrum.js";
import type { Interval } from "../../shifts/zolotarev.js";
import { STAGNATES } from "../follow.js";
import { openPreconditioner, preconditionTermsOf } from "../preconditioner.js";
import type { Method, Outcome, Problem } from "../problem.js";
import { singularityWatch } from "../singularity.js";
import { SylvesterPart } from "../sylvester-part.js";
import { rankAdaptiveCg, type Preconditioner } from "./conjugate-gradients.js";
import { ADI_STEPS, solveKronecker, TangentAdi } from "./kronecker.js";
import type { Energy } from "../../manifold/line.js";
import { embed, IDENTITY, inTurn, project, type Metric, type Weight } from "../../manifold/manifold.js";
import { sylvesterSolver } from "../../manifold/sylvester.js";

const DEFAULT_STEPS = 1000;

/** The share of the target that the final truncation may add to the residual. */
const TRIMMING = 0.05;

export const riemannian: Method = async (work, problem) => {
  problem.requireSymmetric();
  const { preconditioner, preconditionTerms } = problem.settings;
  if (preconditioner) return await withCallers(work, problem);
  const terms = preconditionTermsOf(problem);
  try {
    if (terms > 0) return await (terms === 1 ? withOneTerm : withTwoTerms)(work, problem);
  } catch (error) {
    // Terms that the caller has not chosen need not be definite. If the operator is not, that shows again below.
    if (preconditionTerms !== undefined || !(error instanceof NumericalError)) throw error;
  }
  return await minimize(work, problem, [IDENTITY, IDENTITY]);
};

const indefinite = (): Error =>
  new NotPositiveDefiniteError('the operator is not positive definite, as "riemannian" needs: use the method "gmres"');

const indefinitePart = (): Error =>
  new NotPositiveDefiniteError("the sum of the first two terms is not positive definite, and so cannot precondition");

function energyOf({ operator, rhs, norm }: Problem, metric: Metric): Energy {
  return {
    metric,
    rhs,
    norm,
    indefinite,
    apply: (work, x) => operator.apply(work, x),
    async projected(work, [u, v]) {
      using scratch = work.scope();
      const { terms } = await operator.projected(scratch, u, v);
      const small = await work.download(terms.flatMap(({ left, right }) => [left, right]));
      return (y) =>
        terms.reduce(
          (sum, { weight }, i) => combine(1, sum, weight, multiply(small[2 * i], y, { adjoint: small[2 * i + 1] })),
          scaled(0, y),
        );
    },
  };
}

/** Without `precondition`, along the gradient in the metric. */
async function minimize(
  work: Workspace,
  problem: Problem,
  metric: Metric,
  precondition: Preconditioner = (scope, x, gradient) => solveKronecker(scope, metric, x, gradient),
): Promise<Outcome> {
  using scratch = work.scope();
  const { monitor, settings, maxRank } = problem;
  const { maxIterations = DEFAULT_STEPS } = settings;
  let reached = 0;
  const watch = singularityWatch(work, problem);
  const x = await rankAdaptiveCg(scratch, energyOf(problem, metric), precondition, {
    target: problem.target(),
    maxRank,
    maxIterations: maxIterations - monitor.iterations,
    async onStep(rank, residual) {
      reached = Math.max(reached, rank);
      monitor.iterations++;
      await monitor.progress("step", { rank, residual });
      await watch(residual);
    },
  });
  let failure = STAGNATES;
  if (monitor.iterations >= maxIterations) failure = `raise maxIterations from ${maxIterations}`;
  if (reached === settings.maxRank) failure = atRankCap(reached);
  return { x: await x.truncate(work, { absolute: (TRIMMING * problem.target()) / problem.norm }), failure };
}

/** The first term is the metric, which makes the gradient itself the preconditioned one. */
async function withOneTerm(work: Workspace, problem: Problem): Promise<Outcome> {
  const weightOf = (a: DeviceOperator, factors: ShiftedFactors): Weight => ({
    apply: (scope, x) => a.apply(scope, x),
    solve: async (scope, b) => (await factors.solve(scope, [b]))[0],
  });
  const [{ left, right }] = problem.terms;
  using leftFactors = await left.factor([0]);
  using rightFactors = await right.factor([0]);
  return await minimize(work, problem, [weightOf(left, leftFactors), weightOf(right, rightFactors)]);
}

/**
 * AXD + EXB preconditions, in the metric EXD. Its exact inverse factors r matrices a side at every step, and serves
 * while these are no more than the shifts of tangADI, which are factored once.
 */
async function withTwoTerms(work: Workspace, problem: Problem): Promise<Outcome> {
  using part = await SylvesterPart.of(work, problem);
  const sides = [part.left, part.right];
  const metric = sides.map((pencil): Weight => ({
    apply: (scope, x) => pencil.applyMass(scope, x),
    solve: (scope, x) => pencil.solveMass(scope, x),
  }));
  const pencils = [part.operatorOf(0), part.operatorOf(1)];
  const spectra = await inTurn(sides, async (pencil): Promise<Interval> => {
    const { interval } = await estimateSpectrum(work, pencil);
    if (!interval) throw indefinitePart();
    return widened(interval);
  });
  if (!(spectra[0][0] + spectra[1][0] > 0)) throw indefinitePart();
  using adi = await TangentAdi.of(pencils, metric, spectra);
  return await minimize(work, problem, metric, async (scope, x, gradient) => {
    if (x.values.length > ADI_STEPS) return await adi.solve(scope, x, gradient);
    using exact = await sylvesterSolver(scope, pencils, x, indefinitePart);
    return await exact.solve(scope, gradient);
  });
}

/** The caller's approximate inverse, between two projections onto the tangent space. */
async function withCallers(work: Workspace, problem: Problem): Promise<Outcome> {
  using inverse = await openPreconditioner(work, problem, { definite: true });
  const metric = [IDENTITY, IDENTITY];
  return await minimize(work, problem, metric, async (scope, x, gradient) => {
    const steepest = embed(scope, x, await solveKronecker(scope, metric, x, gradient));
    return project(scope, x, await inverse.apply(scope, steepest));
  });
}
