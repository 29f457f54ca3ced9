import { fromGenerators, generatorsOf } from "../formats/construct/generators.js";
import type { BuildOptions } from "../formats/constructors.js";
import { HierarchicalMatrix } from "../formats/hierarchical-matrix.js";
import type { Hodlr } from "../formats/hodlr/hodlr.js";
import type { Hss } from "../formats/hss/hss.js";
import { InputError } from "../matrix/errors.js";
import { replaceFile } from "./file-system.js";
import { arraysOfGenerators, savedMatrixIn } from "./hierarchical-layout.js";
import { located } from "./messages.js";
import { encodeNpz } from "./numpy/npz.js";
import { loadBytes, sourceName, type MatrixSource } from "./source.js";

/**
 * A `Hodlr` or `Hss` as the bytes of a `.npz` file, with every digit, its tree and its ordering. In Node, a `path`
 * writes the file too, whole or not at all.
 *
 * @example await saveMatrix(K, "covariance.npz");
 * @example const download = new Blob([await saveMatrix(K)]);
 */
export async function saveMatrix(matrix: HierarchicalMatrix, path?: string | URL): Promise<Uint8Array<ArrayBuffer>> {
  if (!(matrix instanceof HierarchicalMatrix)) {
    throw new InputError("the matrix to save must be a Hodlr or an Hss; writeArrays writes the others");
  }
  try {
    if (path !== undefined) requireNpzPath(path);
    const bytes = encodeNpz(arraysOfGenerators(await generatorsOf(matrix.stored)));
    if (path !== undefined) await replaceFile(path, bytes);
    return bytes;
  } catch (cause) {
    throw located(path === undefined ? "cannot save the matrix" : `cannot write ${String(path)}`, cause);
  }
}

/**
 * What `saveMatrix` wrote, on any device. `tol`, by default the saved one, chooses the precision and is passed on to
 * later operations; the ranks stay as they are.
 *
 * @example using K = await loadMatrix("covariance.npz", { device });
 */
export async function loadMatrix(
  source: MatrixSource,
  options: Pick<BuildOptions, "device" | "tol" | "signal"> = {},
): Promise<Hodlr | Hss> {
  try {
    const saved = await savedMatrixIn(await loadBytes(source));
    if (!saved) throw new InputError("it is not a saved HODLR or HSS matrix; readMatrix reads the other files");
    return await fromGenerators(saved, options);
  } catch (cause) {
    throw located(sourceName(source), cause);
  }
}

/** @internal */
export function requireNpzPath(path: string | URL): void {
  if (!String(path).toLowerCase().endsWith(".npz"))
    throw new InputError("the extension of a saved matrix must be .npz");
}
