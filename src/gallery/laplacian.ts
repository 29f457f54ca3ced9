import { hostZeros, requireInteger, requireKeys } from "../matrix/checks.js";
import { SparseMatrix } from "../matrix/sparse.js";
import { requireSparseSize } from "./size.js";

interface LaplacianOptions {
  /** Interior grid points in each direction. The matrix has order n to the power `dimensions`. */
  readonly n: number;
  /** 1, 2 or 3. Default 1. */
  readonly dimensions?: number;
}

/**
 * −Δ on the unit interval, square or cube with zero boundary values, by central differences: the Kronecker sum of
 * (n + 1)² tridiag(−1, 2, −1). Each eigenvalue is a sum of one 4 (n + 1)² sin²(kπ/(2n + 2)), k = 1..n, per direction.
 */
export function laplacian(options: LaplacianOptions): SparseMatrix {
  requireKeys(options, ["n", "dimensions"]);
  const { n, dimensions = 1 } = options;
  requireInteger("n", n, 1);
  requireInteger("dimensions", dimensions, 1, 3);
  const order = n ** dimensions;
  const entries = order + 2 * dimensions * (n - 1) * n ** (dimensions - 1);
  requireSparseSize(order, entries);
  const [rowIndices, colIndices, real] = [0, 1, 2].map(() => hostZeros(entries, `a Laplacian of order ${order}`));
  let count = 0;
  const put = (row: number, col: number, weight: number): void => {
    rowIndices[count] = row;
    colIndices[count] = col;
    real[count++] = weight * (n + 1) ** 2;
  };
  for (let point = 0; point < order; point++) {
    put(point, point, 2 * dimensions);
    for (let stride = 1; stride < order; stride *= n) {
      if (Math.floor(point / stride) % n === n - 1) continue;
      put(point + stride, point, -1);
      put(point, point + stride, -1);
    }
  }
  return SparseMatrix.fromTriplets(order, order, { rowIndices, colIndices, real });
}
