import { describe, expect, test } from "vitest";
import * as gallery from "../../src/gallery/index.js";
import type { BandedMatrix } from "../../src/matrix/banded.js";
import type { DenseMatrix } from "../../src/matrix/dense.js";
import { InputError } from "../../src/matrix/errors.js";
import { bandwidth, isHermitian } from "../../src/matrix/properties.js";
import type { SparseMatrix } from "../../src/matrix/sparse.js";

const range = (n: number): number[] => Array.from({ length: n }, (_, k) => k);
const rowsOf = (matrix: DenseMatrix | SparseMatrix | BandedMatrix): number[][] =>
  matrix.toDense().toArray() as number[][];

/** Sylvester's law of inertia: as many eigenvalues lie below the shift as A − shift·I has negative pivots. */
function countBelow(rows: number[][], shift: number): number {
  const a = rows.map((row, i) => row.map((value, j) => (i === j ? value - shift : value)));
  for (let k = 0; k < a.length; k++) {
    for (let i = k + 1; i < a.length; i++) {
      const factor = a[i][k] / a[k][k];
      if (factor !== 0) for (let j = k + 1; j < a.length; j++) a[i][j] -= factor * a[k][j];
    }
  }
  return a.filter((row, k) => row[k] < 0).length;
}

function expectSpectrum(matrix: SparseMatrix | BandedMatrix, eigenvalues: number[], tolerance: number): void {
  expect(isHermitian(matrix.toDense())).toBe(true);
  expect(matrix.rows).toBe(eigenvalues.length);
  const rows = rowsOf(matrix);
  const shifts = eigenvalues.flatMap((value) => [value - tolerance, value + tolerance]);
  const expected = shifts.map((shift) => eigenvalues.filter((value) => value < shift).length);
  expect(shifts.map((shift) => countBelow(rows, shift))).toEqual(expected);
}

/** The rank of a block, by elimination with complete pivoting. */
function blockRank(rows: number[][], top: number, bottom: number, left: number, right: number): number {
  let block = rows.slice(top, bottom).map((row) => row.slice(left, right));
  for (let rank = 0; ; rank++) {
    const sizes = block.flat().map(Math.abs);
    const at = sizes.indexOf(Math.max(...sizes));
    if (sizes[at] < 1e-9) return rank;
    const [pivotRow, col] = [block[Math.floor(at / (right - left))], at % (right - left)];
    block = block.map((row) => row.map((value, j) => value - (row[col] / pivotRow[col]) * pivotRow[j]));
  }
}

describe("spectra known in closed form", () => {
  test.each([1, 2, 20, 21])("of order %i", (n) => {
    const cosines = range(n).map((k) => 2 * Math.cos(((k + 1) * Math.PI) / (n + 1)));
    const toeplitz = cosines.map((c) => 2 + c);
    const whole = range(n).map((k) => 2 * k + 1 - n);
    const bands = cosines.map((c, k) => (k < n / 2 ? 1 : -1) * Math.hypot(0.05, c));
    expectSpectrum(gallery.oneTwoOne({ n }), toeplitz, 1e-12);
    expectSpectrum(gallery.clement({ n }), whole, 1e-12);
    expectSpectrum(gallery.insulator({ n }), bands, 1e-12);
  });

  test.each([1, 2, 3])("the Laplacian in %i dimensions", (dimensions) => {
    const line = range(4).map((k) => 100 * Math.sin(((k + 1) * Math.PI) / 10) ** 2);
    const sums = range(dimensions).reduce((all) => all.flatMap((sum) => line.map((value) => sum + value)), [0]);
    expectSpectrum(gallery.laplacian({ n: 4, dimensions }), sums, 1e-4);
    expect(rowsOf(gallery.laplacian({ n: 1, dimensions }))).toEqual([[8 * dimensions]]);
  });

  test("W₂₁⁺ has a pair of eigenvalues at 10.7461941829, and each glued copy adds a pair", () => {
    for (const copies of [1, 3]) {
      const rows = rowsOf(gallery.wilkinson({ n: 21, copies }));
      expect([countBelow(rows, 10.7461941828), countBelow(rows, 10.746194183)]).toEqual([19 * copies, 21 * copies]);
    }
    expect(rowsOf(gallery.wilkinson({ n: 3, copies: 2, glue: 7 }))[2]).toEqual([0, 1, 1, 7, 0, 0]);
  });
});

describe("a prescribed spectrum", () => {
  test.each([1, 2, 5, 39])("is kept at bandwidth %i, and off-diagonal blocks have that rank", (b) => {
    const eigenvalues = range(40).map((k) => 3 * Math.sin(k * k + 1));
    const matrix = gallery.bandedWithSpectrum({ eigenvalues, bandwidth: b, seed: 3 });
    expectSpectrum(matrix, eigenvalues, 1e-9);
    expect(bandwidth(matrix.toSparse())).toEqual({ lower: b, upper: b });
    for (const split of [10, 20, 30]) {
      expect(blockRank(rowsOf(matrix), split, 40, 0, split)).toBe(Math.min(b, split, 40 - split));
    }
  });

  test.each([1e-200, 1, 1e200])("may hold repeated values of size %d", (size) => {
    const eigenvalues = [size, size, size, 0, 0, -size];
    expectSpectrum(gallery.bandedWithSpectrum({ eigenvalues, bandwidth: 2 }), eigenvalues, 1e-6 * size);
    expect(rowsOf(gallery.bandedWithSpectrum({ eigenvalues: [size] }))).toEqual([[size]]);
  });

  test("gappedBanded spaces its eigenvalues evenly on both sides of the gap", () => {
    expectSpectrum(gallery.gappedBanded({ n: 7, gap: 0.1, bandwidth: 2 }), [-1, -0.55, -0.1, 0.1, 0.4, 0.7, 1], 1e-12);
  });

  test("gappedBanded keeps the trace and the Frobenius norm over millions of rotations", () => {
    const matrix = gallery.gappedBanded({ n: 3000, gap: 1e-4, bandwidth: 3 }).toSparse();
    const squares = range(1500).reduce((sum, k) => sum + 2 * (1e-4 + ((1 - 1e-4) * k) / 1499) ** 2, 0);
    expect(range(3000).reduce((sum, i) => sum + matrix.real[matrix.find(i, i)], 0)).toBeCloseTo(0, 10);
    expect(matrix.real.reduce((sum, value) => sum + value * value, 0)).toBeCloseTo(squares, 9);
  });
});

describe("dense problems", () => {
  test("logDistance", () => {
    rowsOf(gallery.logDistance({ n: 6 })).forEach((row, i) =>
      row.forEach((value, j) => expect(value).toBeCloseTo(Math.log(1 + Math.abs(i - j) / 7), 15)),
    );
  });

  test.each([
    [1, -0.7, 998.9],
    [2, -0.45, 999.15],
    [3, -0.15, 999.45],
  ])("Cauchy matrix M%i has its points in the intervals of the thesis", (variant, first, last) => {
    const matrix = gallery.cauchy({ variant });
    const distance = (i: number, j: number): number => 1 / (matrix.get(i, j) as number);
    for (const [actual, unperturbed] of [
      [distance(0, 0), -1.25 - first],
      [distance(1999, 0), 998.25 - first],
      [distance(0, 1999), -1.25 - last],
    ]) {
      expect([0, 0.04]).toContain(Number(Math.abs(actual - unperturbed).toFixed(9)));
    }
    expect(distance(5, 7) + distance(90, 3)).toBeCloseTo(distance(5, 3) + distance(90, 7), 10);
  });

  test("randomHodlr has the rank asked for on every level, and full leaves", () => {
    const rows = rowsOf(gallery.randomHodlr({ n: 37, rank: 3, leafSize: 10 }));
    expect(blockRank(rows, 0, 18, 18, 37)).toBe(3);
    expect(blockRank(rows, 18, 37, 0, 18)).toBe(3);
    expect(blockRank(rows, 27, 37, 18, 27)).toBe(3);
    expect(blockRank(rows, 27, 37, 27, 37)).toBe(10);
  });
});

test.each([gallery.cauchy, gallery.randomHodlr, gallery.gappedBanded])("the seed decides %o", (build) => {
  const entries = (seed?: number): Float64Array =>
    build({ n: 12, seed, ...(build === gallery.gappedBanded && { gap: 0.1 }) }).real;
  expect(entries(0)).toEqual(entries());
  expect(entries(1)).not.toEqual(entries(0));
});

test("bad options are typed errors", () => {
  expect(() => gallery.clement({ n: 2.5 })).toThrow(InputError);
  expect(() => gallery.gappedBanded({ n: 10, gap: 1 })).toThrow(/gap must lie between/);
  expect(() => gallery.gappedBanded({ n: 10, gap: 0.1, bandwidth: 10 })).toThrow(/bandwidth/);
  expect(() => gallery.bandedWithSpectrum({ eigenvalues: [1, NaN] })).toThrow(/eigenvalue 1/);
  expect(() => gallery.cauchy({ seed: -1 })).toThrow(/seed/);
  expect(() => gallery.laplacian({ n: 1e6, dimensions: 3 })).toThrow(InputError);
  expect(() => gallery.logDistance({ n: 1e9 })).toThrow(/past the limit/);
});
