import { InputError } from "../matrix/errors.js";
import type { FileMatrix } from "./matrices.js";
import { readMatrix } from "./read.js";
import type { FileSource } from "./source.js";

/**
 * The model Eẋ = Ax + Bu, y = Cx from the arrays of those names in a `.mat` or `.npz` file. E may be missing.
 *
 * @example const reduced = await balancedTruncation(await readStateSpace("iss.mat"), { order: 20 });
 */
export async function readStateSpace(
  source: FileSource,
): Promise<{ A: FileMatrix; B: FileMatrix; C: FileMatrix; E?: FileMatrix }> {
  const read = (name: string): Promise<FileMatrix> => readMatrix(source, { name });
  const [A, B, C] = [await read("A"), await read("B"), await read("C")];
  const E = await read("E").catch((error: unknown) => {
    if (error instanceof InputError && error.message.includes('has no array "E"')) return undefined;
    throw error;
  });
  // MATLAB writes an empty E for the identity.
  return E && E.rows > 0 ? { A, B, C, E } : { A, B, C };
}
