import { BandedMatrix } from "../matrix/banded.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import type { SparseMatrix } from "../matrix/sparse.js";
import { DenseTensor, describeModes } from "../matrix/tensor.js";
import { requireDenseWithinLimit } from "./limits.js";

/** A matrix in the form that its file has it. */
export type FileMatrix = DenseMatrix | SparseMatrix | BandedMatrix;

export type FileArray = FileMatrix | DenseTensor;

export type WritableArray = FileArray | Float64Array;

/** What to write, by name. A `Float64Array` is a one-dimensional array, or one column where the format has none. */
export type NamedArrays = Readonly<Record<string, WritableArray>>;

/** For the formats that hold matrices only. */
export function denseOrSparse(value: WritableArray): DenseMatrix | SparseMatrix {
  if (value instanceof Float64Array) return new DenseMatrix(value.length, 1, value);
  if (value instanceof DenseTensor) {
    if (value.shape.length <= 2) return value.asMatrix();
    throw new InputError(`a ${describeModes(value.shape)} array is not a matrix; write it to .npy, .npz or .mat`);
  }
  return value instanceof BandedMatrix ? value.toSparse() : value;
}

/** For the formats that store every entry. */
export function denseForm(value: WritableArray): DenseMatrix {
  const matrix = denseOrSparse(value);
  requireDenseWithinLimit(matrix);
  return matrix.toDense();
}

/** A matrix becomes a tensor of two modes. */
export function tensorForm(value: FileArray): DenseTensor {
  if (value instanceof DenseTensor) return value;
  const { rows, cols, real, imag } = denseForm(value);
  return new DenseTensor([rows, cols], real, imag);
}
