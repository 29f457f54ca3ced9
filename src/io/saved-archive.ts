/** What the layouts of saved matrices and tensors share: a version, a format, and arrays that are checked when read. */
import { hostZeros, type Shape } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { allFinite } from "../matrix/input.js";
import type { Field } from "../matrix/scalar.js";
import type { Bytes } from "./bytes.js";
import { located, printable } from "./messages.js";
import { numbersOf, stringOf, type NdArray } from "./numpy/array.js";
import { NpzArchive } from "./numpy/npz.js";
import { isZip } from "./numpy/zip.js";

const VERSION = 1;
const VERSION_ARRAY = "ranktree_version";
const FORMAT_ARRAY = "ranktree_format";
const FORMATS = ["hodlr", "hss", "tucker", "tt", "ht"] as const;

export type SavedFormat = (typeof FORMATS)[number];

export const integerArray = (values: ArrayLike<number>, shape = [values.length]): NdArray => ({
  shape,
  data: Int32Array.from(values),
});

export const numberArray = (value: number): NdArray => ({ shape: [], data: Float64Array.of(value) });

/** The first arrays of every file. */
export const headerArrays = (format: SavedFormat): [string, NdArray][] => [
  [VERSION_ARRAY, integerArray([VERSION], [])],
  [FORMAT_ARRAY, { shape: [], data: [format] }],
];

export class SavedArchive {
  private constructor(private readonly archive: NpzArchive) {}

  /** Nothing for another kind of file. */
  static in(bytes: Bytes): SavedArchive | undefined {
    const archive = isZip(bytes) ? new NpzArchive(bytes) : undefined;
    return archive?.has(VERSION_ARRAY) ? new SavedArchive(archive) : undefined;
  }

  /** Also checks the version. */
  async format(): Promise<SavedFormat> {
    const isVersion = (value: number): boolean => Number.isInteger(value) && value >= 1;
    const version = await this.number(VERSION_ARRAY, "a whole number from 1", isVersion);
    if (version > VERSION) {
      throw new InputError(
        `its layout has version ${version}, and this release reads up to ${VERSION}: update ranktree`,
      );
    }
    return await this.read(FORMAT_ARRAY, (array) => {
      const name = stringOf(array, "it");
      const format = FORMATS.find((known) => known === name);
      if (format) return format;
      throw new InputError(`it must be "tucker", "tt", "ht", "hodlr" or "hss", not "${printable(name)}"`);
    });
  }

  /** An error of `convert` gets the name of the array. */
  async read<Value>(name: string, convert: (array: NdArray) => Value): Promise<Value> {
    try {
      return convert(await this.archive.read(name));
    } catch (cause) {
      throw this.archive.has(name) ? located(`array "${name}"`, cause) : cause;
    }
  }

  number(name: string, range: string, accepts: (value: number) => boolean): Promise<number> {
    return this.read(name, (array) => {
      const values = numbersOf(array, "it");
      if (values.length !== 1 || array.imag) throw new InputError("it must be one real number");
      if (!accepts(values[0])) throw new InputError(`it must be ${range}, not ${values[0]}`);
      return values[0];
    });
  }

  tol(): Promise<number> {
    return this.number("tol", "between 0 and 1", (value) => value > 0 && value < 1);
  }
}

/** The blocks one after the other, each column by column. */
export function flatten(blocks: readonly DenseMatrix[], field: Field): NdArray {
  const length = blocks.reduce((sum, { real }) => sum + real.length, 0);
  const data = hostZeros(length, "the saved file");
  const imag = field === "complex" ? hostZeros(length, "the saved file") : undefined;
  let at = 0;
  for (const block of blocks) {
    data.set(block.real, at);
    imag?.set(block.imag ?? [], at);
    at += block.real.length;
  }
  return { shape: [length], data, imag };
}

/** Views of consecutive parts of a flat array. */
export function cut(array: NdArray, shapes: readonly Shape[]): DenseMatrix[] {
  const [real, imag] = [numbersOf(array, "it"), array.imag];
  const length = shapes.reduce((sum, { rows, cols }) => sum + rows * cols, 0);
  if (array.shape.length !== 1) throw new InputError("it must have one dimension");
  if (real.length !== length) throw new InputError(`it has ${real.length} entries, and "nodes" calls for ${length}`);
  if (!allFinite(real) || (imag && !allFinite(imag))) throw new InputError("it holds NaN or an infinity");
  let end = 0;
  return shapes.map(({ rows, cols }) => {
    const start = end;
    end += rows * cols;
    return new DenseMatrix(rows, cols, real.subarray(start, end), imag?.subarray(start, end));
  });
}
