import { scaled } from "../../dense/blocks.js";
import { frobeniusNorm } from "../../dense/vectors.js";
import { multiply } from "../../dense/product.js";
import { Context, hostWorkspace } from "../../device/context.js";
import type { Workspace } from "../../device/workspace.js";
import { LowRankBlocks, type HostLowRank } from "../../formats/lowrank/low-rank.js";
import type { CoefficientInput } from "../../formats/operand.js";
import { requireOneOf, requireOptions } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import type { LowRankFactors } from "../../matrix/input.js";
import type { TreeOptions } from "../../tree/block-tree.js";
import { balanced } from "../equations/low-rank/equation.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../monitor.js";
import { inCallersUnits } from "../rounding.js";
import { checkCurSettings, solveWithCurSettings } from "./cur/evolution.js";
import { checkedFactors } from "./factors.js";
import { METHODS, MULTITERM_METHODS, type MultitermMethod } from "./methods.js";
import { Operands } from "./operands.js";
import { checkSettings, type MultitermSettings } from "./options.js";
import { Problem, type Method, type Outcome } from "./problem.js";
import { requireSolvable } from "./singularity.js";

/** The options of `multiterm`. */
export interface MultitermOptions
  extends SolverOptions<MultitermMethod>, MultitermSettings, Pick<TreeOptions, "leafSize"> {}

/** What `multiterm` returns. */
export interface MultitermResult {
  /** X = u·vᵀ */
  readonly u: DenseMatrix;
  /** As many columns as `u`. */
  readonly v: DenseMatrix;
  /** `residual` is ‖Σ AᵢXBᵢᵀ − UVᵀ‖ / ‖UVᵀ‖ in the Frobenius norm, and `rank` the number of columns. */
  readonly report: Report;
}

/**
 * Solves Σ left[i]·X·right[i]ᵀ = rhs.u·rhs.vᵀ for real data, with X in factored form throughout.
 *
 * @throws NotPositiveDefiniteError if the method needs a positive definite operator, and meets proof of the contrary.
 * @throws SingularMatrixError if the equation is proved to have no solution.
 * @throws ConvergenceError with the best iterate, for instance if `maxRank` is too low for `tol`.
 */
export async function multiterm(
  left: readonly CoefficientInput[],
  right: readonly CoefficientInput[],
  rhs: LowRankFactors,
  options: MultitermOptions = {},
): Promise<MultitermResult> {
  requireOptions(options, [
    "method",
    "preconditionTerms",
    "preconditioner",
    "maxRank",
    "maxIterations",
    "randomized",
    "entrywise",
    "time",
    "leafSize",
  ]);
  const { method = "auto" } = options;
  requireOneOf("method", method, MULTITERM_METHODS);
  using operands = new Operands(left, right, { leafSize: options.leafSize });
  checkSettings(options, left.length);
  checkCurSettings(options, method);
  const { matrix, units } = checkedFactors("the right-hand side's ", rhs, operands);
  const context = await Context.open(options, operands.distinct.find((a) => a.inherited.device)?.inherited);
  const monitor = new Monitor(context, method, options.onProgress);

  return await inRisingPrecision(context, async (work, isLast) => {
    const { norm, ...normalized } = await normalize(work, matrix);
    using problem = await Problem.open(work, monitor, operands, normalized, options);
    monitor.iterations = 0;
    if (options.entrywise ?? options.time) return await solveWithCurSettings(work, problem, { norm, units, isLast });
    const outcome: Outcome = norm === 0 ? { x: problem.zero } : await diagnosed(work, problem, METHODS[method]);
    const x = isDiagonal(outcome.x) ? outcome.x : await outcome.x.truncate(work);
    // The residual is that of the very factors that are returned: only powers of two come after it.
    const { u, core, v } = balanced(await x.scaled(norm).download(work));
    const signed = multiply(v, core);
    const residual = await problem.trueResidual({ u, core: scaled(1 / (norm || 1), core), v });
    const floor = isLast ? problem.floor(frobeniusNorm(x.core)) : 0;
    const report = monitor.report(work, { residual, floor, rank: u.cols });
    if (!report.converged) await requireSolvable(work, problem, x);
    return monitor.conclude(
      { u: inCallersUnits(u, units[0] / problem.unit), v: inCallersUnits(signed, units[1]), report },
      outcome.failure ?? "the operator may be singular or too ill conditioned for this tol",
    );
  });
}

/** A singular operator also shows as a direction without curvature, or as a singular part. */
async function diagnosed(work: Workspace, problem: Problem, method: Method): Promise<Outcome> {
  try {
    return await method(work, problem);
  } catch (error) {
    if (error instanceof NumericalError) await requireSolvable(work, problem);
    throw error;
  }
}

const isDiagonal = ({ core, orthonormal }: LowRankBlocks): boolean =>
  orthonormal && core.rows === core.cols && core.real.every((entry, at) => entry === 0 || at % (core.rows + 1) === 0);

/** The right-hand side over its norm, as it is and in orthonormal factors. */
export async function normalize(
  work: Workspace,
  matrix: HostLowRank,
): Promise<{ norm: number; rhs: HostLowRank; compressed: HostLowRank }> {
  using host = await hostWorkspace(work);
  const narrow = await (await LowRankBlocks.upload(host, matrix).truncate(host)).download(host);
  const norm = frobeniusNorm(narrow.core);
  const [rhs, compressed] = [matrix, narrow].map((x) => ({ ...x, core: scaled(norm && 1 / norm, x.core) }));
  return { norm, rhs, compressed };
}
