import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { DenseTensor } from "../../matrix/tensor.js";
import type { Bytes } from "../bytes.js";
import { requireShapeWithinLimit } from "../limits.js";
import { denseForm, denseOrSparse, type FileArray, type NamedArrays, type WritableArray } from "../matrices.js";
import { printable } from "../messages.js";
import { numbersOf, stringOf, type NdArray } from "./array.js";
import { NpzArchive } from "./npz.js";
import { hasScipySparse, readScipySparse, scipySparseArrays } from "./scipy-sparse.js";

// Between matrices and NumPy's arrays. A sparse matrix alone in an archive is stored as SciPy does, with its name in
// an extra array that SciPy ignores. Among other arrays, its parts are called NAME/format, NAME/data and so on.

const NAME_ARRAY = "name";

export function matrixFromArray(array: NdArray): DenseMatrix {
  if (array.shape.length > 2) {
    throw new InputError(`an array of shape (${printable(array.shape.join(", "))}) is not a matrix`);
  }
  const [rows = 1, cols = 1] = array.shape;
  requireShapeWithinLimit({ rows, cols });
  return new DenseMatrix(rows, cols, numbersOf(array, "it"), array.imag);
}

/** A lone number has one mode. */
export function tensorFromArray(array: NdArray): DenseTensor {
  return new DenseTensor(array.shape.length > 0 ? array.shape : [1], numbersOf(array, "it"), array.imag);
}

export function arrayFromMatrix(value: WritableArray): NdArray {
  if (value instanceof Float64Array) return { shape: [value.length], data: value };
  if (value instanceof DenseTensor) return { shape: value.shape, data: value.real, imag: value.imag };
  const { rows, cols, real, imag } = denseForm(value);
  return { shape: [rows, cols], data: real, imag };
}

/** The one unnamed sparse matrix of a SciPy file, or else a reader for each name. `fromArray` takes the dense ones. */
export async function npzMatrices(
  bytes: Bytes,
  fromArray: (array: NdArray) => FileArray,
): Promise<SparseMatrix | Map<string, () => Promise<FileArray>>> {
  const archive = new NpzArchive(bytes);
  const readers = new Map<string, () => Promise<FileArray>>();
  if (hasScipySparse(archive, "")) {
    if (!archive.has(NAME_ARRAY)) return await readScipySparse(archive, "");
    return readers.set(stringOf(await archive.read(NAME_ARRAY), NAME_ARRAY), () => readScipySparse(archive, ""));
  }
  for (const name of archive.names) {
    const prefix = name.slice(0, name.lastIndexOf("/") + 1);
    if (hasScipySparse(archive, prefix)) readers.set(prefix.slice(0, -1), () => readScipySparse(archive, prefix));
    else readers.set(name, async () => fromArray(await archive.read(name)));
  }
  return readers;
}

export function arraysFromMatrices(matrices: NamedArrays): Map<string, NdArray> {
  const entries = Object.entries(matrices);
  return new Map(
    entries.flatMap(([name, value]): [string, NdArray][] => {
      if (!/^[^/\\\p{C}]{1,200}$/u.test(name)) {
        throw new InputError(`a name has 1 to 200 printable characters and no slash, unlike "${printable(name)}"`);
      }
      const matrix = value instanceof DenseTensor ? value : denseOrSparse(value);
      if (!(matrix instanceof SparseMatrix)) return [[name, arrayFromMatrix(value)]];
      if (entries.length > 1) return scipySparseArrays(matrix, `${name}/`);
      return [...scipySparseArrays(matrix, ""), [NAME_ARRAY, { shape: [], data: [name] }]];
    }),
  );
}
