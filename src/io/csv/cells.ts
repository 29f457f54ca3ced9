import { requireEntriesWithinLimit } from "../limits.js";
import { NO_MARK, POINT } from "../text/number-reader.js";
import type { DecimalMark } from "./numbers.js";
import type { RecordCursor } from "./records.js";

const MARK_BYTES = { point: POINT, comma: ",".charCodeAt(0), none: NO_MARK } as const;

/** In place of a start, for a field that its record lacks. */
const ABSENT = -1;

/** Some columns of the rows of data. Only where each cell starts is kept: a string for each would fill the heap. */
export class Cells {
  rows = 0;
  /** Row by row: its line, then the start of each cell. */
  private places = new Int32Array(0);
  private readonly stride: number;

  constructor(
    private readonly cursor: RecordCursor,
    /** Of the columns in the table, from 0. */
    private readonly indices: readonly number[],
    /** What messages call each column. */
    readonly labels: readonly string[],
  ) {
    this.stride = indices.length + 1;
  }

  get cols(): number {
    return this.indices.length;
  }

  /** Adds the record at which the cursor stands. */
  append(): void {
    const { cursor, indices, stride } = this;
    const at = this.rows++ * stride;
    requireEntriesWithinLimit(this.rows * indices.length);
    if (at + stride > this.places.length) {
      const grown = new Int32Array(2 * (at + stride));
      grown.set(this.places);
      this.places = grown;
    }
    const { places } = this;
    places[at] = cursor.line;
    for (let k = 0; k < indices.length; k++) {
      places[at + 1 + k] = indices[k] < cursor.count ? cursor.starts[indices[k]] : ABSENT;
    }
  }

  /** Drops the other rows, and returns how many they were. */
  keepRows(isKept: (row: number) => boolean): number {
    const { rows, stride, places } = this;
    let kept = 0;
    for (let i = 0; i < rows; i++) {
      if (!isKept(i)) continue;
      if (kept < i) places.copyWithin(kept * stride, i * stride, (i + 1) * stride);
      kept++;
    }
    this.rows = kept;
    return rows - kept;
  }

  line(row: number): number {
    return this.places[row * this.stride];
  }

  text(row: number, col: number): string {
    const start = this.places[row * this.stride + 1 + col];
    return start === ABSENT ? "" : this.cursor.field(start);
  }

  /** The value of a cell that is a finite number in the usual spelling, without making its text; else NaN. */
  plainNumber(row: number, col: number, mark: DecimalMark | "none"): number {
    const start = this.places[row * this.stride + 1 + col];
    return start === ABSENT ? NaN : this.cursor.plainNumber(start, MARK_BYTES[mark]);
  }

  /** Whether a cell begins with a digit, after at most a sign: a quick way to know that it is not empty. */
  startsWithDigit(row: number, col: number): boolean {
    const start = this.places[row * this.stride + 1 + col];
    return start !== ABSENT && this.cursor.startsWithDigit(start);
  }

  /** The cells of a column that are not whole numbers, which alone can show how it is spelled. */
  *tellingTexts(col: number): Generator<string> {
    for (let i = 0; i < this.rows; i++) if (Number.isNaN(this.plainNumber(i, col, "none"))) yield this.text(i, col);
  }
}
