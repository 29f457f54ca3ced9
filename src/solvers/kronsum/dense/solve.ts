/** Kronecker-sum systems with a dense right-hand side. */
import { Context } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import type { OperandInput } from "../../../formats/operand.js";
import type { Operator } from "../../../formats/operator/operator.js";
import { requireOneOf } from "../../../matrix/checks.js";
import { NotPositiveDefiniteError } from "../../../matrix/errors.js";
import type { MatrixInput } from "../../../matrix/input.js";
import { DenseTensor } from "../../../matrix/tensor.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../../monitor.js";
import { LEAST_RANK, nestedPays } from "./choice.js";
import { diagonalSolver } from "./diagonalize.js";
import { Equation } from "./equation.js";
import { compressCoefficients, largestRank, nestedSolver } from "./nested.js";
import { solveAndRefine, type DenseSolver } from "./refine.js";

export const DENSE_METHODS = ["auto", "nested", "diagonalize"] as const;

/** The options of `kronsum` for a dense right-hand side. */
export interface KronsumOptions extends SolverOptions<"nested" | "diagonalize"> {
  /** For `"nested"`: the largest diagonal block of a coefficient that is diagonalized. Default 64. */
  readonly leafSize?: number;
}

/** What `kronsum` returns for a dense right-hand side. */
export interface KronsumResult {
  /** In the shape of B. */
  readonly x: DenseTensor;
  /** `residual` is ‖Σₜ X ×ₜ Aₜ − B‖/‖B‖ in the Frobenius norm, and `iterations` counts the passes of refinement. */
  readonly report: Report;
}

export async function solveDense(
  coefficients: readonly (OperandInput | Operator)[],
  rhs: DenseTensor | MatrixInput,
  options: KronsumOptions,
): Promise<KronsumResult> {
  using equation = new Equation(coefficients, rhs, options);
  const { method = "auto" } = options;
  requireOneOf("the method for a dense right-hand side", method, DENSE_METHODS);
  const context = await Context.open(options, equation.coefficients.find((a) => a.inherited.device)?.inherited);
  const monitor = new Monitor(context, method === "nested" ? method : "diagonalize", options.onProgress);
  return await inRisingPrecision(context, async (work, isLast) => {
    monitor.iterations = 0;
    if (equation.rhs.real.length === 0) {
      const x = DenseTensor.zeros(equation.rhs.shape, equation.field);
      return { x, report: monitor.report(work, { residual: 0, floor: 0, rank: 0 }) };
    }
    const solver = await solverFor(work, monitor, equation, method, isLast);
    return await solveAndRefine(work, monitor, equation, solver);
  });
}

async function solverFor(
  work: Workspace,
  monitor: Monitor,
  equation: Equation,
  method: (typeof DENSE_METHODS)[number],
  isFinest: boolean,
): Promise<DenseSolver> {
  if (method === "nested" || (method === "auto" && nestedPays(work, equation, LEAST_RANK))) {
    using scratch = work.scope();
    using memory = work.scope();
    monitor.method = "nested";
    const matrices = await compressCoefficients(scratch, monitor.context, equation);
    try {
      if (method === "nested" || nestedPays(work, equation, largestRank(matrices))) {
        const solver = await nestedSolver(memory, monitor, equation, matrices);
        work.adopt(memory);
        return solver;
      }
    } catch (error) {
      // What is not definite in f32 may be so in a finer precision.
      if (method === "nested" || !isFinest || !(error instanceof NotPositiveDefiniteError)) throw error;
    }
  }
  monitor.method = "diagonalize";
  return await diagonalSolver(work, monitor, equation);
}
