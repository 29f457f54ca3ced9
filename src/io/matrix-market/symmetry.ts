import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix, type Triplets } from "../../matrix/sparse.js";
import type { Header, Symmetry } from "./header.js";

/** The factors on the real and the imaginary part of an entry that give its mirror image. */
const MIRROR_SIGNS = { symmetric: [1, 1], "skew-symmetric": [-1, -1], hermitian: [1, -1] } as const;

/** A computed Hermitian matrix may keep this much of an imaginary part on its diagonal, relative to the real part. */
const IMAGINARY_NOISE = 1e-14;

export function requireDiagonalEntry(symmetry: Symmetry | undefined, re: number, im: number): void {
  if (symmetry === "skew-symmetric" && (re !== 0 || im !== 0)) {
    throw new InputError("a skew-symmetric matrix has a zero diagonal, but this entry is not zero");
  }
  if (symmetry === "hermitian" && Math.abs(im) > IMAGINARY_NOISE * Math.abs(re)) {
    throw new InputError(`a Hermitian matrix has a real diagonal, but this entry has the imaginary part ${im}`);
  }
}

/** The whole matrix from the values of an `array` file: all of them, or the lower triangle by columns. */
export function completeDense(header: Header, real: Float64Array, imag?: Float64Array): DenseMatrix {
  const { rows, cols, symmetry = "general" } = header;
  if (symmetry === "general") return new DenseMatrix(rows, cols, real, imag);
  const unfold = (triangle: Float64Array, sign: number): Float64Array => {
    const whole = DenseMatrix.zeros(rows, cols).real;
    for (let j = 0, k = 0; j < cols; j++) {
      for (let i = symmetry === "skew-symmetric" ? j + 1 : j; i < rows; i++, k++) {
        whole[j + i * rows] = sign * triangle[k];
        whole[i + j * rows] = triangle[k];
      }
    }
    return whole;
  };
  const [realSign, imagSign] = MIRROR_SIGNS[symmetry];
  return new DenseMatrix(rows, cols, unfold(real, realSign), imag && unfold(imag, imagSign));
}

/** The whole matrix from the entries of a `coordinate` file. */
export function completeSparse(header: Header, listed: Triplets): SparseMatrix {
  const { rows, cols } = header;
  if (header.symmetry === "general") return SparseMatrix.fromTriplets(rows, cols, listed);
  const { rowIndices, colIndices } = listed;
  let below = 0;
  let above = 0;
  for (let k = 0; k < rowIndices.length; k++) {
    if (rowIndices[k] > colIndices[k]) below++;
    else if (rowIndices[k] < colIndices[k]) above++;
  }
  const symmetry = header.symmetry ?? impliedSymmetry(header, below, above);
  if (symmetry === "general") return SparseMatrix.fromTriplets(rows, cols, listed);
  if (below > 0 && above > 0) requireEachPairOnce(SparseMatrix.fromTriplets(rows, cols, listed), symmetry);

  const length = rowIndices.length + below + above;
  const withMirror = <T extends Int32Array | Float64Array>(
    whole: T,
    own: ArrayLike<number>,
    mirrored: ArrayLike<number>,
    sign: number,
  ): T => {
    // With the upper triangle first, the rows of each column ascend, which saves a sort.
    whole.set(own, below + above);
    for (let k = 0, at = 0; at < below + above; k++) {
      if (rowIndices[k] !== colIndices[k]) whole[at++] = sign * mirrored[k];
    }
    return whole;
  };
  const [realSign, imagSign] = MIRROR_SIGNS[symmetry];
  return SparseMatrix.fromTriplets(rows, cols, {
    rowIndices: withMirror(new Int32Array(length), rowIndices, colIndices, 1),
    colIndices: withMirror(new Int32Array(length), colIndices, rowIndices, 1),
    real: withMirror(new Float64Array(length), listed.real, listed.real, realSign),
    imag: listed.imag && withMirror(new Float64Array(length), listed.imag, listed.imag, imagSign),
  });
}

/** Without a banner, a lower triangle is taken for what the format stores that way: a symmetric matrix. */
function impliedSymmetry({ rows, cols }: Header, below: number, above: number): Symmetry {
  if (rows !== cols || below > 0 === above > 0) return "general";
  if (below > 0) return "symmetric";
  throw new InputError(
    "without a banner, this upper triangle may be a triangular matrix or half of a symmetric one; " +
      'add the first line "%%MatrixMarket matrix coordinate real general", or the same with "symmetric"',
  );
}

/** Mirroring a file that already lists both halves would double them. */
function requireEachPairOnce(listed: SparseMatrix, symmetry: Symmetry): void {
  listed.forEachEntry((i, j) => {
    if (i <= j || listed.find(j, i) < 0) return;
    throw new InputError(
      `a ${symmetry} file lists one of the entries (${i + 1}, ${j + 1}) and (${j + 1}, ${i + 1}), but this one has ` +
        'both; if it holds the whole matrix, write "general" in the banner',
    );
  });
}
