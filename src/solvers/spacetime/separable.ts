/**
 * Matrices whose rows are numbered by a grid, the first direction fastest, and that have a factor for each direction.
 * With one direction they are ordinary low-rank matrices.
 */
import { submatrix, transpose } from "../../dense/blocks.js";
import { multiply, type Factor } from "../../dense/product.js";
import { columns, multiple, sideBySide } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";

/** Σᵣ (space[0](:, r) ⊗ space[1](:, r) ⊗ …)·time(:, r)ᵀ */
export interface Separable {
  readonly space: readonly DenseMatrix[];
  readonly time: DenseMatrix;
}

export const transposed = (a: DenseMatrix): Factor => (a.imag ? transpose(a) : { adjoint: a });

export const reshaped = ({ real, imag }: DenseMatrix, rows: number, cols: number): DenseMatrix =>
  new DenseMatrix(rows, cols, real, imag);

/** The sum of one term or more. */
export const joined = (terms: readonly Separable[]): Separable => ({
  space: terms[0].space.map((_, t) => sideBySide(...terms.map(({ space }) => space[t]))),
  time: sideBySide(...terms.map(({ time }) => time)),
});

/** The Kronecker products of matching columns. */
export function khatriRao(factors: readonly DenseMatrix[]): DenseMatrix {
  return factors.reduce((fast, slow) => {
    const parts = Array.from({ length: fast.cols * slow.rows }, (_, at) => {
      const r = Math.floor(at / slow.rows);
      return multiple(slow.get(at % slow.rows, r), columns(fast, r, r + 1));
    });
    return reshaped(sideBySide(DenseMatrix.zeros(fast.rows, 0), ...parts), fast.rows * slow.rows, fast.cols);
  });
}

/** x·(factors[0] ⊗ factors[1] ⊗ …)ᵀ, one direction at a time. */
export function timesKronecker(x: DenseMatrix, factors: readonly DenseMatrix[]): DenseMatrix {
  const cols = factors.reduce((product, { rows }) => product * rows, 1);
  if (x.real.length === 0) return DenseMatrix.zeros(x.rows, cols, x.field);
  let [result, before] = [x, x.rows];
  for (const factor of factors) {
    const [unfolded, right] = [reshaped(result, before, result.real.length / before), transposed(factor)];
    const slices = Array.from({ length: unfolded.cols / factor.cols }, (_, k) =>
      multiply(columns(unfolded, k * factor.cols, (k + 1) * factor.cols), right),
    );
    result = slices.length === 1 ? slices[0] : sideBySide(...slices);
    before *= factor.rows;
  }
  return reshaped(result, x.rows, cols);
}

/** Columns `start` up to `end`, written out. */
export function separableColumns({ space, time }: Separable, start: number, end: number): DenseMatrix {
  return multiply(khatriRao(space), transposed(submatrix(time, start, 0, end - start, time.cols)));
}
