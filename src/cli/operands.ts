import { existsSync } from "node:fs";
import { Hodlr } from "../formats/hodlr/hodlr.js";
import { Hss } from "../formats/hss/hss.js";
import { galleryEntries, galleryMatrix } from "../gallery/registry.js";
import { withTable } from "../io/csv/read.js";
import type { Table, TableOptions } from "../io/csv/table.js";
import { tensorForm, type FileArray, type FileMatrix } from "../io/matrices.js";
import { located } from "../io/messages.js";
import { holdsArrays, readAnyArray, readAnyMatrix, readMatrix, readTensor } from "../io/read.js";
import { loadBytes } from "../io/source.js";
import type { Shape } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { SparseMatrix } from "../matrix/sparse.js";
import type { DenseTensor } from "../matrix/tensor.js";
import { formatFor, Pending, pendingFile, withoutMethod } from "./pending.js";

export const GALLERY = "gallery:";

/** A built-in problem with more entries than this is compressed without an array of them, if it can be. */
const MOST_TABULATED = 2 ** 24;

/** A process runs one command, whose `--decimal` and `--dates` hold for all its operands. */
let tableOptions: TableOptions = {};

export function readTablesWith(options: TableOptions): void {
  tableOptions = options;
}

/** `FILE` or `FILE:name`. A file whose own name has a colon wins. */
export function splitOperand(word: string): { path: string; name?: string } {
  const colon = word.lastIndexOf(":");
  if (colon < 0 || existsSync(word) || !existsSync(word.slice(0, colon))) return { path: word };
  return { path: word.slice(0, colon), name: word.slice(colon + 1) };
}

/** A file's matrix, a built-in problem, or for `I` the identity of order `size`. */
export async function loadOperand(word: string, size?: number): Promise<FileMatrix> {
  if (word.startsWith(GALLERY)) return galleryMatrix(word.slice(GALLERY.length));
  if (word === "I") {
    if (size === undefined) throw new InputError("I takes its size from another operand, and there is none");
    return SparseMatrix.identity(size);
  }
  const { path, name } = splitOperand(word);
  return await readMatrix(path, { ...tableOptions, name });
}

/** As `loadOperand`, for an array with any number of modes. */
export async function loadTensor(word: string, size?: number): Promise<DenseTensor> {
  if (word.startsWith(GALLERY) || word === "I") return tensorForm(await loadOperand(word, size));
  const { path, name } = splitOperand(word);
  return await readTensor(path, { ...tableOptions, name });
}

/** As `loadOperand`, but an array of more than two modes will do too. */
export async function loadArray(word: string): Promise<FileArray> {
  if (word.startsWith(GALLERY) || word === "I") return await loadOperand(word);
  const { path, name } = splitOperand(word);
  return await readAnyArray(path, { ...tableOptions, name });
}

/** For an operand whose `columns` may have names: one function takes a table, the other a matrix of any other format. */
export async function loadColumns<Result>(
  word: string,
  columns: readonly string[],
  fromTable: (table: Table) => Result,
  fromMatrix: (matrix: DenseMatrix) => Result,
): Promise<Result> {
  if (word.startsWith(GALLERY)) return fromMatrix((await loadOperand(word)).toDense());
  const { path, name } = splitOperand(word);
  // A pipe can be read only once.
  const bytes = await loadBytes(path).catch((cause: unknown) => {
    throw located(path, cause);
  });
  const file = new File([bytes], path);
  if (name === undefined && !holdsArrays(bytes, path)) return await withTable(file, fromTable, columns);
  return fromMatrix((await readMatrix(file, { name })).toDense());
}

/** As `loadOperand`, where a hierarchical matrix will do: also a saved one, or a built-in problem of any size. */
export async function loadAnyOperand(word: string, size?: number): Promise<FileMatrix | Pending> {
  const problem = word.startsWith(GALLERY) ? galleryEntries(word.slice(GALLERY.length)) : undefined;
  if (problem && problem.rows * problem.cols > MOST_TABULATED) {
    const { rows, cols, entry, hermitian } = problem;
    return new Pending(rows, cols, false, (settings) =>
      formatFor(settings).fromEntries<Hodlr | Hss>(rows, cols, entry, {
        ...withoutMethod(settings),
        isHermitian: hermitian,
      }),
    );
  }
  if (word.startsWith(GALLERY) || word === "I") return await loadOperand(word, size);
  const { path, name } = splitOperand(word);
  const contents = await readAnyMatrix(path, { ...tableOptions, name });
  return "tree" in contents ? pendingFile(path, contents) : contents;
}

/** A square matrix and a block of as many rows, either of which may be `I`. */
export function loadPair(first: string, second: string): Promise<[FileMatrix, FileMatrix]> {
  return pairOf(loadOperand, first, second);
}

/** As `loadPair`, with `loadAnyOperand` for the square matrix. */
export function loadAnyPair(first: string, second: string): Promise<[FileMatrix | Pending, FileMatrix]> {
  return pairOf(loadAnyOperand, first, second);
}

async function pairOf<Matrix extends Shape>(
  loadFirst: (word: string, size?: number) => Promise<Matrix>,
  first: string,
  second: string,
): Promise<[Matrix, FileMatrix]> {
  if (first === "I") {
    const b = await loadOperand(second);
    return [await loadFirst(first, b.rows), b];
  }
  const a = await loadFirst(first);
  return [a, await loadOperand(second, a.rows)];
}
