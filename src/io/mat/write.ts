import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { DenseTensor } from "../../matrix/tensor.js";
import { concatenate, type Bytes } from "../bytes.js";
import { requireBytesWithinLimit } from "../limits.js";
import { denseOrSparse, type NamedArrays } from "../matrices.js";
import { printable } from "../messages.js";
import { CLASS, ELEMENT, FLAG, HEADER_BYTES, padded } from "./elements.js";
import { requireVariablesWithinLimit } from "./variable.js";

export const isVariableName = (name: string): boolean => /^[A-Za-z]\w{0,62}$/.test(name);

const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);
const bytesOf = (array: ArrayBufferView): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
const lengthOf = (parts: readonly Uint8Array[]): number => parts.reduce((sum, part) => sum + part.length, 0);

/**
 * The format of versions 5 to 7, in the machine's byte order and uncompressed, since computed numbers hardly compress.
 * The header has no date, so the same arrays give the same bytes.
 */
export function encodeMat(matrices: NamedArrays): Bytes {
  const entries = Object.entries(matrices);
  requireVariablesWithinLimit(entries.length);
  const parts = [
    ascii("MATLAB 5.0 MAT-file, written by ranktree".padEnd(HEADER_BYTES - 12)),
    // No offset of subsystem data, the version, and the letters MI.
    bytesOf(Uint16Array.of(0, 0, 0, 0, 0x100, 0x4d49)),
    ...entries.flatMap(([name, value]) => variable(name, value instanceof DenseTensor ? value : denseOrSparse(value))),
  ];
  requireBytesWithinLimit(lengthOf(parts));
  return concatenate(parts);
}

function element(type: number, ...contents: ArrayBufferView[]): Uint8Array[] {
  const parts = contents.map(bytesOf);
  const length = lengthOf(parts);
  return [bytesOf(Uint32Array.of(type, length)), ...parts, new Uint8Array(padded(length) - length)];
}

function variable(name: string, matrix: DenseMatrix | SparseMatrix | DenseTensor): Uint8Array[] {
  if (!isVariableName(name)) {
    throw new InputError(
      `a MATLAB name is a letter and up to 62 letters, digits or underscores, unlike "${printable(name)}"`,
    );
  }
  const { real, imag } = matrix;
  // MATLAB has no array of fewer than two dimensions.
  const [rows, cols = 1, ...further] = matrix instanceof DenseTensor ? matrix.shape : [matrix.rows, matrix.cols];
  const sparse = matrix instanceof SparseMatrix;
  const flags = (sparse ? CLASS.sparse : CLASS.double) | (imag ? FLAG.complex : 0);
  // MATLAB wants room for at least one entry in a sparse matrix.
  const room = sparse ? Math.max(1, real.length) : 0;
  return element(
    ELEMENT.array,
    ...element(ELEMENT.uint32, Uint32Array.of(flags, room)),
    ...element(ELEMENT.int32, Int32Array.of(rows, cols, ...further)),
    ...element(ELEMENT.int8, ascii(name)),
    ...(sparse ? [matrix.rowIndices, matrix.colStarts] : []).flatMap((indices) => element(ELEMENT.int32, indices)),
    ...(imag ? [real, imag] : [real]).flatMap((part) => element(ELEMENT.double, part)),
  );
}
