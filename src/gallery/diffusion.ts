import { hostZeros, requireInteger, requireKeys } from "../matrix/checks.js";
import { SparseMatrix } from "../matrix/sparse.js";
import { requireSparseSize } from "./size.js";

/**
 * (e^(−xy) uₓ)ₓ + (e^(xy) u_y)_y on the unit square with zero boundary values, by central differences on n interior
 * points per direction: symmetric and stable, of order n². Example 2.2.1 of Palitta's thesis (2018).
 */
export function diffusion(options: {
  /** Interior grid points in each direction. */
  readonly n: number;
}): SparseMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  requireInteger("n", n, 1);
  const entries = 4 * n ** 2 + 4 * n * (n - 1);
  requireSparseSize(n ** 2, entries);
  const [rowIndices, colIndices, real] = [0, 1, 2].map(() => hostZeros(entries, `a matrix of order ${n ** 2}`));
  let count = 0;
  const put = (row: number, col: number, value: number): void => {
    rowIndices[count] = row;
    colIndices[count] = col;
    real[count++] = value;
  };
  for (let point = 0; point < n ** 2; point++) {
    const [i, j] = [(point % n) + 1, Math.floor(point / n) + 1];
    for (const [right, up] of NEIGHBOURS) {
      const xy = ((i + right / 2) * (j + up / 2)) / (n + 1) ** 2;
      const conductance = (n + 1) ** 2 * Math.exp(up === 0 ? -xy : xy);
      put(point, point, -conductance);
      if ([i + right, j + up].every((index) => index >= 1 && index <= n))
        put(point, point + right + n * up, conductance);
    }
  }
  return SparseMatrix.fromTriplets(n ** 2, n ** 2, { rowIndices, colIndices, real });
}

// prettier-ignore
const NEIGHBOURS = [[-1, 0], [1, 0], [0, -1], [0, 1]] as const;
