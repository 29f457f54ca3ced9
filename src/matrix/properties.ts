import { DenseMatrix } from "./dense.js";
import type { HostMatrix } from "./input.js";
import { F64_ROUNDOFF } from "./scalar.js";
import { SparseMatrix } from "./sparse.js";

/** The largest real or imaginary part in magnitude. */
export function largestEntry({ real, imag }: Pick<DenseMatrix, "real" | "imag">): number {
  let largest = 0;
  for (const part of imag ? [real, imag] : [real]) {
    for (let k = 0; k < part.length; k++) largest = Math.max(largest, Math.abs(part[k]));
  }
  return largest;
}

/** How far the nonzero entries reach below and above the diagonal. */
export function bandwidth(matrix: HostMatrix): { lower: number; upper: number } {
  const reach = { lower: 0, upper: 0 };
  matrix.forEachEntry((i, j, re, im) => {
    if (re === 0 && im === 0) return;
    reach.lower = Math.max(reach.lower, i - j);
    reach.upper = Math.max(reach.upper, j - i);
  });
  return reach;
}

/** A product such as QΛQᵀ is symmetric only to this many roundings of its largest entry. */
const SYMMETRY_ROUNDINGS = 64;

/** The position at which a square matrix differs most from its conjugate transpose, if by more than rounding. */
export function findAsymmetry(matrix: HostMatrix): { row: number; col: number; difference: number } | undefined {
  const { real, imag } = matrix;
  let worst: ReturnType<typeof findAsymmetry>;
  let bound = SYMMETRY_ROUNDINGS * F64_ROUNDOFF * largestEntry(matrix);
  matrix.forEachEntry((row, col, re, im) => {
    const mirror = matrix instanceof DenseMatrix ? col + row * matrix.rows : matrix.find(col, row);
    const difference =
      Math.abs(re - (mirror < 0 ? 0 : real[mirror])) + Math.abs(im + (mirror < 0 || !imag ? 0 : imag[mirror]));
    if (difference > bound) {
      worst = { row, col, difference };
      bound = difference;
    }
  });
  return worst;
}

/** Real symmetric or complex Hermitian, to rounding. */
export function isHermitian(matrix: HostMatrix): boolean {
  return matrix.rows === matrix.cols && findAsymmetry(matrix) === undefined;
}

export function isIdentity(matrix: HostMatrix | undefined): boolean {
  let [ones, others] = [0, 0];
  matrix?.forEachEntry((i, j, value) => {
    if (i === j && value === 1) ones++;
    else if (value !== 0) others++;
  });
  return ones === matrix?.rows && others === 0;
}

/** Whether both are stored alike and have the same entries. */
export function areEqual(a: HostMatrix, b: HostMatrix): boolean {
  const arraysOf = (matrix: HostMatrix): (Float64Array | Int32Array)[] =>
    matrix instanceof SparseMatrix ? [matrix.real, matrix.colStarts, matrix.rowIndices] : [matrix.real];
  const [first, second] = [arraysOf(a), arraysOf(b)];
  return (
    a.rows === b.rows &&
    a.field === b.field &&
    first.length === second.length &&
    first.every((array, k) => array.length === second[k].length && array.every((x, at) => x === second[k][at]))
  );
}
