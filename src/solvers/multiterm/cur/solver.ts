/** The method `"cur"` of `multiterm`, and what its steady and time-dependent forms share. */
import { Resource } from "../../../device/disposal.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { DeviceSparse } from "../../../formats/sparse/device-sparse.js";
import { realOf } from "../../../matrix/scalar.js";
import { SparseMatrix } from "../../../matrix/sparse.js";
import { atRankCap } from "../../monitor.js";
import { STAGNATES } from "../follow.js";
import type { KroneckerTerm } from "../kronecker.js";
import { openPreconditioner, preconditionTermsOf, type Preconditioner } from "../preconditioner.js";
import type { Method, Problem } from "../problem.js";
import { singularityWatch } from "../singularity.js";
import { SylvesterPart } from "../sylvester-part.js";
import { growRank, marchToSteadyState, type CurControls } from "./iteration.js";
import type { CurEquation } from "./sweep.js";

const DEFAULT_SWEEPS = 500;

/** A sampled residual can be below the true one. */
const SAMPLING_MARGIN = 1 / 2;

/** Interpolation magnifies rounding errors, so the sweeps cannot get as far below the floor as other methods do. */
const FLOOR_SHARE = 0.9;

/** Solves equations that share the leading terms of a problem, and so its preconditioner. */
export class CurSolver extends Resource {
  private constructor(
    private readonly problem: Problem,
    readonly inverse: SylvesterPart | Preconditioner,
  ) {
    super();
  }

  static async open(work: Workspace, problem: Problem): Promise<CurSolver> {
    const twoTerms = !problem.settings.preconditioner && preconditionTermsOf(problem) === 2;
    const inverse = twoTerms ? SylvesterPart.of(work, problem) : openPreconditioner(work, problem, { definite: false });
    return new CurSolver(problem, await inverse);
  }

  /** Directly if that works, and else through pseudo-time. */
  async solve(
    work: Workspace,
    equation: CurEquation,
    start: HostLowRank,
  ): Promise<{ x: HostLowRank; failure?: string }> {
    const { problem } = this;
    const { monitor, maxRank } = problem;
    const { maxIterations = DEFAULT_SWEEPS } = problem.settings;
    const last = monitor.iterations + maxIterations;
    const watch = singularityWatch(work, problem);
    const controls = (stage: string): CurControls => ({
      maxRank,
      target: (size) =>
        Math.max((equation.entrywise ? SAMPLING_MARGIN : 1) * problem.target(), FLOOR_SHARE * problem.floor(size)),
      maySweep: () => monitor.iterations < last,
      async onSweep(rank, residual) {
        monitor.iterations++;
        await monitor.progress(stage, { rank, residual });
        await watch(residual);
      },
    });
    let outcome = await growRank(work, equation, start, controls("sweep"));
    const capped = (): boolean => outcome.obstacle === "rank" && maxRank === problem.settings.maxRank;
    if (outcome.obstacle && outcome.obstacle !== "sweeps" && !capped()) {
      using scratch = work.scope();
      const mass = await this.pseudoMass(scratch, equation);
      outcome = await marchToSteadyState(work, equation, mass, outcome.x, controls("sweep in pseudo-time"));
    }
    if (!outcome.obstacle) return outcome;
    if (outcome.obstacle === "sweeps") return { ...outcome, failure: `raise maxIterations from ${maxIterations}` };
    return {
      ...outcome,
      failure: capped() ? atRankCap(maxRank) : STAGNATES,
    };
  }

  dispose(): void {
    this.inverse[Symbol.dispose]();
  }

  /** EXDᵀ of the preconditioner, or else X, with the sign that a random matrix finds the operator to have. */
  private async pseudoMass(work: Workspace, { operator }: CurEquation): Promise<KroneckerTerm> {
    const { inverse, problem } = this;
    const orders = [problem.rows, problem.cols];
    const [left, right] =
      inverse instanceof SylvesterPart
        ? [problem.operator.terms[1 - inverse.first].left, problem.operator.terms[inverse.first].right]
        : orders.map((order) => DeviceSparse.of(work, SparseMatrix.identity(order), 1));
    const [u, v] = work.upload(orders.map((order) => ({ source: work.job.random.normalMatrix(order, 1) })));
    const probe = LowRankBlocks.outer(u, v);
    return { left, right, weight: realOf(await probe.inner(work, await operator.apply(work, probe))) < 0 ? -1 : 1 };
  }
}

export const cur: Method = async (work, problem) => {
  using solver = await CurSolver.open(work, problem);
  const equation = { operator: problem.operator, rhs: problem.rhs, inverse: solver.inverse, shift: 0 };
  const { x, failure } = await solver.solve(work, equation, await problem.zero.download(work));
  return { x: LowRankBlocks.upload(work, x), failure };
};
