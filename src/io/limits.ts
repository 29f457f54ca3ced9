import { describeBytes, describeShape, MAX_ORDER, type Shape } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";

// docs/files.md states these limits.

/** The most that Node reads at once. */
const MAX_FILE_BYTES = 2 ** 31 - 1;

/** Even an array without entries costs memory for each row or column, once it is used. */
const MAX_ROWS_OR_COLUMNS = 100_000_000;

/** As many f64 numbers as the largest file holds. */
const MAX_ENTRIES = 2 ** 28;

/** Deflate reaches a ratio of 1032 on constant data; indices and computed numbers stay far below this. */
const MAX_EXPANSION_RATIO = 200;

/** Up to this size any ratio passes, since a dense array of mostly zeros does compress that well. */
const FREE_EXPANSION_BYTES = 2 ** 28;

/** Some rows of a text table are held as strings, to tell its layout by. */
const MAX_FIELDS = 2 ** 20;

/** No device factors a larger sparse matrix that is nearly empty, and a few bytes would cost gigabytes to find out. */
const MAX_EMPTY_ORDER = 2 ** 22;

/** A sparse matrix is nearly empty if it has more rows or columns than this for each entry. */
const MAX_LINES_PER_ENTRY = 16;

export function requireFieldsWithinLimit(fields: number, line: number): void {
  if (fields <= MAX_FIELDS) return;
  throw new InputError(`line ${line}: it is past the limit of ${MAX_FIELDS} values in a line; save the array as .npy`);
}

/** For a sparse matrix of so many listed `entries`, before memory is taken for its rows and columns. */
export function requireSparseWithinLimit(shape: Shape, entries: number): void {
  const [shorter, longer] = [shape.rows, shape.cols].sort((a, b) => a - b);
  const limit = shorter > MAX_EMPTY_ORDER ? MAX_EMPTY_ORDER : MAX_ORDER;
  if (longer <= Math.max(limit, MAX_LINES_PER_ENTRY * entries)) return;
  throw new InputError(
    `${describeShape(shape)} with only ${entries} entries is past the limit of ${limit} for a nearly empty matrix`,
  );
}

export function requireBytesWithinLimit(bytes: number): void {
  if (bytes <= MAX_FILE_BYTES) return;
  throw new InputError(`a file of ${describeBytes(bytes)} or more is past the limit of 2 GiB`);
}

export function requireShapeWithinLimit(shape: Shape): void {
  if (Math.max(shape.rows, shape.cols) <= MAX_ROWS_OR_COLUMNS) return;
  throw new InputError(`${describeShape(shape)} is past the limit of ${MAX_ROWS_OR_COLUMNS} rows or columns`);
}

export function requireEntriesWithinLimit(entries: number): void {
  if (entries > MAX_ENTRIES) throw new InputError(`${entries} entries are past the limit of ${MAX_ENTRIES}`);
}

export function requireDenseWithinLimit(shape: Shape): void {
  if (shape.rows * shape.cols <= MAX_ENTRIES) return;
  throw new InputError(`a dense ${describeShape(shape)} matrix is past the limit of ${MAX_ENTRIES} entries`);
}

export function requireExpansionWithinLimit(compressed: number, expanded: number): void {
  const limit = Math.min(MAX_FILE_BYTES, Math.max(FREE_EXPANSION_BYTES, MAX_EXPANSION_RATIO * compressed));
  if (expanded <= limit) return;
  const advice = limit < MAX_FILE_BYTES ? "; if the file is sound, store it without compression" : "";
  throw new InputError(
    `${describeBytes(compressed)} of compressed data expand past the limit of ${describeBytes(limit)}${advice}`,
  );
}
