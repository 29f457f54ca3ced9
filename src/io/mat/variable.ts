/** What the three generations of MAT-files have in common. */
import type { Shape } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { countEntries, DenseTensor } from "../../matrix/tensor.js";
import { viewOf } from "../bytes.js";
import { requireEntriesWithinLimit, requireSparseWithinLimit } from "../limits.js";
import type { FileMatrix } from "../matrices.js";
import { printable } from "../messages.js";
import { parseDtype } from "../numpy/dtype.js";

/** A variable or a field, of which only the heading has been read. */
export type Variable =
  | { readonly kind: "matrix"; readonly read: () => FileMatrix | Promise<FileMatrix> }
  | { readonly kind: "tensor"; readonly description: string; readonly read: () => Promise<DenseTensor> }
  | { readonly kind: "struct"; readonly fields: () => Variables | Promise<Variables> }
  | { readonly kind: "other"; readonly description: string };

export type Variables = ReadonlyMap<string, Variable>;

export const other = (description: string): Variable => ({ kind: "other", description });

/** Variables and fields together; docs/files.md states it. */
const MAX_VARIABLES = 65_535;

export function requireVariablesWithinLimit(count: number): void {
  if (count > MAX_VARIABLES) throw new InputError(`its variables and fields are past the limit of ${MAX_VARIABLES}`);
}

/** A name ends at its first zero byte. Characters beyond MATLAB's limit of 2048 are dropped. */
export const nameOf = (bytes: Uint8Array): string => new TextDecoder().decode(bytes.subarray(0, 2048)).split("\0")[0];

/** A matrix, or if an extent after the second differs from 1 a tensor, which is read as its first unfolding. */
export function arrayVariable(
  extents: readonly number[],
  read: (shape: Shape) => FileMatrix | Promise<FileMatrix>,
): Variable {
  const unfolding = { rows: extents.at(0) ?? 1, cols: countEntries(extents.slice(1)) };
  if (extents.slice(2).every((extent) => extent === 1)) return { kind: "matrix", read: () => read(unfolding) };
  const readTensor = async (): Promise<DenseTensor> => {
    const matrix = await read(unfolding);
    if (!(matrix instanceof DenseMatrix)) throw new InputError("it is sparse, and has more than two dimensions");
    return new DenseTensor(extents, matrix.real, matrix.imag);
  };
  return { kind: "tensor", description: `a ${printable(extents.join("×"))} array`, read: readTensor };
}

/** The numbers of a NumPy type such as "<f8" that start every `stride` bytes; by default, one after the other. */
export function decodeNumbers(bytes: Uint8Array, type: string, stride?: number): Float64Array {
  const dtype = parseDtype(type);
  if (dtype.kind === "text") throw new InputError("it holds text, not numbers");
  const step = stride ?? dtype.bytes;
  const count = Math.max(0, Math.floor((bytes.length - dtype.bytes) / step) + 1);
  requireEntriesWithinLimit(count);
  if (type === "<f8" && step === 8) return new Float64Array(bytes.slice(0, 8 * count).buffer);
  const [numbers, view] = [new Float64Array(count), viewOf(bytes)];
  for (let k = 0; k < count; k++) numbers[k] = dtype.read(view, k * step);
  return numbers;
}

/** MATLAB's compressed columns. The arrays may be longer than the entries in use, since it reserves room. */
export function fromCompressedColumns(
  { rows, cols }: Shape,
  colStarts: Float64Array,
  rowIndices: Float64Array,
  real: Float64Array,
  imag?: Float64Array,
): SparseMatrix {
  const rising = colStarts.every((at, j) => Number.isInteger(at) && (j === 0 ? at === 0 : at >= colStarts[j - 1]));
  if (colStarts.length !== cols + 1 || !rising) {
    throw new InputError(`its column starts must rise from 0 in ${cols + 1} whole numbers`);
  }
  const count = colStarts[cols];
  const stored = Math.min(rowIndices.length, real.length, imag?.length ?? Infinity);
  if (stored < count) throw new InputError(`its columns have ${count} entries, but ${stored} are stored`);
  requireSparseWithinLimit({ rows, cols }, count);
  const colIndices = new Int32Array(count);
  for (let j = 0; j < cols; j++) colIndices.fill(j, colStarts[j], colStarts[j + 1]);
  return SparseMatrix.fromTriplets(rows, cols, {
    rowIndices: rowIndices.subarray(0, count),
    colIndices,
    real: real.subarray(0, count),
    imag: imag?.subarray(0, count),
  });
}
