/** Sums and norms of blocks of vectors on the host, in f64. */
import { DenseMatrix } from "../matrix/dense.js";
import { largestEntry } from "../matrix/properties.js";
import { commonField, imagOf, powerOfTwoNear, realOf, type Scalar } from "../matrix/scalar.js";
import { addRealMultiple } from "./arrays.js";
import type { Random } from "./random.js";

/** alpha·x + beta·y */
export function combine(alpha: number, x: DenseMatrix, beta: number, y: DenseMatrix): DenseMatrix {
  const sum = DenseMatrix.zeros(x.rows, x.cols, commonField(x.field, y.field));
  for (const [factor, from, to] of [
    [alpha, x.real, sum.real],
    [alpha, x.imag, sum.imag],
    [beta, y.real, sum.real],
    [beta, y.imag, sum.imag],
  ] as const) {
    if (from && to) addRealMultiple(to, factor, from);
  }
  return sum;
}

export const subtract = (x: DenseMatrix, y: DenseMatrix): DenseMatrix => combine(1, x, -1, y);

/** factor·x */
export function multiple(factor: Scalar, x: DenseMatrix): DenseMatrix {
  const [re, im] = [realOf(factor), imagOf(factor)];
  if (im === 0) return scaleColumns(x, () => re);
  const real = x.real.map((value, k) => re * value - im * (x.imag?.[k] ?? 0));
  const imag = x.real.map((value, k) => im * value + re * (x.imag?.[k] ?? 0));
  return new DenseMatrix(x.rows, x.cols, real, imag);
}

/** Column j times `factorOf(j)`. */
export function scaleColumns(x: DenseMatrix, factorOf: (col: number) => number): DenseMatrix {
  const scaled = DenseMatrix.zeros(x.rows, x.cols, x.field);
  for (let j = 0; j < x.cols; j++) {
    const factor = factorOf(j);
    for (let at = j * x.rows; at < (j + 1) * x.rows; at++) {
      scaled.real[at] = factor * x.real[at];
      if (scaled.imag && x.imag) scaled.imag[at] = factor * x.imag[at];
    }
  }
  return scaled;
}

/** Columns `start` up to `end`, sharing their memory with x. */
export function columns(x: DenseMatrix, start: number, end = x.cols): DenseMatrix {
  const [from, to] = [start * x.rows, end * x.rows];
  return new DenseMatrix(x.rows, end - start, x.real.subarray(from, to), x.imag?.subarray(from, to));
}

/** [x, y, …] */
export function sideBySide(...parts: DenseMatrix[]): DenseMatrix {
  const cols = parts.reduce((sum, part) => sum + part.cols, 0);
  const all = DenseMatrix.zeros(parts[0].rows, cols, commonField(...parts.map(({ field }) => field)));
  let at = 0;
  for (const { real, imag } of parts) {
    all.real.set(real, at);
    if (imag) all.imag?.set(imag, at);
    at += real.length;
  }
  return all;
}

/** Without overflow or underflow; NaN if an entry is not finite. */
export function frobeniusNorm(x: Pick<DenseMatrix, "real" | "imag">): number {
  const unit = powerOfTwoNear(largestEntry(x));
  let sum = 0;
  for (const part of x.imag ? [x.real, x.imag] : [x.real]) {
    for (let k = 0; k < part.length; k++) sum += (part[k] / unit) ** 2;
  }
  return sum < Infinity ? unit * Math.sqrt(sum) : NaN;
}

export function normsOfColumns(x: DenseMatrix): number[] {
  return Array.from({ length: x.cols }, (_, j) => frobeniusNorm(columns(x, j, j + 1)));
}

/**
 * The power method from a random vector: applies the maps in turn and returns the growth in the last one, a lower
 * bound on its 2-norm. Give A and Aᴴ alternately, or a normal matrix several times.
 */
export async function powerEstimate(
  maps: readonly ((x: DenseMatrix) => DenseMatrix | Promise<DenseMatrix>)[],
  length: number,
  random: Random,
): Promise<number> {
  let x = random.normalMatrix(length, 1);
  let growth = frobeniusNorm(x);
  for (const map of maps) {
    if (!(growth > 1e-300)) break;
    x = await map(scaleColumns(x, () => 1 / growth));
    growth = frobeniusNorm(x);
  }
  return growth;
}

/** Re trace(xᴴy) */
export function dot(x: DenseMatrix, y: DenseMatrix): number {
  let sum = 0;
  for (let k = 0; k < x.real.length; k++) sum += x.real[k] * y.real[k];
  if (x.imag && y.imag) for (let k = 0; k < x.imag.length; k++) sum += x.imag[k] * y.imag[k];
  return sum;
}

export function realTrace({ rows, real }: DenseMatrix): number {
  let sum = 0;
  for (let at = 0; at < real.length; at += rows + 1) sum += real[at];
  return sum;
}
