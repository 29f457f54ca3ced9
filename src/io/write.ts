import { InputError } from "../matrix/errors.js";
import { encodeArrays, FILE_FORMATS, type FileFormat } from "./encode.js";
import { replaceFile, writableTarget } from "./file-system.js";
import type { NamedArrays } from "./matrices.js";
import { located } from "./messages.js";

/**
 * Writes a file in Node, in the format of its extension: `.npz` and `.mat` hold all the arrays; `.npy`, `.mtx` and
 * `.csv` hold the first. The file is written whole or not at all, so a failure leaves an existing one intact.
 *
 * @example await writeArrays("eigenpairs.npz", { values, vectors });
 */
export async function writeArrays(path: string | URL, arrays: NamedArrays): Promise<void> {
  try {
    await replaceFile(path, encodeArrays(formatOf(path), arrays));
  } catch (cause) {
    throw located(`cannot write ${String(path)}`, cause);
  }
}

/** @internal Throws what `writeArrays` would about the path, before a computation is spent on it. Writes nothing. */
export async function checkOutputPath(path: string | URL): Promise<void> {
  try {
    formatOf(path);
    await writableTarget(path);
  } catch (cause) {
    throw located(`cannot write ${String(path)}`, cause);
  }
}

function formatOf(path: string | URL): FileFormat {
  const name = String(path).toLowerCase();
  const format = FILE_FORMATS.find((extension) => name.endsWith(`.${extension}`));
  if (!format) throw new InputError(`the extension must be one of .${FILE_FORMATS.join(", .")}`);
  return format;
}
