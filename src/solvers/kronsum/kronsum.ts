import type { OperandInput } from "../../formats/operand.js";
import type { Operator } from "../../formats/operator/operator.js";
import type { HierarchicalTucker, TensorTrain, Tucker } from "../../formats/tensor/formats.js";
import { LowRankTensor } from "../../formats/tensor/low-rank-tensor.js";
import { requireOptions } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import type { MatrixInput } from "../../matrix/input.js";
import type { DenseTensor } from "../../matrix/tensor.js";
import { solveDense, type KronsumOptions, type KronsumResult } from "./dense/solve.js";
import { solveLowRank, type LowRankKronsumOptions, type LowRankKronsumResult } from "./low-rank/solve.js";

export type { KronsumOptions, KronsumResult, LowRankKronsumOptions, LowRankKronsumResult };

const LOW_RANK_ONLY = ["terms", "maxRank", "maxIterations", "exponentials"] as const;

/**
 * Solves X ×₁ A₁ + … + X ×_d A_d = B, where ×ₜ applies a matrix along mode t. With two modes that is A₁X + XA₂ᵀ = B.
 *
 * @example const { x, report } = await kronsum([A1, A2, A3], B);
 */
export function kronsum(
  coefficients: readonly (OperandInput | Operator)[],
  rhs: DenseTensor | MatrixInput,
  options?: KronsumOptions,
): Promise<KronsumResult>;
/**
 * The same for B of low rank, with X in its format throughout and with further `terms` in the operator. The data are
 * real, and the Kronecker sum is symmetric positive definite.
 *
 * @throws NotPositiveDefiniteError if the method meets proof of the contrary.
 * @throws ConvergenceError with the best iterate, for instance if `maxRank` is too low for `tol`.
 */
export function kronsum<Tensor extends LowRankTensor>(
  coefficients: readonly (OperandInput | Operator)[],
  rhs: Tensor,
  options?: LowRankKronsumOptions,
): Promise<LowRankKronsumResult<Tensor>>;
/**
 * The same for B = b₁ ∘ … ∘ b_d, from a vector for each mode. Matrices of equally many columns give a sum of such terms.
 *
 * @example const { x } = await kronsum([A1, A2, A3], [b1, b2, b3], { format: "tt", tol: 1e-6 });
 */
export function kronsum<Format extends "tt" | "tucker" | "ht">(
  coefficients: readonly (OperandInput | Operator)[],
  vectors: readonly MatrixInput[],
  options: LowRankKronsumOptions & {
    /** That of the solution. */
    readonly format: Format;
  },
): Promise<LowRankKronsumResult<{ tt: TensorTrain; tucker: Tucker; ht: HierarchicalTucker }[Format]>>;
export async function kronsum(
  coefficients: readonly (OperandInput | Operator)[],
  rhs: DenseTensor | MatrixInput | LowRankTensor | readonly MatrixInput[],
  options: KronsumOptions | Parameters<typeof solveLowRank>[2] = {},
): Promise<KronsumResult | LowRankKronsumResult<LowRankTensor>> {
  requireOptions(options, ["method", "leafSize", "terms", "maxRank", "maxIterations", "exponentials", "format"]);
  const lowRank = options as Parameters<typeof solveLowRank>[2];
  if (rhs instanceof LowRankTensor || lowRank.format !== undefined) {
    return await solveLowRank(coefficients, rhs as LowRankTensor | readonly MatrixInput[], lowRank);
  }
  const misplaced = LOW_RANK_ONLY.find((name) => lowRank[name] !== undefined);
  if (misplaced) {
    throw new InputError(`${misplaced} needs a right-hand side of low rank: such a tensor, or vectors and a format`);
  }
  return await solveDense(coefficients, rhs as MatrixInput, options as KronsumOptions);
}
