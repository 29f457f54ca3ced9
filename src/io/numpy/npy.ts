import { InputError } from "../../matrix/errors.js";
import { startsWith, viewOf, type Bytes } from "../bytes.js";
import { requireBytesWithinLimit, requireEntriesWithinLimit } from "../limits.js";
import { printable } from "../messages.js";
import type { NdArray } from "./array.js";
import { parseDtype, type Dtype } from "./dtype.js";

// NumPy's .npy: a signature, a version, the length of the header, the header (a Python dict), and the elements.

const SIGNATURE = "\x93NUMPY";
const MAX_HEADER_BYTES = 10_000;
const MAX_STRINGS = 2 ** 20;
const DATA_ALIGNMENT = 64;

interface Header {
  readonly dtype: Dtype;
  readonly shape: number[];
  readonly fortranOrder: boolean;
  readonly dataStart: number;
}

export const isNpy = (bytes: Uint8Array): boolean => startsWith(bytes, SIGNATURE);

const countOf = (shape: readonly number[]): number => shape.reduce((count, extent) => count * extent, 1);

function readHeader(bytes: Uint8Array): Header {
  if (!isNpy(bytes)) throw new InputError("it is not in NumPy's .npy format");
  if (bytes.length < 12) throw new InputError("the .npy header is cut short");
  const version = bytes[6];
  if (version < 1 || version > 3) throw new InputError(`version ${version} of .npy is unknown; 1 to 3 are read`);
  const start = version === 1 ? 10 : 12;
  const length = version === 1 ? viewOf(bytes).getUint16(8, true) : viewOf(bytes).getUint32(8, true);
  if (length > MAX_HEADER_BYTES) throw new InputError(`the .npy header is past the limit of ${MAX_HEADER_BYTES} bytes`);
  if (start + length > bytes.length) throw new InputError("the .npy header is cut short");
  const dict = new TextDecoder().decode(bytes.subarray(start, start + length)).replace(/\s/g, "");
  if (/["']descr["']:\[/.test(dict)) throw new InputError("it holds records with named fields; save a plain array");
  const descr = /["']descr["']:["']([^"']*)["']/.exec(dict)?.[1];
  const order = /["']fortran_order["']:(True|False)/.exec(dict)?.[1];
  // Python 2 wrote its long integers as 3L.
  const extents = /["']shape["']:\(((?:\d+L?,)*(?:\d+L?)?)\)/.exec(dict)?.[1];
  if (descr === undefined || order === undefined || extents === undefined) {
    throw new InputError(`the .npy header is damaged: ${printable(dict)}`);
  }
  const shape = (extents.match(/\d+/g) ?? []).map(Number);
  requireEntriesWithinLimit(countOf(shape.map((extent) => Math.max(extent, 1))));
  const dtype = parseDtype(descr, viewOf(bytes.subarray(start + length)));
  return { dtype, shape, fortranOrder: order === "True", dataStart: start + length };
}

export function decodeNpy(bytes: Uint8Array): NdArray {
  const header = readHeader(bytes);
  const { dtype, shape, dataStart } = header;
  const count = countOf(shape);
  const view = viewOf(bytes.subarray(dataStart));
  if (view.byteLength !== count * dtype.bytes) {
    const cause = view.byteLength < count * dtype.bytes ? "the data are cut short" : "more follows the array";
    throw new InputError(
      `${cause}: the shape (${shape.join(", ")}) takes ${count * dtype.bytes} bytes, and there are ${view.byteLength}`,
    );
  }
  if (dtype.kind === "text") {
    if (count > MAX_STRINGS) throw new InputError(`${count} strings are past the limit of ${MAX_STRINGS}`);
    return { shape, data: gather(new Array<string>(count), header, (at) => dtype.read(view, at)) };
  }
  const data = dtype.kind === "integer" ? new Int32Array(count) : new Float64Array(count);
  gather(data, header, (at) => dtype.read(view, at));
  if (dtype.kind !== "complex") return { shape, data };
  return { shape, data, imag: gather(new Float64Array(count), header, (at) => dtype.read(view, at + dtype.bytes / 2)) };
}

/** Lines of a row-major file are transposed this many at a time, so that reads and writes both stay in the cache. */
const LINES_PER_TILE = 32;

/** Fills `target`, first index fastest, with the elements that `read` finds at each byte offset. */
function gather<T, Target extends { [k: number]: T; length: number }>(
  target: Target,
  { dtype: { bytes }, shape, fortranOrder }: Header,
  read: (at: number) => T,
): Target {
  const extents = shape.filter((extent) => extent !== 1);
  if (fortranOrder || extents.length < 2 || target.length === 0) {
    for (let k = 0; k < target.length; k++) target[k] = read(k * bytes);
    return target;
  }
  const [lines, ...inner] = extents;
  const lineLength = target.length / lines;
  for (let first = 0; first < lines; first += LINES_PER_TILE) {
    const end = Math.min(lines, first + LINES_PER_TILE);
    for (let k = 0; k < lineLength; k++) {
      const column = lines * reversedIndex(k, inner);
      for (let i = first; i < end; i++) target[i + column] = read((i * lineLength + k) * bytes);
    }
  }
  return target;
}

/** Where the element at `index`, last index fastest, lies when the first index runs fastest. */
function reversedIndex(index: number, extents: readonly number[]): number {
  let reversed = 0;
  for (let axis = extents.length - 1, rest = index; axis >= 0; axis--) {
    reversed = reversed * extents[axis] + (rest % extents[axis]);
    rest = Math.floor(rest / extents[axis]);
  }
  return reversed;
}

/** Version 1, little-endian, in Fortran order: float64, complex128, int32 or Unicode strings. */
export function encodeNpy({ shape, data, imag }: NdArray): Bytes {
  if (data.length !== countOf(shape) || (imag && imag.length !== data.length)) {
    throw new InputError(`an array of shape (${shape.join(", ")}) cannot have ${data.length} entries`);
  }
  const { descr, write } = elementWriter(data, imag);
  const tuple = shape.length === 1 ? `${shape[0]},` : shape.join(", ");
  const dict = `{'descr': '${descr}', 'fortran_order': ${shape.length > 1 ? "True" : "False"}, 'shape': (${tuple}), }`;
  const dataStart = Math.ceil((10 + dict.length + 1) / DATA_ALIGNMENT) * DATA_ALIGNMENT;
  const { bytes } = parseDtype(descr);
  requireBytesWithinLimit(dataStart + data.length * bytes);
  const file = new Uint8Array(dataStart + data.length * bytes);
  const header = `${SIGNATURE}\x01\x00\x00\x00${dict}`.padEnd(dataStart - 1) + "\n";
  file.set(Array.from(header, (character) => character.charCodeAt(0)));
  const view = viewOf(file);
  view.setUint16(8, dataStart - 10, true);
  for (let k = 0; k < data.length; k++) write(view, dataStart + k * bytes, k);
  return file;
}

function elementWriter(
  data: NdArray["data"],
  imag?: Float64Array,
): { descr: string; write: (view: DataView, at: number, k: number) => void } {
  if (!(data instanceof Float64Array || data instanceof Int32Array)) {
    const strings = data.map((text) => Array.from(text, (character) => character.codePointAt(0) ?? 0));
    return {
      descr: `<U${strings.reduce((longest, codes) => Math.max(longest, codes.length), 1)}`,
      write: (view, at, k) => strings[k].forEach((code, place) => view.setUint32(at + 4 * place, code, true)),
    };
  }
  if (imag) {
    return {
      descr: "<c16",
      write: (view, at, k) => {
        view.setFloat64(at, data[k], true);
        view.setFloat64(at + 8, imag[k], true);
      },
    };
  }
  if (data instanceof Int32Array) return { descr: "<i4", write: (view, at, k) => view.setInt32(at, data[k], true) };
  return { descr: "<f8", write: (view, at, k) => view.setFloat64(at, data[k], true) };
}
