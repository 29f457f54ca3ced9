/** Between the caller's numbering and a tree's. Device memory is always in the tree's. */
import { DenseMatrix } from "../matrix/dense.js";
import type { HostMatrix } from "../matrix/input.js";
import { inverseOf } from "../matrix/permutation.js";
import { SparseMatrix } from "../matrix/sparse.js";
import type { BlockTree } from "./block-tree.js";
import type { ClusterTree } from "./cluster-tree.js";

type Order = Readonly<Int32Array> | undefined;

/** The position in the tree of each of the caller's indices; absent if they are the same. */
export function positionsIn({ order }: Pick<ClusterTree, "order">): Int32Array | undefined {
  return order && inverseOf(order);
}

/** The determinant of the permutation. */
export function signOfOrder({ order = new Int32Array(0) }: Pick<ClusterTree, "order">): number {
  const seen = new Uint8Array(order.length);
  let cycles = 0;
  for (let start = 0; start < order.length; start++) {
    if (!seen[start]) cycles++;
    for (let at = start; !seen[at]; at = order[at]) seen[at] = 1;
  }
  return (order.length - cycles) % 2 === 0 ? 1 : -1;
}

/** x(rows, cols) */
function permuted(x: DenseMatrix, rows: Order, cols?: Order): DenseMatrix {
  if (!rows && !cols) return x;
  const result = DenseMatrix.zeros(x.rows, x.cols, x.field);
  for (const [from, to] of [
    [x.real, result.real],
    [x.imag, result.imag],
  ]) {
    if (!from || !to) continue;
    for (let j = 0, at = 0; j < x.cols; j++) {
      const column = (cols ? cols[j] : j) * x.rows;
      for (let i = 0; i < x.rows; i++) to[at++] = from[column + (rows ? rows[i] : i)];
    }
  }
  return result;
}

/** The rows of x as the tree orders them. */
export const toTreeOrder = (tree: Pick<ClusterTree, "order">, x: DenseMatrix): DenseMatrix => permuted(x, tree.order);

export const toCallerOrder = (tree: Pick<ClusterTree, "order">, x: DenseMatrix): DenseMatrix =>
  permuted(x, positionsIn(tree));

export function matrixInTreeOrder({ rowTree, colTree }: BlockTree, matrix: HostMatrix): HostMatrix {
  if (matrix instanceof DenseMatrix) return permuted(matrix, rowTree.order, colTree.order);
  const [rows, cols] = [positionsIn(rowTree), positionsIn(colTree)];
  if (!rows && !cols) return matrix;
  const { real, imag, colStarts } = matrix;
  const colIndices = new Int32Array(real.length);
  for (let j = 0; j < matrix.cols; j++) colIndices.fill(cols ? cols[j] : j, colStarts[j], colStarts[j + 1]);
  const rowIndices = rows ? matrix.rowIndices.map((i) => rows[i]) : matrix.rowIndices;
  return SparseMatrix.fromTriplets(matrix.rows, matrix.cols, { rowIndices, colIndices, real, imag });
}
