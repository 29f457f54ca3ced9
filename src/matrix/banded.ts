import { hostZeros, isObject, requireInteger, requireShape } from "./checks.js";
import { multiplyByParts, type DenseMatrix } from "./dense.js";
import { InputError } from "./errors.js";
import { imagOf, isScalar, realOf, type Field, type Scalar } from "./scalar.js";
import { SparseMatrix } from "./sparse.js";

/** The entries of one diagonal, or one value for all of them. */
export type Diagonal = Scalar | ArrayLike<Scalar>;

/** A square matrix on the host whose entries lie near the diagonal, in LAPACK's band storage. */
export class BandedMatrix {
  /** The number of columns. */
  readonly cols: number;

  private constructor(
    /** The number of rows. */
    readonly rows: number,
    /** How many diagonals lie below the main one. */
    readonly lower: number,
    /** How many diagonals lie above the main one. */
    readonly upper: number,
    /** Entry (i, j) is `real[upper + i - j + j * (lower + upper + 1)]`. */
    readonly real: Float64Array,
    /** The imaginary parts, laid out as `real`. A real matrix has none. */
    readonly imag?: Float64Array,
  ) {
    this.cols = rows;
  }

  /**
   * Keys are offsets: 0 is the main diagonal, 1 the one above it, -1 the one below.
   *
   * @example BandedMatrix.fromDiagonals(1000, { [-1]: -1, 0: 2, 1: -1 })
   */
  static fromDiagonals(size: number, diagonals: Readonly<Record<number, Diagonal>>): BandedMatrix {
    requireShape(size, size);
    if (!isObject(diagonals)) throw new InputError("the diagonals must be given by offset, such as { 0: 2, 1: -1 }");
    const given = Object.entries(diagonals).map(([key, values]) => ({ offset: Number(key), values }));
    for (const { offset } of given) requireInteger("the distance of a diagonal", Math.abs(offset), 0);
    const reach = (sign: number): number =>
      given.reduce((most, { offset }) => Math.max(most, Math.min(sign * offset, size - 1)), 0);
    const [lower, upper] = [reach(-1), reach(1)];
    const height = lower + upper + 1;
    const zeros = (): Float64Array => hostZeros(height * size, `a band of ${height} diagonals of order ${size}`);
    const real = zeros();
    let imag: Float64Array | undefined;
    for (const { offset, values } of given) {
      const length = Math.max(0, size - Math.abs(offset));
      const listed = isObject(values) && "length" in values;
      if (listed && values.length !== length) {
        throw new InputError(`diagonal ${offset} of order ${size} has ${length} entries, not ${values.length}`);
      }
      for (let k = 0; k < length; k++) {
        const value = listed ? values[k] : values;
        if (!isScalar(value)) throw new InputError(`entry ${k} of diagonal ${offset} is not a number`);
        const at = upper - offset + (k + Math.max(offset, 0)) * height;
        real[at] = realOf(value);
        if (typeof value !== "number") (imag ??= zeros())[at] = imagOf(value);
      }
    }
    return new BandedMatrix(size, lower, upper, real, imag);
  }

  /** @internal With `width` diagonals on each side of the main one, to be filled in. */
  static zeros(size: number, width: number, field: Field): BandedMatrix {
    const plane = (): Float64Array => hostZeros((2 * width + 1) * size, `a band of width ${width} and order ${size}`);
    return new BandedMatrix(size, width, width, plane(), field === "complex" ? plane() : undefined);
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.imag ? "complex" : "real";
  }

  /** AX for a block of vectors or a flat array, in f64 on the host. */
  apply(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    const { rows, lower, upper } = this;
    return multiplyByParts(this, x, (a, from, to, sign) => {
      for (let j = 0; j < rows; j++) {
        const [origin, last, factor] = [upper + j * (lower + upper), Math.min(rows - 1, j + lower), sign * from[j]];
        for (let i = Math.max(0, j - upper); i <= last; i++) to[i] += a[origin + i] * factor;
      }
    });
  }

  /** AᴴX for a block of vectors or a flat array, in f64 on the host. */
  applyAdjoint(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    const { rows, lower, upper, imag } = this;
    return multiplyByParts(this, x, (a, from, to, sign) => {
      for (let j = 0; j < rows; j++) {
        const [origin, last] = [upper + j * (lower + upper), Math.min(rows - 1, j + lower)];
        let sum = 0;
        for (let i = Math.max(0, j - upper); i <= last; i++) sum += a[origin + i] * from[i];
        to[j] += (a === imag ? -sign : sign) * sum;
      }
    });
  }

  /** The same matrix without the zeros of the band. */
  toSparse(): SparseMatrix {
    const height = this.lower + this.upper + 1;
    const rowIndices = new Int32Array(this.real.length);
    const colIndices = new Int32Array(this.real.length);
    const real = new Float64Array(this.real.length);
    const imag = this.imag && new Float64Array(this.real.length);
    let count = 0;
    for (let j = 0; j < this.cols; j++) {
      for (let i = Math.max(0, j - this.upper); i <= Math.min(this.rows - 1, j + this.lower); i++) {
        const at = this.upper + i - j + j * height;
        if (this.real[at] === 0 && (this.imag?.[at] ?? 0) === 0) continue;
        rowIndices[count] = i;
        colIndices[count] = j;
        if (imag) imag[count] = this.imag[at];
        real[count++] = this.real[at];
      }
    }
    return SparseMatrix.fromTriplets(this.rows, this.cols, {
      rowIndices: rowIndices.subarray(0, count),
      colIndices: colIndices.subarray(0, count),
      real: real.subarray(0, count),
      imag: imag?.subarray(0, count),
    });
  }

  /** All entries. */
  toDense(): DenseMatrix {
    return this.toSparse().toDense();
  }
}
