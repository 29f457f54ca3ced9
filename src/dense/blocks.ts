/** Parts and arrangements of matrices on the host. Whatever is returned is a new matrix. */
import { describeShape, requireInteger } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { commonField } from "../matrix/scalar.js";
import { combine } from "./vectors.js";

/** The matrix whose entry (i, j) is entry number `source(i, j)` of a, or zero where that is negative. */
export function gather(
  a: DenseMatrix,
  rows: number,
  cols: number,
  source: (row: number, col: number) => number,
): DenseMatrix {
  const result = DenseMatrix.zeros(rows, cols, a.field);
  for (let j = 0, to = 0; j < cols; j++) {
    for (let i = 0; i < rows; i++, to++) {
      const from = source(i, j);
      if (from < 0) continue;
      result.real[to] = a.real[from];
      if (result.imag && a.imag) result.imag[to] = a.imag[from];
    }
  }
  return result;
}

export const transpose = (a: DenseMatrix): DenseMatrix => gather(a, a.cols, a.rows, (i, j) => j + i * a.rows);

export function adjoint(a: DenseMatrix): DenseMatrix {
  const result = transpose(a);
  const { imag } = result;
  if (imag) for (let k = 0; k < imag.length; k++) imag[k] = -imag[k];
  return result;
}

/** (a + aᴴ)/2 */
export const hermitianPart = (a: DenseMatrix): DenseMatrix => combine(0.5, a, 0.5, adjoint(a));

export const scaled = (factor: number, a: DenseMatrix): DenseMatrix =>
  new DenseMatrix(
    a.rows,
    a.cols,
    a.real.map((value) => factor * value),
    a.imag?.map((value) => factor * value),
  );

export function submatrix(a: DenseMatrix, row: number, col: number, rows: number, cols: number): DenseMatrix {
  requireInteger("the first row", row, 0, a.rows - rows);
  requireInteger("the first column", col, 0, a.cols - cols);
  return gather(a, rows, cols, (i, j) => row + i + (col + j) * a.rows);
}

export const selectColumns = (a: DenseMatrix, chosen: readonly number[]): DenseMatrix =>
  gather(a, a.rows, chosen.length, (i, j) => i + chosen[j] * a.rows);

export function diagonalMatrix(values: ArrayLike<number>): DenseMatrix {
  const result = DenseMatrix.zeros(values.length, values.length);
  for (let i = 0; i < values.length; i++) result.real[i * (values.length + 1)] = values[i];
  return result;
}

/** A matrix from its rows of blocks; 0 stands for a zero block of the size that fits. */
export function fromBlocks(grid: readonly (readonly (DenseMatrix | 0)[])[]): DenseMatrix {
  const present = (blocks: readonly (DenseMatrix | 0)[]): DenseMatrix[] => blocks.filter((block) => block !== 0);
  const heights = grid.map((blocks) => present(blocks).at(0)?.rows ?? 0);
  const widths = (grid.at(0) ?? []).map((_, j) => present(grid.map((blocks) => blocks[j])).at(0)?.cols ?? 0);
  const total = (sizes: number[]): number => sizes.reduce((sum, size) => sum + size, 0);
  const field = commonField(...present(grid.flat()).map((block) => block.field));
  const result = DenseMatrix.zeros(total(heights), total(widths), field);
  for (const [i, blocks] of grid.entries()) {
    for (const [j, block] of blocks.entries()) {
      if (block === 0) continue;
      const { rows, cols } = block;
      if (rows !== heights[i] || cols !== widths[j]) {
        throw new InputError(`block (${i}, ${j}) is ${describeShape(block)}, not ${heights[i]}×${widths[j]}`);
      }
      setBlock(result, total(heights.slice(0, i)), total(widths.slice(0, j)), block);
    }
  }
  return result;
}

/** [x; y; …] */
export const stacked = (...parts: DenseMatrix[]): DenseMatrix => fromBlocks(parts.map((part) => [part]));

export const blockDiagonal = (...parts: DenseMatrix[]): DenseMatrix =>
  fromBlocks(parts.map((part, i) => parts.map((_, j) => (i === j ? part : 0))));

/** Copies `part` into `target`, with its first entry at (row, col). */
export function setBlock(target: DenseMatrix, row: number, col: number, { rows, cols, real, imag }: DenseMatrix): void {
  const [length, runs] = rows === target.rows ? [rows * cols, 1] : [rows, cols];
  for (let j = 0, to = row + col * target.rows; j < runs; j++, to += target.rows) {
    target.real.set(real.subarray(j * length, (j + 1) * length), to);
    if (imag) target.imag?.set(imag.subarray(j * length, (j + 1) * length), to);
  }
}

export const selectRows = (a: DenseMatrix, chosen: readonly number[]): DenseMatrix =>
  gather(a, chosen.length, a.cols, (i, j) => chosen[i] + j * a.rows);

export function unitVectors(length: number, indices: readonly number[]): DenseMatrix {
  const units = DenseMatrix.zeros(length, indices.length);
  indices.forEach((index, j) => (units.real[index + j * length] = 1));
  return units;
}
