import { fromGenerators, generatorsOf, type Generators } from "../formats/construct/generators.js";
import type { BuildOptions } from "../formats/constructors.js";
import { HierarchicalMatrix } from "../formats/hierarchical-matrix.js";
import type { Hodlr } from "../formats/hodlr/hodlr.js";
import type { Hss } from "../formats/hss/hss.js";
import {
  download,
  publicTensor,
  type HierarchicalTucker,
  type TensorTrain,
  type Tucker,
} from "../formats/tensor/formats.js";
import { LowRankTensor } from "../formats/tensor/low-rank-tensor.js";
import { fromHostTensor } from "../formats/tensor/stored.js";
import { requireOptions } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";
import type { Bytes } from "./bytes.js";
import { replaceFile } from "./file-system.js";
import { arraysOfGenerators, readGenerators } from "./hierarchical-layout.js";
import { located } from "./messages.js";
import { encodeNpz } from "./numpy/npz.js";
import { SavedArchive } from "./saved-archive.js";
import { loadBytes, sourceName, type FileSource } from "./source.js";
import { arraysOfTensor, readSavedTensor } from "./tensor-layout.js";

/**
 * A HODLR or HSS matrix or a low-rank tensor as the bytes of a `.npz` file, with every digit, its tree and its ordering.
 * In Node, a `path` writes the file too, whole or not at all.
 *
 * @example await save(K, "covariance.npz");
 * @example const download = new Blob([await save(K)]);
 */
export async function save(
  value: HierarchicalMatrix | LowRankTensor,
  path?: string | URL,
): Promise<Uint8Array<ArrayBuffer>> {
  if (!(value instanceof HierarchicalMatrix || value instanceof LowRankTensor)) {
    throw new InputError(
      "save takes a Hodlr, Hss, Tucker, TensorTrain or HierarchicalTucker; writeArrays writes dense and sparse arrays",
    );
  }
  try {
    if (path !== undefined) requireNpzPath(path);
    const bytes = encodeNpz(
      value instanceof LowRankTensor
        ? arraysOfTensor({ ...(await download(value)), tol: value.tol })
        : arraysOfGenerators(await generatorsOf(value.stored)),
    );
    if (path !== undefined) await replaceFile(path, bytes);
    return bytes;
  } catch (cause) {
    throw located(path === undefined ? "cannot save" : `cannot write ${String(path)}`, cause);
  }
}

/**
 * What `save` wrote, on any device; `format` or `instanceof` tells which it is. `tol`, by default the saved one, chooses
 * the precision and is passed on to later operations; the ranks stay as they are.
 *
 * @example using K = await load("covariance.npz", { device });
 */
export async function load(
  source: FileSource,
  options: Pick<BuildOptions, "tol" | "device" | "seed" | "signal"> = {},
): Promise<Hodlr | Hss | Tucker | TensorTrain | HierarchicalTucker> {
  requireOptions(options, []);
  try {
    const archive = SavedArchive.in(await loadBytes(source));
    if (!archive) throw new InputError("it is not a file that save wrote; readMatrix and readTensor read the others");
    const format = await archive.format();
    if (format === "hodlr" || format === "hss")
      return await fromGenerators(await readGenerators(archive, format), options);
    const saved = await readSavedTensor(archive, format);
    return publicTensor(await fromHostTensor(saved, { ...options, tol: options.tol ?? saved.tol }));
  } catch (cause) {
    throw located(sourceName(source), cause);
  }
}

/** @internal Nothing for a file that `save` did not write. */
export async function savedMatrixIn(bytes: Bytes): Promise<Generators | undefined> {
  const archive = SavedArchive.in(bytes);
  if (!archive) return undefined;
  const format = await archive.format();
  if (format === "hodlr" || format === "hss") return await readGenerators(archive, format);
  throw new InputError(`it holds a saved tensor of the format "${format}", which load opens; an array is needed here`);
}

/** @internal */
export function requireNpzPath(path: string | URL): void {
  if (!String(path).toLowerCase().endsWith(".npz"))
    throw new InputError("the extension of a saved matrix or tensor must be .npz");
}
