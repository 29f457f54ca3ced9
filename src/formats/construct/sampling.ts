/** The inspection of a cross approximation when nothing is known about the matrix but single entries. */
import { frobeniusNorm } from "../../dense/vectors.js";
import { sequence } from "../../matrix/permutation.js";
import type { Indices } from "./blockwise.js";
import { largestAt, type Crosses, type Vector } from "./cross.js";

/** Where a block deserves a look whatever the seed. Rows and columns count from the block's first. */
export interface Landmarks {
  /** Whole rows and columns. */
  readonly rows: readonly number[];
  readonly cols: readonly number[];
  /** Single entries: row, column, row, column, … */
  readonly entries: readonly number[];
}

/** A sample from which the crosses had to go on. */
interface Failure {
  readonly row: number;
  readonly col: number;
  /** Whether this entry alone was too much. */
  readonly exceedsBound: boolean;
}

/** The samples must show a residual this much below the bound, since they are an estimate. */
const SAFETY = 2;

/** A landmark stands for this many entries like it. */
const LANDMARK_WEIGHT = 16;

/** Entries between two chances to abort. */
const STRETCH = 2 ** 14;

/**
 * Goes on with the crosses until one round of fresh samples finds nothing left. A round visits the landmarks; then
 * the rows and columns that the crosses have reached and their neighbours, which is where a band or a decaying
 * kernel has the rest of its entries; then the whole block, with `samples` random entries in each row and each
 * column. Every round that fails adds as many again.
 *
 * `onStray` is told of an entry above the bound that only chance has found. Where there is one, there may be more.
 */
export async function inspectBySampling(
  crosses: Crosses,
  landmarks: Landmarks,
  samples: number,
  onStray: () => void,
): Promise<void> {
  const [rows, cols] = [sequence(crosses.usedRows.length), sequence(crosses.usedCols.length)];
  const { entries } = landmarks;
  for (let round = 1; !crosses.exhausted; round++) {
    const rank = crosses.us.length;
    await visitAll(crosses, landmarks.rows, cols, LANDMARK_WEIGHT);
    await visitAll(crosses, rows, landmarks.cols, LANDMARK_WEIGHT);
    await visit(crosses, entries.length / 2, LANDMARK_WEIGHT, {
      rowAt: (k) => entries[2 * k],
      colAt: (k) => entries[2 * k + 1],
    });
    const count = round * samples * (rows.length + cols.length);
    const near = await visitNeighbours(crosses, count);
    // In the first round, the crosses so far are the start and not a failure.
    const accepted = round === 1 ? crosses.us.length : rank;
    if (samples === Infinity) {
      await visitRows(crosses);
    } else {
      const first = (await visitSome(crosses, rows, cols, count)).at(0);
      if (first?.exceedsBound && !(near.rows.includes(first.row) && near.cols.includes(first.col))) onStray();
    }
    if (crosses.us.length === accepted) return;
  }
}

/**
 * Visits what the crosses have reached until they reach no further, and returns that. A band with holes has gaps
 * between its entries, so a wider margin, which grows with the rank, gets a look too.
 */
async function visitNeighbours(crosses: Crosses, count: number): Promise<Indices> {
  const size = crosses.usedRows.length * crosses.usedCols.length;
  for (;;) {
    const marks = reached(crosses, Math.max(crosses.noise, crosses.bound / Math.sqrt(size)));
    const [near, wide] = [1, 2 * crosses.us.length].map((margin) => ({
      rows: around(marks.rows, margin, crosses.usedRows),
      cols: around(marks.cols, margin, crosses.usedCols),
    }));
    const isClean = async ({ rows, cols }: Indices): Promise<boolean> =>
      (await visitSome(crosses, rows, cols, Math.max(count, 8 * crosses.us.length ** 2))).length === 0;
    const isLocal = 2 * near.rows.length * near.cols.length < size;
    if (!isLocal || ((await isClean(near)) && (await isClean(wide)))) return near;
  }
}

/** The whole residual, a row at a time. */
async function visitRows(crosses: Crosses): Promise<void> {
  const { length } = crosses.usedRows;
  let [sum, worst, worstRow] = [0, 0, 0];
  for (let i = 0; i < length && !crosses.exhausted; i++) {
    const size = crosses.usedRows[i] ? 0 : frobeniusNorm(crosses.residualRow(i));
    await crosses.job.checkpoint();
    if (size > worst) [worst, worstRow] = [size, i];
    sum = Math.hypot(sum, size);
    if (sum <= crosses.bound) continue;
    await crosses.follow(worstRow);
    sum = worst = 0;
  }
}

/** Marks the rows, and the columns, in which a cross exceeds the threshold. */
function reached({ us, vs, usedRows, usedCols }: Crosses, threshold: number): Record<keyof Indices, Uint8Array> {
  const sizeAt = ({ real, imag }: Vector, k: number): number => Math.abs(real[k]) + (imag ? Math.abs(imag[k]) : 0);
  function along(own: readonly Vector[], others: readonly Vector[], length: number): Uint8Array {
    const marks = new Uint8Array(length);
    own.forEach((vector, k) => {
      const peak = sizeAt(others[k], Math.max(0, largestAt(others[k])));
      for (let at = 0; at < length; at++) if (sizeAt(vector, at) * peak > threshold) marks[at] = 1;
    });
    return marks;
  }
  return { rows: along(us, vs, usedRows.length), cols: along(vs, us, usedCols.length) };
}

/** The places within `margin` of a mark, without the `used` ones. */
function around(marks: Uint8Array, margin: number, used: Uint8Array): Int32Array {
  const places = new Int32Array(marks.length);
  let count = 0;
  for (let at = 0, next = 0; at < marks.length; at++) {
    if (!marks[at]) continue;
    const end = Math.min(marks.length, at + margin + 1);
    for (next = Math.max(next, at - margin); next < end; next++) if (!used[next]) places[count++] = next;
  }
  return places.subarray(0, count);
}

/** About `count` random entries of a submatrix, spread evenly over its rows and columns; all, if that is not many more. */
function visitSome(crosses: Crosses, rows: Int32Array, cols: Int32Array, count: number): Promise<Failure[]> {
  const size = rows.length * cols.length;
  if (size <= 4 * count) return visitAll(crosses, rows, cols, 1);
  const { random } = crosses.job;
  const lines = rows.length + cols.length;
  const pick = (from: Int32Array, at: number): number =>
    from[at >= 0 && at < from.length ? at : Math.floor(random.uniform() * from.length)];
  return visit(crosses, count, size / count, {
    rowAt: (k) => pick(rows, k % lines),
    colAt: (k) => pick(cols, (k % lines) - rows.length),
  });
}

function visitAll(
  crosses: Crosses,
  rows: ArrayLike<number>,
  cols: ArrayLike<number>,
  weight: number,
): Promise<Failure[]> {
  return visit(crosses, rows.length * cols.length, weight, {
    rowAt: (k) => rows[k % rows.length],
    colAt: (k) => cols[Math.floor(k / rows.length)],
  });
}

/**
 * Sums the squares of `count` entries of the residual, each standing for `weight` entries. Whenever the sum passes
 * the bound, the crosses go on from the worst entry, and the sum starts anew.
 */
async function visit(
  crosses: Crosses,
  count: number,
  weight: number,
  { rowAt, colAt }: Record<"rowAt" | "colAt", (k: number) => number>,
): Promise<Failure[]> {
  const failures: Failure[] = [];
  let [sum, worst, worstRow, worstCol] = [0, 0, 0, 0];
  for (let k = 0; k < count && !crosses.exhausted;) {
    const { noise } = crosses;
    const unit = Math.max(crosses.bound / SAFETY / Math.sqrt(weight), Number.MIN_VALUE);
    for (const end = Math.min(count, k + STRETCH); k < end && sum <= 1; k++) {
      const row = rowAt(k);
      const col = colAt(k);
      const size = crosses.residualAt(row, col);
      if (size <= noise) continue;
      sum += (size / unit) * (size / unit);
      if (size > worst) [worst, worstRow, worstCol] = [size, row, col];
    }
    await crosses.job.checkpoint();
    if (sum <= 1) continue;
    failures.push({ row: worstRow, col: worstCol, exceedsBound: worst > crosses.bound });
    await crosses.follow(worstRow);
    sum = worst = 0;
  }
  return failures;
}
