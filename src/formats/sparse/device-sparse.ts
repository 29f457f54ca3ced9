/** A sparse matrix in device memory, for products with blocks. */
import { Block } from "../../device/block.js";
import { lowerProducts } from "../../device/lowering.js";
import { LONGEST_SPARSE_ROW } from "../../device/sparse-kernels.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { sequence } from "../../matrix/permutation.js";
import { commonField, type Field, type Scalar } from "../../matrix/scalar.js";
import type { SparseMatrix } from "../../matrix/sparse.js";
import { bucketsOf, keysOf, picked } from "./buckets.js";

/** Compressed rows. */
export interface Rows {
  readonly cols: number;
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  /** One column. */
  readonly values: DenseMatrix;
}

/** Consecutive rows whose table fits one buffer of a GPU. It poses as a storage, for `lowerProducts`. */
interface Strip {
  readonly firstRow: number;
  readonly rows: number;
  readonly cols: number;
  readonly field: Field;
  readonly table: Block;
  readonly values: Block;
}

const STRIP_INDICES = 2 ** 22;

export const columnOf = (real: Float64Array, imag?: Float64Array): DenseMatrix =>
  new DenseMatrix(real.length, 1, real, imag);

function pickedValues(values: Float64Array, indices: Int32Array): Float64Array {
  const result = new Float64Array(indices.length);
  for (let k = 0; k < indices.length; k++) result[k] = values[indices[k]];
  return result;
}

export class DeviceSparse {
  readonly rows: number;
  readonly field: Field;
  private readonly strips: Strip[] = [];
  /** Rows that are too long for one invocation are stored in parts, which this matrix adds up. */
  private readonly summation: DeviceSparse | undefined;

  /** scale times the matrix, in `memory`. */
  constructor(memory: Workspace, matrix: Rows, scale = 1) {
    const { cols, columns, values: source } = matrix;
    let { starts } = matrix;
    this.rows = starts.length - 1;
    this.field = source.field;
    if (starts.some((start, i) => i > 0 && start - starts[i - 1] > LONGEST_SPARSE_ROW)) {
      const cuts: number[] = [];
      const firstParts = starts.map((start, i) => {
        const first = cuts.length;
        for (let cut = start; i < this.rows && cut < starts[i + 1]; cut += LONGEST_SPARSE_ROW) cuts.push(cut);
        return first;
      });
      const values = columnOf(new Float64Array(cuts.length).fill(1));
      this.summation = new DeviceSparse(memory, {
        cols: cuts.length,
        starts: firstParts,
        columns: sequence(cuts.length),
        values,
      });
      starts = Int32Array.from([...cuts, columns.length]);
    }
    for (let firstRow = 0, end = 0; firstRow + 1 < starts.length; firstRow = end) {
      const row = starts[firstRow];
      while (end + 1 < starts.length && end - firstRow + starts[end] - row < STRIP_INDICES) end++;
      const [rows, count] = [end - firstRow, starts[end] - row];
      if (count === 0) continue;
      const indices = new Int32Array(rows + 1 + count);
      for (let i = 0; i <= rows; i++) indices[i] = starts[firstRow + i] - row;
      indices.set(columns.subarray(row, row + count), rows + 1);
      const [values] = memory.upload([{ source, row, rows: count, scale }]);
      this.strips.push({ firstRow, rows, cols, field: this.field, table: memory.uploadIndices(indices), values });
    }
  }

  /** scale·A, or scale·Aᴴ. */
  static of(memory: Workspace, a: SparseMatrix, scale: number, adjoint = false): DeviceSparse {
    if (adjoint) {
      const values = columnOf(
        a.real,
        a.imag?.map((im) => -im),
      );
      return new DeviceSparse(memory, { cols: a.rows, starts: a.colStarts, columns: a.rowIndices, values }, scale);
    }
    const { starts, items } = bucketsOf(a.rowIndices, a.rows);
    const values = columnOf(pickedValues(a.real, items), a.imag && pickedValues(a.imag, items));
    return new DeviceSparse(
      memory,
      { cols: a.cols, starts, columns: picked(keysOf(a.colStarts), items), values },
      scale,
    );
  }

  /** The matrix that takes x to the rows x(order), each times its weight, which is 1 if none is given. */
  static gathering(memory: Workspace, order: Int32Array, weights?: Float64Array): DeviceSparse {
    const values = columnOf(weights ? pickedValues(weights, order) : new Float64Array(order.length).fill(1));
    return new DeviceSparse(memory, { cols: order.length, starts: sequence(order.length + 1), columns: order, values });
  }

  /** y ← y + alpha·S·x for all pairs, in the same batches. */
  accumulate(work: Workspace, pairs: readonly { x: Block; y: Block; alpha?: Scalar }[]): void {
    DeviceSparse.accumulateAll(
      work,
      pairs.map((pair) => ({ matrix: this, ...pair })),
    );
  }

  /** The same with a matrix for each pair. */
  static accumulateAll(
    work: Workspace,
    pairs: readonly { matrix: DeviceSparse; x: Block; y: Block; alpha?: Scalar }[],
  ): void {
    using scratch = work.scope();
    const sums: { matrix: DeviceSparse; x: Block; y: Block }[] = [];
    const products = pairs.flatMap(({ matrix: { strips, summation }, x, y, alpha }) => {
      const last = strips.at(-1);
      if (!last) return [];
      const target = summation ? scratch.zero(last.firstRow + last.rows, y.cols, y.field) : y;
      if (summation) sums.push({ matrix: summation, x: target, y });
      return strips.map((strip) => {
        const c = target.rowRange(strip.firstRow, strip.firstRow + strip.rows);
        return { a: Block.of(strip), b: x, c, alpha, beta: 1 };
      });
    });
    for (const round of lowerProducts(products)) {
      const tasks = round.map(({ a, b, c, alpha }) => {
        const { table, values } = a.storage as Strip;
        return { table, values: a.part === "im" ? values.im : values.re, x: b, y: c, alpha };
      });
      work.launch(
        tasks,
        ({ values, y }) => 2 * values.rows * y.cols,
        (backend) => backend.sparse.product(tasks),
      );
    }
    if (sums.length > 0) DeviceSparse.accumulateAll(work, sums);
  }

  /** Sx, in a new block. */
  apply(work: Workspace, x: Block): Block {
    const y = work.zero(this.rows, x.cols, commonField(this.field, x.field));
    this.accumulate(work, [{ x, y }]);
    return y;
  }
}
