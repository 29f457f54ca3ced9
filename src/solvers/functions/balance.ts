/**
 * f(A) = D·f(D⁻¹AD)·D⁻¹. A matrix like [−1, 10⁶; 0, −2] has a harmless exponential, but any rotation of it, such as its
 * projection on a Krylov space, moves its eigenvalues by rounding errors of 10¹². Balanced, it has no large entry.
 */
import { balancingScales, reciprocals, scaledOnBothSides } from "../../dense/balance.js";
import { frobeniusNorm } from "../../dense/vectors.js";
import type { Context } from "../../device/context.js";
import { Operand } from "../../formats/operand.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { DomainError, NumericalError } from "../../matrix/errors.js";
import { modulus } from "../../matrix/scalar.js";
import { Problem } from "./problem.js";
import { hasCut, type FunctionOptions, type ScalarFunction } from "./scalar.js";

/** Balancing sweeps over a dense copy. */
const LARGEST_ORDER = 512;

/** D may magnify errors, so it must earn that by shrinking the norm this much. */
const LEAST_GAIN = 16;

/** Solves the balanced problem if that has a far smaller norm; otherwise, or if that fails, the given one. */
export async function withBalancing<Result>(
  context: Context,
  operand: Operand,
  f: ScalarFunction,
  options: FunctionOptions,
  solve: (problem: Problem) => Promise<Result>,
): Promise<Result> {
  const balanced = await balance(context, operand, f, options);
  if (balanced) {
    try {
      using similar = Operand.of(operand.name, balanced.matrix, { tree: operand.tree.rowTree });
      using problem = await Problem.open(context, similar, options, { similarity: balanced.scales });
      return await solve(problem);
    } catch (error) {
      if (!(error instanceof NumericalError) || error instanceof DomainError) throw error;
    }
  }
  using problem = await Problem.open(context, operand, options);
  return await solve(problem);
}

async function balance(
  context: Context,
  operand: Operand,
  f: ScalarFunction,
  { scale }: FunctionOptions,
): Promise<{ matrix: DenseMatrix; scales: Float64Array } | undefined> {
  const n = operand.tree.rows;
  if (n > LARGEST_ORDER || operand.hermitian) return undefined;
  using work = context.workspace();
  const source = await operand.source(context, work);
  if (!("real" in source)) return undefined;
  const a = source.toDense();
  // A function that is smooth at 0 gains nothing from entries of tA below 1. That bound also balances a nilpotent matrix.
  const least = hasCut(f) || f === "sign" ? 0 : 1 / Math.abs(scale || 1);
  const sizes = DenseMatrix.fromFunction(n, n, (i, j) => Math.max(modulus(a.get(i, j)), i === j ? least : 0));
  const scales = balancingScales(sizes);
  const transformed = (x: DenseMatrix): DenseMatrix => scaledOnBothSides(x, reciprocals(scales), scales);
  return LEAST_GAIN * frobeniusNorm(transformed(sizes)) <= frobeniusNorm(sizes)
    ? { matrix: transformed(a), scales }
    : undefined;
}
