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
export function writeArrays(path: string | URL, arrays: NamedArrays): Promise<void> {
  return writing(path, () => replaceFile(path, encodeFor(path, arrays)));
}

/** @internal What `writeArrays` would write. */
export const encodeFor = (path: string | URL, arrays: NamedArrays): Uint8Array => encodeArrays(formatOf(path), arrays);

/** @internal Runs `action`, and names the file in any error. */
export async function writing<T>(path: string | URL, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    throw located(`cannot write ${String(path)}`, cause);
  }
}

/** @internal Throws what `writeArrays` would about the path, before a computation is spent on it. Writes nothing. */
export function checkOutputPath(path: string | URL): Promise<void> {
  return writing(path, async () => {
    formatOf(path);
    await writableTarget(path);
  });
}

function formatOf(path: string | URL): FileFormat {
  const name = String(path).toLowerCase();
  const format = FILE_FORMATS.find((extension) => name.endsWith(`.${extension}`));
  if (!format) throw new InputError(`the extension must be one of .${FILE_FORMATS.join(", .")}`);
  return format;
}
