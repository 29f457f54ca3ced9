import { hermitianPart } from "../../dense/blocks.js";
import { Context } from "../../device/context.js";
import type { OperandInput } from "../../formats/operand.js";
import type { Operator } from "../../formats/operator/operator.js";
import { describeShape, requireOneOf, requireOptions } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { isHermitian } from "../../matrix/properties.js";
import { TREE_OPTIONS, type TreeOptions } from "../../tree/block-tree.js";
import { pencilOf } from "../krylov/pencil.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../monitor.js";
import { inCallersUnits } from "../rounding.js";
import { checkLowRankOptions, LOW_RANK_METHODS, solveLowRank, type LowRankOptions } from "./low-rank/solve.js";
import { lyapunovCoefficients, scaledRightHandSide, System } from "./low-rank/system.js";
import { riemannianLyapunov } from "./riemannian/lyapunov.js";

export const LYAPUNOV_METHODS = [...LOW_RANK_METHODS, "riemannian"] as const;

/** The options of `lyapunov`. */
export interface LyapunovOptions
  extends Omit<LowRankOptions, "method">, SolverOptions<(typeof LYAPUNOV_METHODS)[number]>, TreeOptions {
  /** E, regular. By default the identity. */
  readonly mass?: OperandInput | Operator;
  /** A Hermitian S, which may be indefinite: the right-hand side is then BSBᴴ. */
  readonly core?: MatrixInput;
}

/** What `lyapunov` returns. */
export interface LyapunovResult {
  /** X = z·core·zᴴ. The columns are orthogonal, and come by descending length. */
  readonly z: DenseMatrix;
  /** Diagonal, of ±1. Without the option `core` it is the identity, and X = zzᴴ. */
  readonly core: DenseMatrix;
  /** `residual` is the Frobenius norm of the residual over that of BSBᴴ, and `rank` the number of columns of z. */
  readonly report: Report;
}

/**
 * Solves AXEᴴ + EXAᴴ + BBᴴ = 0 for a stable A and a B of few columns, in low-rank form.
 *
 * @example const { z } = await lyapunov(A, B, { mass: E }); // the controllability Gramian is zzᵀ
 * @throws NotStableError if an eigenvalue that B excites lies outside the open left half-plane.
 */
export async function lyapunov(
  a: OperandInput | Operator,
  b: MatrixInput,
  options: LyapunovOptions = {},
): Promise<LyapunovResult> {
  requireOptions(options, ["method", "mass", "core", "maxIterations", "twoPass", ...TREE_OPTIONS]);
  const { method = "auto" } = options;
  requireOneOf("method", method, LYAPUNOV_METHODS);
  checkLowRankOptions({ ...options, method: method === "riemannian" ? "auto" : method });
  using system = new System(a, options.mass, options);
  const inputs = system.inputs("B", b);
  const core = options.core === undefined ? undefined : checkedCore(options.core, inputs);
  const context = await Context.open(options, system.inherited);
  const monitor = new Monitor(context, method, options.onProgress);

  return await inRisingPrecision(context, async (work, isLast) => {
    using operator = await system.onDevice(context, work);
    using pencil = pencilOf(operator);
    const { rhs, unit } = scaledRightHandSide(operator, inputs, core);
    const problem = { ...lyapunovCoefficients(operator, pencil), rhs, definite: !core, canFactor: operator.canFactor };
    const { x, residual, floor } = await (method === "riemannian"
      ? riemannianLyapunov(work, monitor, operator, problem, options.maxIterations)
      : solveLowRank(work, monitor, problem, { ...options, method }));
    const report = monitor.report(work, { residual, floor: isLast ? floor : 0, rank: x.u.cols });
    return monitor.conclude({ z: inCallersUnits(x.u, unit), core: x.core, report }, LYAPUNOV_ADVICE);
  });
}

export const LYAPUNOV_ADVICE = "A may be barely stable, or not at all; raise maxIterations or try another method";

function checkedCore(input: MatrixInput, b: DenseMatrix): DenseMatrix {
  const core = denseMatrix("core", input);
  if (core.rows !== b.cols || core.cols !== b.cols) {
    throw new InputError(`sizes differ: B is ${describeShape(b)}, so core cannot be ${describeShape(core)}`);
  }
  if (!isHermitian(core)) throw new InputError("core must be symmetric or Hermitian");
  return hermitianPart(core);
}
