/** AXE + EXA + C = 0 as the minimization of the energy of L(X) = −(AXE + EXA), for definite −A and E and a C ⪰ 0. */
import { fromBlocks, scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { combine, frobeniusNorm } from "../../../dense/vectors.js";
import type { Workspace } from "../../../device/workspace.js";
import { coreValues, LowRankBlocks, normInF64, truncateDense } from "../../../formats/lowrank/low-rank.js";
import type { DeviceOperator } from "../../../formats/operator/device-operator.js";
import { InputError, NotStableError } from "../../../matrix/errors.js";
import type { Monitor } from "../../monitor.js";
import type { Energy } from "../../manifold/line.js";
import { joinSides } from "../../manifold/manifold.js";
import type { DefinitePencil } from "../../manifold/sylvester.js";
import { grams } from "../../../device/linalg/thin.js";
import { roundingFloor } from "../../rounding.js";
import { estimateSpectrum } from "../../shifts/spectrum.js";
import { amplification, balanced, positivePart, residualOf } from "../low-rank/equation.js";
import type { Coefficients } from "../low-rank/equation.js";
import { illPosedAt, requireNegative } from "../low-rank/solvability.js";
import { zeroSolution, type LowRankProblem, type LowRankSolution } from "../low-rank/solve.js";
import { leastRankSolution } from "./trust-region.js";

const DEFAULT_STEPS = 1000;

/** The share of `tol` that the iteration may use; the rest is for rounding. */
const AIM = 0.95;

function lyapunovEnergy(equation: Coefficients, rhs: LowRankBlocks): Energy {
  const pencil = equation.left;
  return {
    rhs,
    norm: amplification(equation),
    metric: [{ apply: (work, x) => pencil.applyMass(work, x), solve: (work, x) => pencil.solveMass(work, x) }],
    async apply(work, x) {
      using scratch = work.scope();
      const [u] = joinSides(work, [await pencil.apply(scratch, x.u)], [await pencil.applyMass(scratch, x.u)]);
      const core = scaled(-1, x.core);
      return new LowRankBlocks(
        u,
        fromBlocks([
          [0, core],
          [core, 0],
        ]),
      );
    },
    async projected(work, [v]) {
      using scratch = work.scope();
      const [a, e] = await grams(work, [
        [v, await pencil.apply(scratch, v)],
        [v, await pencil.applyMass(scratch, v)],
      ]);
      return (y) => combine(-1, multiply(a, y, e), -1, multiply(e, y, a));
    },
    indefinite: () => new NotStableError(`${equation.name} is not stable: A is not negative definite`),
  };
}

/** (−A, E), whose shifted matrices are −(A − σE). */
function negatedPencil(operator: DeviceOperator): DefinitePencil {
  return {
    async apply(work, x) {
      using scratch = work.scope();
      return work.copies([await operator.apply(scratch, x)], undefined, -1)[0];
    },
    async factor(shifts) {
      const factors = await operator.factor(shifts.map((shift) => -shift));
      return {
        async solve(work, sides, which) {
          const solutions = await factors.solve(work, sides, which);
          work.add(solutions.map((target) => ({ source: target, target, alpha: -1 })));
          return solutions;
        },
        [Symbol.dispose]: () => factors.dispose(),
      };
    },
  };
}

export async function riemannianLyapunov(
  work: Workspace,
  monitor: Monitor,
  operator: DeviceOperator,
  problem: LowRankProblem,
  maxIterations = DEFAULT_STEPS,
): Promise<LowRankSolution> {
  if (!problem.left.hermitian) {
    throw new InputError('the method "riemannian" needs A and the mass matrix to be symmetric or Hermitian');
  }
  if (coreValues(truncateDense(problem.rhs.core, true, { relative: Number.EPSILON })).some((value) => value < 0)) {
    throw new InputError('the method "riemannian" needs a positive semidefinite core');
  }
  const rhsNorm = await normInF64(work, problem.rhs);
  if (rhsNorm === 0) return { x: zeroSolution(problem), residual: 0, floor: 0 };
  // Without a minimum the search would wander off, and tell nothing of the cause.
  const spectrum = await estimateSpectrum(work, problem.left);
  if (spectrum.singular) throw illPosedAt(problem, 0);
  requireNegative(problem, spectrum);
  using scratch = work.scope();
  const rhs = await LowRankBlocks.upload(scratch, problem.rhs)
    .scaled(1 / rhsNorm)
    .truncate(scratch);
  const solution = await leastRankSolution(scratch, lyapunovEnergy(problem, rhs), negatedPencil(operator), {
    target: AIM * monitor.context.tol,
    maxRank: Infinity,
    maxIterations,
    async onStep(rank, residual) {
      monitor.iterations++;
      await monitor.progress("trust-region step", { rank, residual });
    },
  });
  // From E-orthogonal columns to orthogonal ones, as every method returns them.
  const orthogonal = await solution.scaled(rhsNorm).truncate(scratch);
  const x = positivePart(balanced(await orthogonal.download(work)));
  const residual = (await normInF64(work, await residualOf(problem, x, problem.rhs))) / rhsNorm;
  const terms = 1 + (amplification(problem) * frobeniusNorm(orthogonal.core)) / rhsNorm;
  return { x, residual, floor: roundingFloor(work.roundoff, terms) };
}
