import { BandedMatrix } from "./banded.js";
import { requireOneOf, requireRoomFor, requireShape } from "./checks.js";
import { DenseMatrix } from "./dense.js";
import { InputError } from "./errors.js";
import type { Scalar } from "./scalar.js";
import { SparseMatrix } from "./sparse.js";

/** Numbers with a shape, row by row unless `order` says otherwise. */
export interface ShapedArray {
  /** All entries. */
  readonly data: ArrayLike<number>;
  /** The numbers of rows and of columns. */
  readonly shape: readonly [rows: number, cols: number];
  /** Default `"row-major"`. */
  readonly order?: "row-major" | "column-major";
}

/** A matrix on the host: one of ours, an array of rows, numbers with a shape, or a flat array for one column. */
export type MatrixInput =
  DenseMatrix | SparseMatrix | BandedMatrix | ShapedArray | ArrayLike<Scalar> | readonly ArrayLike<Scalar>[];

/** The matrix u·vᴴ, which for real factors is u·vᵀ. */
export interface LowRankFactors<Matrix = MatrixInput> {
  /** A row for each row of the matrix. */
  readonly u: Matrix;
  /** A row for each column of the matrix, and as many columns as `u`. */
  readonly v: Matrix;
}

/** What every `MatrixInput` becomes once it has been checked. */
export type HostMatrix = DenseMatrix | SparseMatrix;

/** Checks an operand: a known form, and finite entries. `name` is what messages call it. */
export function hostMatrix(name: string, input: MatrixInput): HostMatrix {
  const matrix = convert(name, input);
  if (!allFinite(matrix.real) || (matrix.imag && !allFinite(matrix.imag))) {
    matrix.forEachEntry((i, j, re, im) => {
      const value = Number.isFinite(re) ? im : re;
      if (Number.isFinite(value)) return;
      throw new InputError(`${name} must be finite, but entry (${i}, ${j}), counted from 0, is ${value}`);
    });
  }
  return matrix;
}

/** As `hostMatrix`, for a right-hand side or another block of vectors. */
export function denseMatrix(name: string, input: MatrixInput): DenseMatrix {
  const matrix = hostMatrix(name, input);
  if (matrix instanceof SparseMatrix) requireRoomFor(`${name}, as a dense array,`, matrix.rows * matrix.cols);
  return matrix.toDense();
}

/** As `hostMatrix`, without the zeros of a dense matrix. */
export function sparseMatrix(name: string, input: MatrixInput): SparseMatrix {
  const matrix = hostMatrix(name, input);
  return matrix instanceof SparseMatrix ? matrix : SparseMatrix.fromDense(matrix);
}

export function allFinite(values: Float64Array): boolean {
  for (let k = 0; k < values.length; k++) if (!Number.isFinite(values[k])) return false;
  return true;
}

function isArrayLike(value: unknown): value is ArrayLike<unknown> {
  return typeof value === "object" && value !== null && "length" in value;
}

function isShaped(value: unknown): value is ShapedArray {
  if (typeof value !== "object" || value === null) return false;
  return "data" in value && "shape" in value && isArrayLike(value.data) && isArrayLike(value.shape);
}

function convert(name: string, input: unknown): HostMatrix {
  if (input instanceof DenseMatrix || input instanceof SparseMatrix) return input;
  if (input instanceof BandedMatrix) return input.toSparse();
  if (isShaped(input)) return fromShaped(name, input);
  if (!isArrayLike(input)) {
    throw new InputError(`${name} must be a matrix, an array of rows, a vector or {data, shape}`);
  }
  if (!isArrayLike(input[0])) return DenseMatrix.fromFunction(input.length, 1, (i) => input[i] as Scalar);
  const cols = input[0].length;
  const rows = Array.from(input, (row, i) => {
    if (isArrayLike(row) && row.length === cols) return row;
    throw new InputError(`the rows of ${name} differ in length: row 0 has ${cols} entries, row ${i} does not`);
  });
  return DenseMatrix.fromFunction(rows.length, cols, (i, j) => rows[i][j] as Scalar);
}

function fromShaped(name: string, { data, shape, order = "row-major" }: ShapedArray): DenseMatrix {
  const [rows, cols, ...further] = shape;
  requireShape(rows, cols);
  requireOneOf("order", order, ["row-major", "column-major"]);
  if (Array.from(further).length > 0 || data.length !== rows * cols) {
    throw new InputError(`${name} has ${data.length} entries, which is no matrix of shape ${shape.join("×")}`);
  }
  return DenseMatrix.fromFunction(rows, cols, (i, j) => data[order === "row-major" ? i * cols + j : i + j * rows]);
}
