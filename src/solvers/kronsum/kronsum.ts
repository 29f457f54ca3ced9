import type { OperandInput } from "../../formats/operand.js";
import type { MatrixInput } from "../../matrix/input.js";
import type { DenseTensor } from "../../matrix/tensor.js";
import { solveDense, type KronsumOptions, type KronsumResult } from "./dense/solve.js";

export type { KronsumOptions, KronsumResult };

/**
 * Solves X ×₁ A₁ + … + X ×_d A_d = B, where ×ₜ applies a matrix along mode t. With two modes that is A₁X + XA₂ᵀ = B.
 *
 * @example const { x, report } = await kronsum([A1, A2, A3], B);
 */
export function kronsum(
  coefficients: readonly OperandInput[],
  rhs: DenseTensor | MatrixInput,
  options: KronsumOptions = {},
): Promise<KronsumResult> {
  return solveDense(coefficients, rhs, options);
}
