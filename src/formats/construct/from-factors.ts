/** Diagonal and low-rank matrices. */
import type { Workspace } from "../../device/workspace.js";
import { describeShape, requireShape, type Shape } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { sequence } from "../../matrix/permutation.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import type { BlockTree } from "../../tree/block-tree.js";
import { sumOf } from "../arithmetic.js";
import { compress } from "../compress.js";
import type { Formatted } from "../stored.js";

export function diagonalMatrix(values: DenseMatrix, shape: Partial<Shape>): SparseMatrix {
  const { rows = values.rows, cols = values.rows } = shape;
  requireShape(rows, cols);
  if (Math.min(rows, cols) !== values.rows) {
    throw new InputError(
      `the diagonal of a ${describeShape({ rows, cols })} matrix has ${Math.min(rows, cols)} entries, not ${values.rows}`,
    );
  }
  const indices = sequence(values.rows);
  const { real, imag } = values;
  return SparseMatrix.fromTriplets(rows, cols, { rowIndices: indices, colIndices: indices, real, imag });
}

/** UVᴴ, as an update of the zero matrix. */
export async function compressLowRank(
  work: Workspace,
  tree: BlockTree,
  u: DenseMatrix,
  v: DenseMatrix,
  tol: number,
): Promise<Formatted> {
  if (u.cols !== v.cols) throw new InputError(`sizes differ: U has ${u.cols} columns, and V has ${v.cols}`);
  using scratch = work.scope();
  const empty = SparseMatrix.fromTriplets(tree.rows, tree.cols, { rowIndices: [], colIndices: [], real: [] });
  const zero = await compress(scratch, empty, { tree, hermitian: true, norm: 0, tol });
  return await sumOf(work, { matrices: [zero], weights: [1], update: [u, v] }, tol);
}
