import { describeShape, requireKeys, requireList, requireShape } from "./checks.js";
import { DenseMatrix, multiplyByParts, type EntryVisitor } from "./dense.js";
import { InputError } from "./errors.js";
import type { Field, Scalar } from "./scalar.js";

/** Entries in any order, with indices from 0. */
export interface Triplets {
  /** The row of each entry. */
  readonly rowIndices: ArrayLike<number>;
  /** The column of each entry. */
  readonly colIndices: ArrayLike<number>;
  /** The real part of each entry. */
  readonly real: ArrayLike<number>;
  /** The imaginary part of each entry, for a complex matrix. */
  readonly imag?: ArrayLike<number>;
}

/** A matrix on the host in compressed sparse columns, with the rows of each column ascending. */
export class SparseMatrix {
  private constructor(
    /** The number of rows. */
    readonly rows: number,
    /** The number of columns. */
    readonly cols: number,
    /** Column j holds the stored entries from `colStarts[j]` up to `colStarts[j + 1]`. */
    readonly colStarts: Int32Array,
    /** The row of each stored entry. */
    readonly rowIndices: Int32Array,
    /** The real part of each stored entry. */
    readonly real: Float64Array,
    /** The imaginary parts, laid out as `real`. A real matrix has none. */
    readonly imag?: Float64Array,
  ) {}

  /** Repeated positions are summed. */
  static fromTriplets(rows: number, cols: number, triplets: Triplets): SparseMatrix {
    requireShape(rows, cols);
    requireTriplets(rows, cols, triplets);
    const order = columnMajorOrder(rows, cols, triplets);
    const { rowIndices: rowOf, colIndices: colOf, real: realOf, imag: imagOf } = triplets;
    const { length } = realOf;
    const colStarts = new Int32Array(cols + 1);
    const rowIndices = new Int32Array(length);
    const real = new Float64Array(length);
    const imag = imagOf && new Float64Array(length);
    let stored = 0;
    for (let at = 0, previousRow = -1, previousCol = -1; at < length; at++) {
      const k = order ? order[at] : at;
      const row = rowOf[k];
      const col = colOf[k];
      if (col !== previousCol || row !== previousRow) {
        // A page that is first read and then written faults twice. The sum with 0 keeps −0 out, as for repeated ones.
        real[stored] = 0 + realOf[k];
        if (imag) imag[stored] = 0 + imagOf[k];
        rowIndices[stored++] = previousRow = row;
        colStarts[(previousCol = col) + 1]++;
      } else {
        real[stored - 1] += realOf[k];
        if (imag) imag[stored - 1] += imagOf[k];
      }
    }
    for (let j = 0; j < cols; j++) colStarts[j + 1] += colStarts[j];
    const used = [rowIndices.subarray(0, stored), real.subarray(0, stored), imag?.subarray(0, stored)] as const;
    return new SparseMatrix(rows, cols, colStarts, ...used);
  }

  /** The identity of this order. */
  static identity(size: number): SparseMatrix {
    requireShape(size, size);
    const indices = Int32Array.from({ length: size + 1 }, (_, i) => i);
    return new SparseMatrix(size, size, indices, indices.slice(0, size), new Float64Array(size).fill(1));
  }

  /** @internal The nonzero entries. */
  static fromDense(dense: DenseMatrix): SparseMatrix {
    const count = countNonzeros(dense);
    const [colStarts, rowIndices] = [new Int32Array(dense.cols + 1), new Int32Array(count)];
    const [real, imag] = [new Float64Array(count), dense.imag && new Float64Array(count)];
    let stored = 0;
    dense.forEachEntry((i, j, re, im) => {
      if (re !== 0 || im !== 0) {
        rowIndices[stored] = i;
        if (imag) imag[stored] = im;
        real[stored++] = re;
      }
      colStarts[j + 1] = stored;
    });
    return new SparseMatrix(dense.rows, dense.cols, colStarts, rowIndices, real, imag);
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.imag ? "complex" : "real";
  }

  /** All entries. */
  toDense(): DenseMatrix {
    const dense = DenseMatrix.zeros(this.rows, this.cols, this.field);
    this.forEachEntry((i, j, re, im) => {
      dense.real[i + j * this.rows] = re;
      if (dense.imag) dense.imag[i + j * this.rows] = im;
    });
    return dense;
  }

  /** @internal Where entry (row, col) is stored, or -1. */
  find(row: number, col: number): number {
    let low = this.colStarts[col];
    let high = this.colStarts[col + 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.rowIndices[middle] === row) return middle;
      if (this.rowIndices[middle] < row) low = middle + 1;
      else high = middle;
    }
    return -1;
  }

  /** @internal */
  forEachEntry(visit: EntryVisitor): void {
    const { colStarts, rowIndices, real, imag } = this;
    for (let j = 0; j < this.cols; j++) {
      for (let k = colStarts[j]; k < colStarts[j + 1]; k++) visit(rowIndices[k], j, real[k], imag ? imag[k] : 0);
    }
  }

  /** AX for a block of vectors or a flat array, in f64 on the host. */
  apply(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    const { colStarts, rowIndices } = this;
    return multiplyByParts(this, x, (a, from, to, sign) => {
      for (let j = 0; j < this.cols; j++) {
        const factor = sign * from[j];
        for (let k = colStarts[j]; k < colStarts[j + 1]; k++) to[rowIndices[k]] += a[k] * factor;
      }
    });
  }

  /** AᴴX for a block of vectors or a flat array, in f64 on the host. */
  applyAdjoint(x: DenseMatrix | ArrayLike<Scalar>): DenseMatrix {
    const { rows, cols, field, real, imag, colStarts, rowIndices } = this;
    return multiplyByParts({ rows: cols, cols: rows, field, real, imag }, x, (a, from, to, sign) => {
      for (let j = 0; j < cols; j++) {
        let sum = 0;
        for (let k = colStarts[j]; k < colStarts[j + 1]; k++) sum += a[k] * from[rowIndices[k]];
        to[j] += (a === imag ? -sign : sign) * sum;
      }
    });
  }

  /** @internal A − shift·I. */
  shifted(shift: number): SparseMatrix {
    const order = Math.min(this.rows, this.cols);
    const count = this.real.length + order;
    const [rowIndices, colIndices] = [new Int32Array(count), new Int32Array(count)];
    const [real, imag] = [new Float64Array(count).fill(-shift), this.imag && new Float64Array(count)];
    for (let i = 0; i < order; i++) rowIndices[i] = colIndices[i] = i;
    rowIndices.set(this.rowIndices, order);
    for (let j = 0; j < this.cols; j++) colIndices.fill(j, order + this.colStarts[j], order + this.colStarts[j + 1]);
    real.set(this.real, order);
    if (this.imag) imag?.set(this.imag, order);
    return SparseMatrix.fromTriplets(this.rows, this.cols, { rowIndices, colIndices, real, imag });
  }
}

/** @internal */
export function countNonzeros({ real, imag }: DenseMatrix): number {
  let count = 0;
  for (let k = 0; k < real.length; k++) if (real[k] !== 0 || imag?.[k]) count++;
  return count;
}

function requireTriplets(rows: number, cols: number, triplets: Triplets): void {
  requireKeys(triplets, ["rowIndices", "colIndices", "real", "imag"], "the triplets");
  const { rowIndices, colIndices, real, imag = real } = triplets;
  for (const [name, list] of Object.entries({ rowIndices, colIndices, real, imag })) requireList(name, list);
  const lengths = [rowIndices.length, colIndices.length, real.length, imag.length];
  if (lengths.some((length) => length !== real.length)) {
    throw new InputError(`the arrays of the triplets differ in length: ${[...new Set(lengths)].join(" and ")}`);
  }
  for (let k = 0; k < real.length; k++) {
    const i = rowIndices[k];
    const j = colIndices[k];
    if (!Number.isInteger(i) || !Number.isInteger(j) || i < 0 || j < 0 || i >= rows || j >= cols) {
      throw new InputError(`triplet ${k} is at (${i}, ${j}), outside a ${describeShape({ rows, cols })} matrix`);
    }
    if (typeof real[k] !== "number" || typeof imag[k] !== "number") {
      throw new InputError(`the value of triplet ${k} is not a number`);
    }
  }
}

/** Nothing if the triplets are in that order already. Those that come row by row need one sort, the others two. */
function columnMajorOrder(rows: number, cols: number, { rowIndices, colIndices }: Triplets): Int32Array | undefined {
  const isSorted = (order?: Int32Array): boolean => {
    for (let at = 0, row = 0, col = 0; at < rowIndices.length; at++) {
      const k = order ? order[at] : at;
      if (colIndices[k] < col || (colIndices[k] === col && rowIndices[k] < row)) return false;
      row = rowIndices[k];
      col = colIndices[k];
    }
    return true;
  };
  if (isSorted()) return undefined;
  const byColumn = sortedBy(colIndices, cols);
  return isSorted(byColumn) ? byColumn : sortedBy(colIndices, cols, sortedBy(rowIndices, rows));
}

/** A stable counting sort of the positions in `order` (all of them if absent) by their key. */
function sortedBy(keys: ArrayLike<number>, keyCount: number, order?: Int32Array): Int32Array {
  const next = new Int32Array(keyCount + 1);
  for (let k = 0; k < keys.length; k++) next[keys[k] + 1]++;
  for (let key = 0; key < keyCount; key++) next[key + 1] += next[key];
  const sorted = new Int32Array(keys.length);
  for (let at = 0; at < keys.length; at++) {
    const k = order ? order[at] : at;
    sorted[next[keys[k]]++] = k;
  }
  return sorted;
}
