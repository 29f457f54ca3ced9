import {
  describeShape,
  hostZeros,
  isObject,
  requireCallable,
  requireConforming,
  requireInteger,
  requireShape,
} from "./checks.js";
import { InputError } from "./errors.js";
import { commonField, imagOf, isScalar, realOf, type Field, type Scalar } from "./scalar.js";

/** Called with the position and the real and imaginary part of an entry. */
export type EntryVisitor = (row: number, col: number, re: number, im: number) => void;

/** A matrix of f64 entries on the host, column by column. A vector is a matrix of one column. */
export class DenseMatrix {
  /** Wraps the arrays without copying them: entry (i, j) is `real[i + j * rows]`. */
  constructor(
    /** The number of rows. */
    readonly rows: number,
    /** The number of columns. */
    readonly cols: number,
    /** The real parts, column by column. */
    readonly real: Float64Array,
    /** The imaginary parts, laid out alike; absent from a real matrix. */
    readonly imag?: Float64Array,
  ) {
    requireShape(rows, cols);
    for (const part of imag ? [real, imag] : [real]) {
      if (!(part instanceof Float64Array)) throw new InputError("the entries of a DenseMatrix must be a Float64Array");
      if (part.length !== rows * cols) {
        throw new InputError(`a ${describeShape(this)} matrix has ${rows * cols} entries, not ${part.length}`);
      }
    }
  }

  /** All zero, and real by default. */
  static zeros(rows: number, cols: number, field: Field = "real"): DenseMatrix {
    requireShape(rows, cols);
    const part = (): Float64Array => hostZeros(rows * cols, `a dense ${rows}×${cols} matrix`);
    return new DenseMatrix(rows, cols, part(), field === "complex" ? part() : undefined);
  }

  /** The identity of this order. */
  static identity(size: number): DenseMatrix {
    const identity = DenseMatrix.zeros(size, size);
    for (let i = 0; i < size; i++) identity.real[i * (size + 1)] = 1;
    return identity;
  }

  /** The matrix with `entry(i, j)` at (i, j); complex if any entry is given as `{re, im}`. */
  static fromFunction(rows: number, cols: number, entry: (row: number, col: number) => Scalar): DenseMatrix {
    requireCallable("entry", entry);
    const { real } = DenseMatrix.zeros(rows, cols);
    let imag: Float64Array | undefined;
    for (let j = 0; j < cols; j++) {
      for (let i = 0; i < rows; i++) {
        const value = entry(i, j);
        if (!isScalar(value)) throw new InputError(`entry (${i}, ${j}) is not a number but of type ${typeof value}`);
        real[i + j * rows] = realOf(value);
        if (typeof value !== "number") (imag ??= DenseMatrix.zeros(rows, cols).real)[i + j * rows] = imagOf(value);
      }
    }
    return new DenseMatrix(rows, cols, real, imag);
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.imag ? "complex" : "real";
  }

  /** Entry (row, col), from 0: a number in a real matrix, `{re, im}` in a complex one. */
  get(row: number, col = 0): Scalar {
    requireInteger("the row", row, 0, this.rows - 1);
    requireInteger("the column", col, 0, this.cols - 1);
    const at = row + col * this.rows;
    return this.imag ? { re: this.real[at], im: this.imag[at] } : this.real[at];
  }

  /** The rows as nested arrays. */
  toArray(): Scalar[][] {
    return Array.from({ length: this.rows }, (_, i) => Array.from({ length: this.cols }, (_, j) => this.get(i, j)));
  }

  /** This matrix itself, so that every matrix has the method. */
  toDense(): this {
    return this;
  }

  /** @internal */
  forEachEntry(visit: EntryVisitor): void {
    const { rows, cols, real, imag } = this;
    for (let j = 0, at = 0; j < cols; j++) {
      for (let i = 0; i < rows; i++, at++) visit(i, j, real[at], imag ? imag[at] : 0);
    }
  }

  /** AX for a block of vectors or a flat array, in f64 on the host. */
  apply(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    return multiplyByParts(this, x, (a, from, to, sign) => {
      for (let j = 0; j < this.cols; j++) {
        const factor = sign * from[j];
        for (let i = 0, at = j * this.rows; i < this.rows; i++, at++) to[i] += a[at] * factor;
      }
    });
  }

  /** AᴴX for a block of vectors or a flat array, in f64 on the host. */
  applyAdjoint(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    const { rows, cols, field, real, imag } = this;
    return multiplyByParts({ rows: cols, cols: rows, field, real, imag }, x, (a, from, to, sign) => {
      for (let j = 0; j < cols; j++) {
        let sum = 0;
        for (let i = 0, at = j * rows; i < rows; i++, at++) sum += a[at] * from[i];
        to[j] += (a === imag ? -sign : sign) * sum;
      }
    });
  }

  /** @internal A − shift·I. */
  shifted(shift: number): DenseMatrix {
    const { real } = DenseMatrix.zeros(this.rows, this.cols);
    real.set(this.real);
    for (let i = 0; i < Math.min(this.rows, this.cols); i++) real[i * (this.rows + 1)] -= shift;
    return new DenseMatrix(this.rows, this.cols, real, this.imag);
  }
}

/** Adds sign · (the real matrix with the entries `a`) · `from` to the vector `to`. */
type RealProduct = (a: Float64Array, from: Float64Array, to: Float64Array, sign: number) => void;

/** @internal A real or complex product, from a routine for one real matrix and one real vector. */
export function multiplyByParts(
  a: Pick<DenseMatrix, "rows" | "cols" | "field" | "real" | "imag">,
  vectors: DenseMatrix | ArrayLike<Scalar>,
  accumulate: RealProduct,
): DenseMatrix {
  if (!(vectors instanceof DenseMatrix || (isObject(vectors) && "length" in vectors))) {
    throw new InputError("the vectors must be a DenseMatrix, or one flat array");
  }
  const x = vectors instanceof DenseMatrix ? vectors : DenseMatrix.fromFunction(vectors.length, 1, (i) => vectors[i]);
  requireConforming(a, x);
  const y = DenseMatrix.zeros(a.rows, x.cols, commonField(a.field, x.field));
  const pairings = [
    [a.real, x.real, y.real, 1],
    [a.imag, x.imag, y.real, -1],
    [a.real, x.imag, y.imag, 1],
    [a.imag, x.real, y.imag, 1],
  ] as const;
  for (const [entries, from, to, sign] of pairings) {
    if (!entries || !from || !to) continue;
    for (let j = 0; j < x.cols; j++) {
      accumulate(entries, from.subarray(j * x.rows, (j + 1) * x.rows), to.subarray(j * y.rows, (j + 1) * y.rows), sign);
    }
  }
  return y;
}
