/** Reading entries of a hierarchical matrix back to the host. */
import { unitVectors } from "../dense/blocks.js";
import type { Workspace } from "../device/workspace.js";
import { DenseMatrix } from "../matrix/dense.js";
import type { Scalar } from "../matrix/scalar.js";
import { multiplyHost, type Formatted } from "./stored.js";

const COLUMNS_AT_ONCE = 256;

/** Calls `visit` with groups of columns of A, each with the index of its first. */
async function forColumns(
  work: Workspace,
  a: Formatted,
  count: number,
  visit: (first: number, group: DenseMatrix) => void,
): Promise<void> {
  const { cols } = a.blocks.tree;
  for (let first = 0; first < count; first += COLUMNS_AT_ONCE) {
    const indices = Array.from({ length: Math.min(COLUMNS_AT_ONCE, count - first) }, (_, j) => first + j);
    visit(first, await multiplyHost(work, a, unitVectors(cols, indices)));
  }
}

export async function toDense(work: Workspace, a: Formatted): Promise<DenseMatrix> {
  const { tree, field } = a.blocks;
  const dense = DenseMatrix.zeros(tree.rows, tree.cols, field);
  await forColumns(work, a, tree.cols, (first, { real, imag }) => {
    dense.real.set(real, first * tree.rows);
    if (imag) dense.imag?.set(imag, first * tree.rows);
  });
  return dense;
}

export async function diagonalOf(work: Workspace, a: Formatted): Promise<DenseMatrix> {
  const { tree, field, leaves } = a.blocks;
  const diagonal = DenseMatrix.zeros(Math.min(tree.rows, tree.cols), 1, field);
  const put = (i: number, { real, imag }: DenseMatrix, at: number, scale: number): void => {
    diagonal.real[i] = scale * real[at];
    if (diagonal.imag && imag) diagonal.imag[i] = scale * imag[at];
  };
  if (tree.isSquare) {
    const parts = await work.download(tree.leaves.map(({ id }) => leaves[id].diagonal));
    tree.leaves.forEach(({ row, rows }, k) => {
      for (let i = 0; i < rows; i++) put(tree.rowTree.order?.[row + i] ?? row + i, parts[k], i, a.scale);
    });
  } else {
    // The diagonal leaves the diagonal blocks.
    await forColumns(work, a, diagonal.rows, (first, group) => {
      for (let j = 0; j < group.cols; j++) put(first + j, group, first + j + j * group.rows, 1);
    });
  }
  return diagonal;
}

export function traceOf({ real, imag }: DenseMatrix, hermitian: boolean): Scalar {
  const sum = (values: Float64Array): number => values.reduce((total, value) => total + value, 0);
  return imag && !hermitian ? { re: sum(real), im: sum(imag) } : sum(real);
}
