/** Kronecker-sum systems with a dense right-hand side. */
import { Context } from "../../../device/context.js";
import type { OperandInput } from "../../../formats/operand.js";
import { requireOneOf } from "../../../matrix/checks.js";
import type { MatrixInput } from "../../../matrix/input.js";
import { DenseTensor } from "../../../matrix/tensor.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../../monitor.js";
import { diagonalSolver } from "./diagonalize.js";
import { Equation } from "./equation.js";
import { compressCoefficients, nestedSolver } from "./nested.js";
import { solveAndRefine } from "./refine.js";

export const DENSE_METHODS = ["auto", "nested", "diagonalize"] as const;

export interface KronsumOptions extends SolverOptions<"nested" | "diagonalize"> {
  /** For `"nested"`: the largest diagonal block of a coefficient that is diagonalized. Default 64. */
  readonly leafSize?: number;
}

export interface KronsumResult {
  readonly x: DenseTensor;
  /** `residual` is ‖Σₜ X ×ₜ Aₜ − B‖/‖B‖ in the Frobenius norm, and `iterations` counts the passes of refinement. */
  readonly report: Report;
}

export async function solveDense(
  coefficients: readonly OperandInput[],
  rhs: DenseTensor | MatrixInput,
  options: KronsumOptions,
): Promise<KronsumResult> {
  using equation = new Equation(coefficients, rhs, options);
  const { method = "auto" } = options;
  requireOneOf("the method for a dense right-hand side", method, DENSE_METHODS);
  const context = await Context.open(options, equation.coefficients.find((a) => a.inherited.device)?.inherited);
  const monitor = new Monitor(context, method === "auto" ? "diagonalize" : method, options.onProgress);
  return await inRisingPrecision(context, async (work) => {
    monitor.iterations = 0;
    if (equation.rhs.real.length === 0) {
      const x = DenseTensor.zeros(equation.rhs.shape, equation.field);
      return { x, report: monitor.report(work, { residual: 0, floor: 0, rank: 0 }) };
    }
    const solver =
      method === "nested"
        ? await nestedSolver(work, monitor, equation, await compressCoefficients(work, context, equation))
        : await diagonalSolver(work, monitor, equation);
    return await solveAndRefine(work, monitor, equation, solver);
  });
}
