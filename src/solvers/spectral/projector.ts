import { powerEstimate, subtract } from "../../dense/vectors.js";
import { Context, hostWorkspace } from "../../device/context.js";
import type { Workspace } from "../../device/workspace.js";
import { diagonalOf, traceOf } from "../../formats/entries.js";
import { requireSquareBlocks } from "../../formats/factor.js";
import { estimateNorm, maxRank, transfer } from "../../formats/format.js";
import { affine, type HodlrBlocks } from "../../formats/hodlr/blocks.js";
import { HODLR } from "../../formats/hodlr/format.js";
import { Hodlr } from "../../formats/hodlr/hodlr.js";
import { Operand, type OperandInput } from "../../formats/operand.js";
import { withLowRankTree } from "../../formats/sparse/ordering/clustering.js";
import { multiplyHost, store, type Formatted } from "../../formats/stored.js";
import { requireFiniteNumber, requireOneOf, requireOptions } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import { repeated } from "../../matrix/lists.js";
import { realOf } from "../../matrix/scalar.js";
import type { TreeOptions } from "../../tree/block-tree.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../monitor.js";
import type { SignMethod } from "./rational.js";
import { estimateGap, matrixSign } from "./sign.js";

export const PROJECTOR_METHODS = ["auto", "hqdwh", "zolotarev"] as const;

/** The options of `spectralProjector`. */
export interface SpectralProjectorOptions
  extends SolverOptions<(typeof PROJECTOR_METHODS)[number]>, Omit<TreeOptions, "colTree"> {
  /** The projector belongs to the eigenvalues below this. Default 0. */
  readonly shift?: number;
}

/** What `spectralProjector` returns. */
export interface SpectralProjectorResult {
  /** The caller's to dispose. */
  readonly projector: Hodlr;
  /** How many eigenvalues lie below the shift. */
  readonly count: number;
  /**
   * An estimate of the distance from the shift to the nearest eigenvalue. The projector's error is at most about
   * residual·‖A − shift·I‖₂/gap, and usually far less.
   */
  readonly gap: number;
  /** `residual` is the larger of ‖P² − P‖₂ and ‖AP − PA‖₂ / ‖A − shift·I‖₂, estimated by the power method. */
  readonly report: Report;
}

/** The norm estimate errs low, and the iteration needs a bound. */
const NORM_MARGIN = 1.1;
const NORM_ROUNDS = 5;

/** Rounding alone leaves a residual of up to this many roundings. */
const FLOOR_ROUNDINGS = 2000;

/** A dense matrix is first compressed for a relative gap of this size. */
const ASSUMED_GAP = 1e-3;

/**
 * The orthogonal projector P = (I − sign(A − shift·I))/2 onto the eigenvectors of a real symmetric or complex
 * Hermitian matrix whose eigenvalues lie below `shift`, in HODLR form and in O(k²n log²n) operations.
 *
 * @throws ShiftOnEigenvalueError if the working precision cannot tell the shift from an eigenvalue.
 */
export async function spectralProjector(
  a: OperandInput,
  options: SpectralProjectorOptions = {},
): Promise<SpectralProjectorResult> {
  requireOptions(options, ["method", "shift", "leafSize", "tree"]);
  const { shift = 0, method = "auto" } = options;
  requireOneOf("method", method, PROJECTOR_METHODS);
  requireFiniteNumber("shift", shift);
  using operand = Operand.of("the matrix", a, withLowRankTree([a], options), shift);
  requireSquareBlocks(operand.tree);
  operand.requireHermitian();
  const context = await Context.open(options, operand.inherited);
  const monitor = new Monitor(context, method, options.onProgress);

  return await inRisingPrecision(context, async (work, isLast) => {
    const start = await normalize(work, context, operand);
    if (!isLast && work.roundoff > context.tol * start.gap) throw new NumericalError("the gap needs a finer precision");
    const attempts = plan(method, context.tol);
    for (let k = 0; ; k++) {
      using memory = work.scope();
      monitor.method = attempts[k].method;
      const { p, gap } = await projectorOf(memory, monitor, start, attempts[k]);
      const residual = await residualOf(work, context, p, operand, start.norm);
      await monitor.progress("verified", { residual });
      const count = Math.round(realOf(traceOf(await diagonalOf(work, p), true)));
      const floor = isLast ? FLOOR_ROUNDINGS * work.roundoff : 0;
      const report = monitor.report(work, { residual, floor, rank: maxRank(HODLR, p.blocks) });
      if (!report.converged && k < attempts.length - 1) continue;
      if (!report.converged && !isLast) throw new NumericalError("tol needs a finer precision");
      const result = { projector: new Hodlr(store(context, memory, p)), count, gap: gap * start.bound, report };
      return monitor.conclude(result, "a diagonal block may be nearly singular: try another leafSize, or hqdwh");
    }
  });
}

/** What to try, in order. Truncation errors rarely add up to their bound, so the first try does not assume it. */
function plan(method: SignMethod | "auto", tol: number): { method: SignMethod; tol: number }[] {
  const [first, second]: SignMethod[] = method === "auto" ? ["zolotarev", "hqdwh"] : [method, method];
  return [
    { method: first, tol: 4 * tol },
    { method: second, tol: tol / 4 },
  ];
}

/** X = (A − shift·I)/bound, with ‖X‖₂ ≤ 1. */
interface Start {
  readonly x: HodlrBlocks;
  readonly gap: number;
  readonly norm: number;
  readonly bound: number;
}

async function normalize(
  work: Workspace,
  context: Context,
  operand: Operand,
  assumedGap = ASSUMED_GAP,
): Promise<Start> {
  using memory = work.scope();
  const start = await (async (): Promise<Start> => {
    using scratch = work.scope();
    const { blocks, scale, norm: known } = await operand.toHodlr(context, scratch, context.tol * assumedGap);
    const norm = Math.max(known, await estimateNorm(work, HODLR, blocks, NORM_ROUNDS));
    const x = affine(memory, blocks, 1 / (NORM_MARGIN * norm || 1), 0);
    return { x, gap: await estimateGap(work, x), norm: scale * norm, bound: scale * NORM_MARGIN * norm };
  })();
  // An error ε in A is one of ε/gap in the projector.
  if (operand.approximated && start.gap < assumedGap && assumedGap === ASSUMED_GAP) {
    memory.dispose();
    return await normalize(work, context, operand, start.gap);
  }
  work.adopt(memory);
  return start;
}

async function projectorOf(
  work: Workspace,
  monitor: Monitor,
  start: Start,
  { method, tol }: { method: SignMethod; tol: number },
): Promise<{ p: Formatted<HodlrBlocks>; gap: number }> {
  using scratch = work.scope();
  const { sign, gap } = await matrixSign(scratch, monitor, start.x, { method, tol, gap: start.gap });
  const blocks = affine(work, sign, -0.5, 0.5);
  return { p: { format: HODLR, blocks, scale: 1, norm: 1, error: monitor.context.tol }, gap };
}

/** Idempotence alone does not show a singular diagonal block's damage, nor the commutator an unconverged eigenvalue. */
async function residualOf(
  work: Workspace,
  context: Context,
  p: Formatted,
  operand: Operand,
  norm: number,
): Promise<number> {
  using host = await hostWorkspace(work);
  const inF64 = { ...p, blocks: await transfer(p.format, p.blocks, work, host) };
  const project = (x: DenseMatrix): Promise<DenseMatrix> => multiplyHost(host, inF64, x);
  const multiply = (x: DenseMatrix): Promise<DenseMatrix> => operand.times(context, x);
  const estimate = (map: (x: DenseMatrix) => Promise<DenseMatrix>): Promise<number> =>
    powerEstimate(repeated(3, map), operand.tree.rows, context.job.random);

  const idempotence = await estimate(async (x) => {
    const px = await project(x);
    return subtract(await project(px), px);
  });
  const commutator = await estimate(async (x) =>
    subtract(await multiply(await project(x)), await project(await multiply(x))),
  );
  return Math.max(idempotence, commutator && commutator / norm);
}
