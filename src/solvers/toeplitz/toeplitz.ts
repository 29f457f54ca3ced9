import { combine, frobeniusNorm, powerEstimate, subtract } from "../../dense/vectors.js";
import { Context } from "../../device/context.js";
import type { Job } from "../../device/job.js";
import type { Workspace } from "../../device/workspace.js";
import { compress } from "../../formats/compress.js";
import { ToeplitzMatrix } from "../../formats/construct/toeplitz-matrix.js";
import { factorFormatted, requireRightHandSide, type Factored } from "../../formats/factor.js";
import { provesRegular, REGULARITY_PROBES } from "../../formats/factorization.js";
import { maxRank } from "../../formats/format.js";
import { requireInteger, requireOneOf, requireOptions, requireSquare } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError, NumericalError, SingularMatrixError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { repeated } from "../../matrix/lists.js";
import { BlockTree, type TreeOptions } from "../../tree/block-tree.js";
import { ClusterTree, DEFAULT_LEAF_SIZE } from "../../tree/cluster-tree.js";
import { refine, RESIDUAL_FLOOR } from "../direct/refine.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../monitor.js";
import type { SolveResult } from "../direct/solve.js";
import { CauchyLikeForm } from "./cauchy-like.js";

const METHODS = ["auto", "hss", "dense"] as const;

/** The options of `solveToeplitz`. */
export interface SolveToeplitzOptions extends SolverOptions<(typeof METHODS)[number]>, Pick<TreeOptions, "leafSize"> {}

/** What `solveToeplitz` returns. */
export interface SolveToeplitzResult extends Pick<SolveResult, "x" | "condition"> {
  /** `residual` is the backward error ‖b − Tx‖ / (‖T‖₂‖x‖ + ‖b‖) of the worst column. */
  readonly report: Report;
}

/** Up to this order, a dense factorization is the faster. */
const LARGEST_DENSE = 768;

/**
 * The cost of the Cauchy-like form grows with the square of its digits, and a step of refinement is cheap, so a
 * rough form comes first. It serves condition numbers up to about its reciprocal.
 */
const ROUGH_TOL = 1e-6;

interface Problem {
  readonly t: ToeplitzMatrix;
  readonly b: DenseMatrix;
  readonly norm: number;
  readonly monitor: Monitor;
}

interface Inverse extends Pick<Factored, "solve" | "condition"> {
  readonly rank: number;
}

/**
 * Solves TX = B for the Toeplitz matrix with this first column and first row, in O(n log² n) operations, whatever
 * its entries: the leading minors may vanish. Real input gives a real answer.
 *
 * @example const { x, report } = await solveToeplitz([4, 1, 0], [4, 2, 1], [1, 2, 3]);
 * @throws SingularMatrixError if T cannot be told from a singular matrix in the working precision.
 */
export async function solveToeplitz(
  column: MatrixInput,
  row: MatrixInput,
  b: MatrixInput,
  options: SolveToeplitzOptions = {},
): Promise<SolveToeplitzResult> {
  requireOptions(options, ["method", "leafSize"]);
  const { method = "auto", leafSize = DEFAULT_LEAF_SIZE } = options;
  requireOneOf("method", method, METHODS);
  requireInteger("leafSize", leafSize, 1);
  const t = ToeplitzMatrix.of(column, row);
  requireSquare("the Toeplitz matrix", t);
  const sides = denseMatrix("the right-hand side", b);
  requireRightHandSide(t.rows, sides);
  const context = await Context.open(options);
  const fastest = t.rows <= LARGEST_DENSE ? "dense" : "hss";
  const monitor = new Monitor(context, method === "auto" ? fastest : method, options.onProgress);
  const problem = { t, b: sides, norm: await normOf(context.job, t), monitor };

  if (monitor.method === "dense" || t.rows === 0) {
    return await inRisingPrecision(context, async (work) => solveWith(work, await factorDense(work, problem), problem));
  }
  const form = new CauchyLikeForm(t, problem.norm);
  return await inRisingPrecision(context, async (work) => {
    async function attempt(tol: number): Promise<SolveToeplitzResult> {
      using memory = work.scope();
      return await solveWith(work, await factorCauchyLike(memory, form, tol, leafSize, problem), problem);
    }
    try {
      return await attempt(ROUGH_TOL);
    } catch (error) {
      if (!(error instanceof NumericalError)) throw error;
      return await attempt(work.roundoff);
    }
  });
}

async function normOf(job: Job, t: ToeplitzMatrix): Promise<number> {
  const maps = [t, t.isHermitian ? t : t.adjoint].map((side) => (x: DenseMatrix) => side.times(job, x));
  const norm = await powerEstimate(repeated(2, ...maps), t.cols, job.random);
  if (Number.isNaN(norm)) throw new InputError("the norm of the matrix overflows: scale it down");
  return Math.max(norm, frobeniusNorm(t.diagonals) / Math.SQRT2);
}

async function factorDense(work: Workspace, { t, norm, monitor }: Problem): Promise<Inverse> {
  const tree = new BlockTree(ClusterTree.fromSizes(t.rows));
  // A Cholesky factorization that fails would cost as much as one that succeeds saves.
  const matrix = await compress(work, t.toDense(), { tree, hermitian: false, norm, tol: 0 });
  const [factored] = await factorFormatted(work, matrix, { method: "auto", tol: monitor.context.tol });
  return { ...factored, rank: 0 };
}

async function factorCauchyLike(
  memory: Workspace,
  form: CauchyLikeForm,
  tol: number,
  leafSize: number,
  { t, monitor }: Problem,
): Promise<Inverse> {
  const matrix = form.toHss(memory, tol, leafSize);
  const rank = maxRank(matrix.format, matrix.blocks);
  await monitor.progress("transformed", { rank });
  const [factored] = await factorFormatted(memory, matrix, { method: "ulv", tol });
  return {
    rank,
    condition: factored.condition,
    async solve(work, b) {
      const x = await form.solve((transformed) => factored.solve(work, transformed), b);
      // The imaginary part of a real problem's solution is all error.
      return t.field === "real" && !b.imag ? new DenseMatrix(x.rows, x.cols, x.real) : x;
    },
  };
}

async function solveWith(work: Workspace, inverse: Inverse, problem: Problem): Promise<SolveToeplitzResult> {
  const { t, b, norm, monitor } = problem;
  const { rank, condition } = inverse;
  // The dense factorization has been tested against T itself.
  if (monitor.method === "hss") await requireRegular(work, inverse, t);
  await monitor.progress("factored", { rank });
  const operand = { times: ({ job }: Context, x: DenseMatrix) => Promise.resolve(t.times(job, x)) };
  const { x, residual } = await refine(work, monitor, { operand, factored: inverse, b, norm });
  const report = monitor.report(work, { residual, rank, floor: RESIDUAL_FLOOR });
  return monitor.conclude({ x, condition, report }, "the matrix is nearly singular in this precision");
}

/**
 * The approximation of a singular matrix is usually regular, so the proof must use T itself: random right-hand sides
 * must be solved to a small residual, with refinement as long as each step gains a digit.
 */
async function requireRegular(work: Workspace, inverse: Inverse, t: ToeplitzMatrix): Promise<void> {
  const { job } = work;
  const probes = job.random.normalMatrix(t.rows, REGULARITY_PROBES);
  let [x, residual] = [DenseMatrix.zeros(t.rows, probes.cols), probes];
  for (;;) {
    const before = frobeniusNorm(residual);
    x = combine(1, x, 1, await inverse.solve(work, residual));
    residual = subtract(probes, t.times(job, x));
    if (provesRegular(residual)) return;
    if (frobeniusNorm(residual) < before / 10) continue;
    throw new SingularMatrixError(`the matrix is singular, or too nearly so for ${work.backend.precision}`);
  }
}
