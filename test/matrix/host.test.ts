import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { isOperator } from "../../src/formats/operator/operator.js";
import { BandedMatrix, DenseMatrix, InputError, SparseMatrix } from "../../src/index.js";
import { bandwidth, isHermitian } from "../../src/matrix/properties.js";
import { fields, sparseOf } from "../support/problems.js";
import * as ref from "../support/reference.js";

test("triplets in any order are sorted, and repeated ones summed", () => {
  const a = SparseMatrix.fromTriplets(2, 3, { rowIndices: [1, 0, 1, 0], colIndices: [2, 2, 2, 0], real: [1, 2, 4, 8] });
  expect(a.toDense().toArray()).toEqual([
    [8, 0, 2],
    [0, 0, 5],
  ]);
  expect([[...a.colStarts], [...a.rowIndices]]).toEqual([
    [0, 1, 1, 3],
    [0, 0, 1],
  ]);
});

test("diagonals land at their offsets", () => {
  const a = BandedMatrix.fromDiagonals(3, { [-2]: [7], 0: 1, 1: [2, 3], 5: 9 });
  expect(a.toDense().toArray()).toEqual([
    [1, 2, 0],
    [0, 1, 3],
    [7, 0, 1],
  ]);
  expect(bandwidth(a.toSparse())).toEqual({ lower: 2, upper: 1 });
});

test("dense and sparse products and shifts agree with the reference", () =>
  fc.assert(
    fc.property(fc.nat(9), fc.nat(9), fields, fields, (m, n, f, g) => {
      const dense = ref.keepWhere(ref.randomMatrix(m, n, f), (i, j) => (i + 2 * j) % 3 > 0);
      const [x, y] = [ref.randomMatrix(n, 2, g), ref.randomMatrix(m, 2, g)];
      for (const a of [dense, sparseOf(dense)]) {
        expect(ref.distance(a.apply(x), ref.multiply(dense, x))).toBeLessThan(1e-13);
        expect(ref.distance(a.applyAdjoint(y), ref.multiply(ref.adjoint(dense), y))).toBeLessThan(1e-13);
        expect(ref.distance(a.shifted(2).toDense(), ref.minus(dense, ref.scaled(ref.identity(m, n), 2)))).toBe(0);
      }
    }),
    { seed: 1 },
  ));

test("the products of a band agree with the reference", () =>
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 9 }), fc.nat(4), fc.nat(4), fields, fields, (n, lower, upper, f, g) => {
      const dense = ref.keepWhere(ref.randomMatrix(n, n, f), (i, j) => i - j <= lower && j - i <= upper);
      const diagonal = (d) =>
        Array.from({ length: Math.max(0, n - Math.abs(d)) }, (_, k) =>
          dense.get(k + Math.max(-d, 0), k + Math.max(d, 0)),
        );
      const offsets = Array.from({ length: lower + upper + 1 }, (_, k) => k - lower);
      const a = BandedMatrix.fromDiagonals(n, Object.fromEntries(offsets.map((d) => [d, diagonal(d)])));
      const x = ref.randomMatrix(n, 2, g);
      expect(ref.distance(a.apply(x), ref.multiply(dense, x))).toBeLessThan(1e-13);
      expect(ref.distance(a.applyAdjoint(x), ref.multiply(ref.adjoint(dense), x))).toBeLessThan(1e-13);
    }),
    { seed: 1 },
  ));

test("host matrices multiply plain arrays, refuse others, and are not taken for operators", () => {
  const band = BandedMatrix.fromDiagonals(2, { 0: 1, 1: 2 });
  for (const a of [band, band.toSparse(), band.toDense()]) {
    expect([...a.apply([1, 1]).real]).toEqual([3, 1]);
    expect([...a.applyAdjoint([1, 1]).real]).toEqual([1, 3]);
    for (const x of [[1, 2, 3], [1, "2"], [[1], [2]], band, undefined]) expect(() => a.apply(x)).toThrow(InputError);
    expect(isOperator(a)).toBe(false);
  }
  expect(isOperator({ rows: 2, cols: 2, apply: (x) => band.apply(x) })).toBe(true);
});

test("symmetry is Hermitian symmetry, to rounding and no further", () => {
  const a = ref.hermitianPart(ref.randomMatrix(6, 6, "complex"));
  const nudged = (size) =>
    ref.plus(
      a,
      ref.tabulate(6, 6, false, (i, j) => (i === 1 && j === 4 ? size : 0)),
    );
  const cases = [a, nudged(1e-15), nudged(1e-12), ref.scaled(a, { re: 0, im: 1 }), ref.keepWhere(a, (i, j) => i <= j)];
  expect(cases.map(isHermitian)).toEqual([true, true, false, false, false]);
  expect(cases.map(sparseOf).map(isHermitian)).toEqual([true, true, false, false, false]);
});

test("normal numbers have the right moments, and follow the seed", () => {
  const { real } = new Random(5).normalMatrix(100_000, 1);
  const moment = (power) => real.reduce((sum, x) => sum + x ** power, 0) / real.length;
  expect([moment(1), moment(2), moment(4) / 3]).toEqual([0, 1, 1].map((value) => expect.closeTo(value, 1)));
  expect(new Random(5).normal()).toBe(real[0]);
  expect(new Random(2 ** 32 + 5).normal()).not.toBe(real[0]);
});

test.each([
  [() => new DenseMatrix(2, 2, new Float64Array(3)), /4 entries, not 3/],
  [() => DenseMatrix.zeros(-1, 2), /rows/],
  [() => DenseMatrix.identity(2).get(2, 0), /row/],
  [() => DenseMatrix.fromFunction(1, 1, () => "1"), /not a number/],
  [() => SparseMatrix.fromTriplets(2, 2, { rowIndices: [2], colIndices: [0], real: [1] }), /outside a 2×2/],
  [() => BandedMatrix.fromDiagonals(3, { 1: [1, 2, 3] }), /2 entries, not 3/],
])("bad matrix %# is named", (make, message) => {
  expect(make).toThrow(InputError);
  expect(make).toThrow(message);
});
