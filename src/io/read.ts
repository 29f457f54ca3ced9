import type { Generators } from "../formats/construct/generators.js";
import { requireKeys } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";
import { DenseTensor } from "../matrix/tensor.js";
import type { Bytes } from "./bytes.js";
import { isMat, readMat, type Wanted } from "./mat/read.js";
import { tableMatrix } from "./csv/read.js";
import { Table, type TableOptions } from "./csv/table.js";
import { refuseForeign } from "./foreign.js";
import { denseOrSparse, tensorForm, type FileArray, type FileMatrix } from "./matrices.js";
import { isMarked, isMatrixMarket, readMatrixMarket } from "./matrix-market/read.js";
import { listNames, located, printable } from "./messages.js";
import { matrixFromArray, npzMatrices, tensorFromArray } from "./numpy/matrices.js";
import { decodeNpy, isNpy } from "./numpy/npy.js";
import { isZip } from "./numpy/zip.js";
import { savedMatrixIn } from "./saved.js";
import { loadBytes, sourceName, type FileSource } from "./source.js";
import { isStCollection, readStCollection } from "./st-collection.js";
import { utf8Text } from "./text/encoding.js";

/** The options of `readMatrix` and `readTensor`. */
export interface ReadOptions extends TableOptions {
  /** Which array to take from a file that names its arrays. Needed if there are several. A field is `Problem.A`. */
  readonly name?: string;
}

/** One array, or several by name, each decoded only when asked for. */
type Contents = FileArray | Map<string, () => Promise<FileArray>>;

/**
 * Reads a Matrix Market, `.npy`, `.npz`, `.mat`, STCollection or CSV file, gzipped or not. The format is known by
 * content. A file that cannot be read is an `InputError` that names the file, the line if there is one, and the cause.
 *
 * @example const A = await readMatrix("model.npz", { name: "A" });
 */
export async function readMatrix(source: FileSource, options: ReadOptions = {}): Promise<FileMatrix> {
  requireKeys(options, ["name", "decimal", "dates"]);
  return withEntries(source, await readAnyMatrix(source, options));
}

/**
 * As `readMatrix`, for an array with any number of modes from a `.npy`, `.npz` or `.mat` file, in C or Fortran order.
 * A matrix, from these or the other formats, becomes a dense tensor of two modes.
 *
 * @example const B = await readTensor("load.npy");
 */
export async function readTensor(source: FileSource, options: ReadOptions = {}): Promise<DenseTensor> {
  requireKeys(options, ["name", "decimal", "dates"]);
  return tensorForm(withEntries(source, await readArray(source, options, "tensor")));
}

function withEntries<Entries extends FileArray>(source: FileSource, contents: Entries | Generators): Entries {
  if (!("tree" in contents)) return contents;
  throw new InputError(
    `${sourceName(source)}: it holds a saved ${contents.format.toUpperCase()} matrix, which load opens; ` +
      "a dense or sparse matrix is needed here",
  );
}

/** @internal As `readMatrix`, but a saved hierarchical matrix is read too. */
export async function readAnyMatrix(source: FileSource, options: ReadOptions): Promise<FileMatrix | Generators> {
  const contents = await readArray(source, options, "matrix");
  return contents instanceof DenseTensor ? denseOrSparse(contents) : contents;
}

/** @internal As `readMatrix`, but an array of more than two modes is read too. */
export async function readAnyArray(source: FileSource, options: ReadOptions): Promise<FileArray> {
  const array = withEntries(source, await readArray(source, options, "tensor"));
  return array instanceof DenseTensor && array.shape.length <= 2 ? denseOrSparse(array) : array;
}

/** @internal Whether the contents are in one of the formats for arrays, and not a table with named columns. */
export function holdsArrays(bytes: Bytes, fileName: string): boolean {
  return isMat(bytes) || isNpy(bytes) || isZip(bytes) || isMarked(utf8Text(bytes), fileName);
}

async function readArray(
  source: FileSource,
  { name, ...options }: ReadOptions,
  wanted: Wanted,
): Promise<FileArray | Generators> {
  const fileName = sourceName(source);
  try {
    const bytes = await loadBytes(source);
    if (isMat(bytes)) return await readMat(bytes, name, wanted, (readers) => pick(readers, name));
    const saved = name === undefined ? await savedMatrixIn(bytes) : undefined;
    return saved ?? (await pick(await contentsOf(bytes, fileName, options, wanted), name));
  } catch (cause) {
    throw located(fileName, cause);
  }
}

async function contentsOf(bytes: Bytes, fileName: string, options: TableOptions, wanted: Wanted): Promise<Contents> {
  const fromArray = wanted === "tensor" ? tensorFromArray : matrixFromArray;
  if (isNpy(bytes)) return fromArray(decodeNpy(bytes));
  if (isZip(bytes)) return await npzMatrices(bytes, fromArray);
  refuseForeign(bytes);
  const text = utf8Text(bytes);
  if (isMatrixMarket(text, fileName)) return readMatrixMarket(text);
  if (isStCollection(text)) return readStCollection(text);
  const table = Table.of(text);
  if (table) return tableMatrix(table, options);
  throw new InputError(
    "the format is none of Matrix Market (which starts with %%MatrixMarket), .npy, .npz, .mat, STCollection .dat and CSV",
  );
}

async function pick(contents: Contents, name: string | undefined): Promise<FileArray> {
  if (!(contents instanceof Map)) {
    if (name === undefined) return contents;
    throw new InputError(`it holds one matrix without a name, so leave out the name "${printable(name)}"`);
  }
  const names = [...contents.keys()];
  if (names.length === 0) throw new InputError("it holds no arrays");
  if (name === undefined && names.length > 1) {
    throw new InputError(
      `it holds several arrays, so FILE:name or the option name must pick one of ${listNames(names)}`,
    );
  }
  const chosen = name ?? names[0];
  const decode = contents.get(chosen);
  if (!decode) throw new InputError(`it has no array "${printable(chosen)}", only ${listNames(names)}`);
  try {
    return await decode();
  } catch (cause) {
    throw located(`array "${printable(chosen)}"`, cause);
  }
}
