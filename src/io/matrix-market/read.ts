import { InputError } from "../../matrix/errors.js";
import type { HostMatrix } from "../../matrix/input.js";
import type { Triplets } from "../../matrix/sparse.js";
import { Scanner } from "../text/scanner.js";
import { findBanner, readHeader, type Header } from "./header.js";
import { completeDense, completeSparse, requireDiagonalEntry } from "./symmetry.js";

// The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996).

const EXTENSION = /\.mtx(\.gz)?$/i;

const hasBanner = (text: Uint8Array): boolean => findBanner(new Scanner(text)) !== undefined;

/** Whether the file says that it is in this format. */
export const isMarked = (text: Uint8Array, fileName: string): boolean => EXTENSION.test(fileName) || hasBanner(text);

/** Without a banner the file could be any table of three columns, so its name must agree, or else all its lines. */
export function isMatrixMarket(text: Uint8Array, fileName: string): boolean {
  if (hasBanner(text)) return true;
  const scanner = new Scanner(text);
  const [size = ""] = scanner.peekLines(1);
  const entries = /^\d+\s+\d+\s+(\d+)$/.exec(size)?.[1];
  if (entries === undefined) return false;
  if (EXTENSION.test(fileName)) return true;
  if (Number(entries) === 0 || scanner.countLines() !== Number(entries) + 1 || !listsEntries(scanner)) return false;
  if (!/\.(txt|csv|tsv)(\.gz)?$/i.test(fileName)) return true;
  throw new InputError(
    "it may be a table of three columns, or the size and the entries of a sparse matrix; " +
      'put the names of the columns first, or the line "%%MatrixMarket matrix coordinate real general"',
  );
}

function listsEntries(scanner: Scanner): boolean {
  try {
    readTriplets(scanner, readHeader(scanner));
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

export function readMatrixMarket(text: Uint8Array): HostMatrix {
  const { header, listed } = Scanner.run(text, (scanner) => {
    const header = readHeader(scanner);
    const listed = header.layout === "array" ? readValues(scanner, header) : readTriplets(scanner, header);
    scanner.endRecords(header.entries, "entries");
    return { header, listed };
  });
  return "rowIndices" in listed ? completeSparse(header, listed) : completeDense(header, listed.real, listed.imag);
}

function readValues(scanner: Scanner, header: Header): { real: Float64Array; imag?: Float64Array } {
  const { rows, entries, field, symmetry } = header;
  const real = new Float64Array(scanner.capacityFor(entries, 1));
  const imag = field === "complex" ? new Float64Array(real.length) : undefined;
  const isChecked = imag && symmetry === "hermitian";
  let [nextDiagonal, columnLength] = [0, rows];
  scanner.readRecords(entries, "entries", isChecked ? undefined : { parts: imag ? [real, imag] : [real] }, (k) => {
    real[k] = scanner.number("the value");
    if (imag) imag[k] = scanner.number("the imaginary part");
    if (isChecked && k === nextDiagonal) {
      requireDiagonalEntry(symmetry, real[k], imag[k]);
      nextDiagonal += columnLength--;
    }
  });
  return { real, imag };
}

function readTriplets(scanner: Scanner, { rows, cols, entries, object, field, symmetry }: Header): Triplets {
  const capacity = scanner.capacityFor(entries, object === "vector" ? 1 : 2);
  const rowIndices = new Int32Array(capacity);
  const colIndices = new Int32Array(capacity);
  const real = new Float64Array(capacity);
  const imag = field === "complex" ? new Float64Array(capacity) : undefined;
  const hasColumn = object === "matrix";
  const hasValue = field !== "pattern";
  if (!hasValue) real.fill(1);
  const layout = {
    indexed: { rows, cols, rowIndices, colIndices },
    parts: imag ? [real, imag] : hasValue ? [real] : [],
    stopsOnDiagonal: symmetry === "skew-symmetric" || symmetry === "hermitian",
  };
  scanner.readRecords(entries, "entries", hasColumn ? layout : undefined, (k) => {
    const row = scanner.wholeNumber("the row");
    const col = hasColumn ? scanner.wholeNumber("the column") : 1;
    if (row < 1 || row > rows || col < 1 || col > cols) {
      throw new InputError(`entry (${row}, ${col}) is outside the ${rows}×${cols} matrix, whose indices start at 1`);
    }
    rowIndices[k] = row - 1;
    colIndices[k] = col - 1;
    if (hasValue) real[k] = scanner.number("the value");
    if (imag) imag[k] = scanner.number("the imaginary part");
    if (row === col) requireDiagonalEntry(symmetry, real[k], imag ? imag[k] : 0);
  });
  return { rowIndices, colIndices, real, imag };
}
