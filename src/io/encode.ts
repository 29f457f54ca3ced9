import { BandedMatrix } from "../matrix/banded.js";
import { requireOneOf } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { SparseMatrix } from "../matrix/sparse.js";
import { DenseTensor } from "../matrix/tensor.js";
import type { Bytes } from "./bytes.js";
import { encodeCsv } from "./csv/write.js";
import { encodeMat } from "./mat/write.js";
import { denseForm, denseOrSparse, type NamedArrays, type WritableArray } from "./matrices.js";
import { encodeMatrixMarket } from "./matrix-market/write.js";
import { arrayFromMatrix, arraysFromMatrices } from "./numpy/matrices.js";
import { encodeNpy } from "./numpy/npy.js";
import { encodeNpz } from "./numpy/npz.js";

/** A format that can be written, by its extension. */
export type FileFormat = "npz" | "mat" | "npy" | "mtx" | "csv";

const ENCODERS: Record<FileFormat, (first: WritableArray, all: NamedArrays) => Bytes> = {
  npz: (_, all) => encodeNpz(arraysFromMatrices(all)),
  mat: (_, all) => encodeMat(all),
  npy: (first) => encodeNpy(arrayFromMatrix(first)),
  mtx: (first) => encodeMatrixMarket(denseOrSparse(first)),
  csv: (first) => encodeCsv(denseForm(first)),
};

/** @internal */
export const FILE_FORMATS = Object.keys(ENCODERS) as FileFormat[];

/**
 * The bytes of a file, without a file system: `"npz"` and `"mat"` hold all the arrays, the other formats the first.
 * `"mtx"` and `"csv"` hold no more than two modes.
 *
 * @example const download = new Blob([encodeArrays("npz", { values, vectors })]);
 */
export function encodeArrays(format: FileFormat, arrays: NamedArrays): Uint8Array<ArrayBuffer> {
  requireOneOf("the format", format, FILE_FORMATS);
  requireNamedArrays(arrays);
  return ENCODERS[format](Object.values(arrays)[0], arrays);
}

function isWritable(value: unknown): boolean {
  return [DenseMatrix, SparseMatrix, BandedMatrix, DenseTensor, Float64Array].some((type) => value instanceof type);
}

function requireNamedArrays(arrays: unknown): void {
  if (typeof arrays !== "object" || arrays === null || isWritable(arrays)) {
    throw new InputError("give the arrays by name, as in { x: matrix }");
  }
  const entries = Object.entries(arrays);
  if (entries.length === 0) throw new InputError("there is no array to write");
  for (const [name, value] of entries) {
    if (isWritable(value)) continue;
    throw new InputError(`"${name}" must be a DenseMatrix, SparseMatrix, BandedMatrix, DenseTensor or Float64Array`);
  }
}
