import type { Shape } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { requireShapeWithinLimit, requireSparseWithinLimit } from "../limits.js";
import { printable } from "../messages.js";
import { integersOf, numbersOf, stringOf, type NdArray } from "./array.js";
import type { NpzArchive } from "./npz.js";

// The arrays in which scipy.sparse.save_npz stores a matrix: `format`, `shape`, `data`, and the format's indices.

/** The row and column of each element of `data`, in our order. */
interface Positions {
  readonly rowIndices: Int32Array;
  readonly colIndices: Int32Array;
}

type IndexReader = (name: string) => Promise<Int32Array>;

/** Whether the arrays whose names start with `prefix` make a sparse matrix. */
export function hasScipySparse(archive: NpzArchive, prefix: string): boolean {
  const has = (name: string): boolean => archive.has(prefix + name);
  return ["format", "shape", "data"].every(has) && ["indptr", "row", "coords", "offsets"].some(has);
}

export async function readScipySparse(archive: NpzArchive, prefix: string): Promise<SparseMatrix> {
  const read = (name: string): Promise<NdArray> => archive.read(prefix + name);
  const indices: IndexReader = async (name) => integersOf(await read(name), name);
  const format = stringOf(await read("format"), "format");
  const extents = await indices("shape");
  if (extents.length < 1 || extents.length > 2 || extents.some((extent) => extent < 0)) {
    throw new InputError(`the shape (${printable(extents.subarray(0, 30).join(", "))}) is not that of a matrix`);
  }
  const [rows, cols = 1] = extents;
  const shape = { rows, cols };
  requireShapeWithinLimit(shape);
  const data = await read("data");
  const dimensions = { csr: 1, csc: 1, coo: 1, dia: 2, bsr: 3 }[format];
  if (typeof dimensions !== "number") throw new InputError(`the sparse format "${printable(format)}" is unknown`);
  if (data.shape.length !== dimensions) throw new InputError(`the data of the ${format} matrix have the wrong shape`);
  const values = { real: numbersOf(data, "data"), imag: data.imag };
  requireSparseWithinLimit(shape, values.real.length);
  if (format === "dia") return fromDiagonals(shape, await indices("offsets"), data.shape, values);

  let positions: Positions;
  if (format === "coo") {
    positions = await coordinates(indices, archive.has(`${prefix}coords`), extents.length);
  } else if (format === "bsr") {
    positions = await blockPositions(indices, shape, data.shape);
  } else if (format === "csc" || extents.length === 1) {
    // A one-dimensional csr array is a single row, and becomes a single column.
    const { outer, inner } = await compressedLines(indices, cols);
    positions = { rowIndices: inner, colIndices: outer };
  } else {
    const { outer, inner } = await compressedLines(indices, rows);
    positions = { rowIndices: outer, colIndices: inner };
  }
  return SparseMatrix.fromTriplets(rows, cols, { ...positions, ...values });
}

async function coordinates(indices: IndexReader, stacked: boolean, dimensions: number): Promise<Positions> {
  if (!stacked) return { rowIndices: await indices("row"), colIndices: await indices("col") };
  const coords = await indices("coords");
  if (dimensions === 1) return { rowIndices: coords, colIndices: new Int32Array(coords.length) };
  return { rowIndices: coords.filter((_, k) => k % 2 === 0), colIndices: coords.filter((_, k) => k % 2 === 1) };
}

/** For each stored element, the compressed row or column that it lies in, and its index within that. */
async function compressedLines(indices: IndexReader, lines: number): Promise<{ outer: Int32Array; inner: Int32Array }> {
  const starts = await indices("indptr");
  const inner = await indices("indices");
  const rising = starts.every((start, k) => (k === 0 ? start === 0 : start >= starts[k - 1]));
  if (starts.length !== lines + 1 || !rising || starts[lines] !== inner.length) {
    throw new InputError(`indptr must rise from 0 to ${inner.length} in ${lines + 1} entries`);
  }
  const outer = new Int32Array(inner.length);
  for (let line = 0; line < lines; line++) outer.fill(line, starts[line], starts[line + 1]);
  return { outer, inner };
}

async function blockPositions(indices: IndexReader, shape: Shape, dataShape: readonly number[]): Promise<Positions> {
  const [blocks, height, width] = dataShape;
  if (shape.rows % height !== 0 || shape.cols % width !== 0) {
    throw new InputError(`blocks of ${height}×${width} do not tile the matrix`);
  }
  const { outer, inner } = await compressedLines(indices, shape.rows / height);
  if (inner.length !== blocks || inner.some((index) => index < 0 || index >= shape.cols / width)) {
    throw new InputError(`indices must place ${blocks} blocks within the matrix`);
  }
  const rowIndices = new Int32Array(blocks * height * width);
  const colIndices = new Int32Array(rowIndices.length);
  for (let at = 0; at < rowIndices.length; at++) {
    const block = at % blocks;
    const within = (at - block) / blocks;
    rowIndices[at] = outer[block] * height + (within % height);
    colIndices[at] = inner[block] * width + Math.floor(within / height);
  }
  return { rowIndices, colIndices };
}

/** Element (d, j) of the data lies in column j, on the diagonal `offsets[d]`. What falls outside is padding. */
function fromDiagonals(
  { rows, cols }: Shape,
  offsets: Int32Array,
  [diagonals]: readonly number[],
  { real, imag }: { real: Float64Array; imag?: Float64Array },
): SparseMatrix {
  if (offsets.length !== diagonals) throw new InputError(`${diagonals} diagonals have ${offsets.length} offsets`);
  const colOf = (at: number): number => Math.floor(at / diagonals);
  const rowOf = (at: number): number => colOf(at) - offsets[at % diagonals];
  const places = new Int32Array(real.length);
  let count = 0;
  for (let at = 0; at < real.length; at++) {
    const inside = colOf(at) < cols && rowOf(at) >= 0 && rowOf(at) < rows;
    if (inside && (real[at] !== 0 || (imag && imag[at] !== 0))) places[count++] = at;
  }
  const kept = places.subarray(0, count);
  const keep = (part: Float64Array): Float64Array => new Float64Array(count).map((_, k) => part[kept[k]]);
  return SparseMatrix.fromTriplets(rows, cols, {
    rowIndices: kept.map(rowOf),
    colIndices: kept.map(colOf),
    real: keep(real),
    imag: imag && keep(imag),
  });
}

/** The matrix in the csc format. */
export function scipySparseArrays(matrix: SparseMatrix, prefix: string): [string, NdArray][] {
  const { rows, cols, colStarts, rowIndices, real, imag } = matrix;
  return [
    [`${prefix}format`, { shape: [], data: ["csc"] }],
    [`${prefix}shape`, { shape: [2], data: Int32Array.of(rows, cols) }],
    [`${prefix}indptr`, { shape: [colStarts.length], data: colStarts }],
    [`${prefix}indices`, { shape: [rowIndices.length], data: rowIndices }],
    [`${prefix}data`, { shape: [real.length], data: real, imag }],
  ];
}
