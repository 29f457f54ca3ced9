/** Entries of a tensor on the host: chosen ones, or all. */
import type { Workspace } from "../../device/workspace.js";
import { describeBytes, describeShape, requireInteger } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError, OutOfMemoryError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { countEntries, DenseTensor, describeModes } from "../../matrix/tensor.js";
import { expand } from "./contract.js";
import type { TreeTensor } from "./tree-tensor.js";

const MOST_DENSE_ENTRIES = 2 ** 28;

/** A dense form is made in slices of at most this many entries, so the device never holds it whole. */
const SLICE_ENTRIES = 2 ** 20;

/** The rows of `input`, each with an index into every one of `sizes`. A flat list is one row, or with one size a column. */
export function indexRows(input: MatrixInput, sizes: readonly number[], what: string): number[][] {
  const table = denseMatrix("the indices", input);
  if (table.rows === 0) return [];
  const flat = table.cols === 1 && table.rows === sizes.length;
  const { rows, cols } = flat ? { rows: 1, cols: table.rows } : table;
  if (cols !== sizes.length || table.imag) {
    throw new InputError(
      `the indices must be real, with a column for each ${what} (${sizes.length}), but are ${describeShape(table)}`,
    );
  }
  return Array.from({ length: rows }, (_, i) =>
    sizes.map((size, k) => {
      requireInteger(
        `the index of ${what} ${k} in row ${i}, all counted from 0,`,
        table.real[i + k * rows],
        0,
        size - 1,
      );
      return table.real[i + k * rows];
    }),
  );
}

/** The slices at the given indices, a column each. All fix the same modes. */
export async function slicesOf(
  work: Workspace,
  x: TreeTensor,
  indices: readonly (readonly (number | undefined)[])[],
  length: number,
): Promise<DenseMatrix> {
  const result = DenseMatrix.zeros(length, indices.length, x.field);
  const atOnce = Math.max(1, Math.min(1024, Math.floor((4 * SLICE_ENTRIES) / length)));
  for (let start = 0; start < indices.length; start += atOnce) {
    const slices = indices.slice(start, start + atOnce).map((index) => x.slice(index));
    (await expand(work, slices)).forEach(({ real, imag }, k) => {
      result.real.set(real, (start + k) * length);
      result.imag?.set(imag ?? [], (start + k) * length);
    });
  }
  return result;
}

/** @throws OutOfMemoryError before any work, if it cannot fit. */
export async function denseOf(work: Workspace, x: TreeTensor): Promise<DenseTensor> {
  const { shape, field } = x;
  if (shape.includes(0)) return DenseTensor.zeros(shape, field);
  const count = countEntries(shape);
  if (count > MOST_DENSE_ENTRIES) {
    const digits = shape.reduce((sum, size) => sum + Math.log10(size), 0);
    const size =
      digits < 17
        ? `${count} entries, ${describeBytes((field === "complex" ? 16 : 8) * count)}`
        : `10^${digits.toFixed(1)} entries`;
    const modes = shape.length > 8 ? `tensor of ${shape.length} modes` : `${describeModes(shape)} tensor`;
    throw new OutOfMemoryError(
      `a dense ${modes} has ${size}, and the limit is ${MOST_DENSE_ENTRIES} entries; ask for single entries`,
    );
  }
  let free = shape.length;
  while (free > 1 && countEntries(shape.slice(0, free)) > SLICE_ENTRIES) free--;
  const indices = Array.from({ length: countEntries(shape.slice(free)) }, (_, at) =>
    shape.map((size, mode) =>
      mode < free ? undefined : Math.floor(at / countEntries(shape.slice(free, mode))) % size,
    ),
  );
  const { real, imag } = await slicesOf(work, x, indices, countEntries(shape.slice(0, free)));
  return new DenseTensor(shape, real, imag);
}
