import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { fractionalDiffusion, laplacian } from "../../src/gallery/index.js";
import {
  AbortError,
  ClusterTree,
  ConvergenceError,
  DenseMatrix,
  DenseTensor,
  Hodlr,
  Hss,
  InputError,
  kronsum,
  NotPositiveDefiniteError,
  NumericalError,
  SingularMatrixError,
  SparseMatrix,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { definiteMatrix, fields, forAll, plusIdentity, seeds, shuffled, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const METHODS = ["nested", "diagonalize"];
const count = (shape) => shape.reduce((product, size) => product * size, 1);
const asColumn = ({ real, imag }) => new DenseMatrix(real.length, 1, real, imag);
const errorOf = (got, want) => ref.relativeError(asColumn(got), asColumn(want));
const laplacians = (shape) => shape.map((n) => laplacian({ n }));
const neumann = (n) =>
  DenseMatrix.fromFunction(n, n, (i, j) => (i === j ? 2 - +(i === 0) - +(i === n - 1) : -+(Math.abs(i - j) === 1)));

function randomTensor(shape, field = "real", seed = 1) {
  const { real, imag } = ref.randomMatrix(count(shape), 1, field, seed);
  return new DenseTensor(shape, real, imag);
}

/** Σₜ X ×ₜ Aₜ, entry by entry. */
function applySum(coefficients, x) {
  const y = DenseTensor.zeros(x.shape, [x, ...coefficients].some(({ imag }) => imag) ? "complex" : "real");
  coefficients.forEach((a, mode) => {
    const [step, n] = [count(x.shape.slice(0, mode)), x.shape[mode]];
    a.toDense().forEachEntry((i, j, re, im) => {
      if (re === 0 && im === 0) return;
      for (let slab = 0; slab < x.real.length; slab += step * n) {
        for (let at = slab; at < slab + step; at++) {
          const [xRe, xIm] = [x.real[at + j * step], x.imag?.[at + j * step] ?? 0];
          y.real[at + i * step] += re * xRe - im * xIm;
          if (y.imag) y.imag[at + i * step] += re * xIm + im * xRe;
        }
      }
    });
  });
  return y;
}

/** Solves for the right-hand side of a known X, and checks the result and the reported residual. */
async function expectSolved(
  coefficients,
  options,
  { field = "real", seed = 1, bound = 1e-8, given = coefficients } = {},
) {
  const truth = randomTensor(
    coefficients.map(({ rows }) => rows),
    field,
    seed,
  );
  const b = applySum(coefficients, truth);
  const before = structuredClone([b.real, b.imag]);
  const { x, report } = await kronsum(given, b, options);
  expect([x.shape, x.field]).toEqual([b.shape, b.field]);
  expect(errorOf(x, truth)).toBeLessThan(bound);
  expect(report.residual).toBeLessThanOrEqual(options.tol ?? 1e-10);
  expect(Math.abs(report.residual - errorOf(applySum(coefficients, x), b))).toBeLessThan(1e-12);
  expect(errorOf(b, { real: before[0], imag: before[1] })).toBe(0);
  if (options.method) expect(report.method).toBe(options.method);
  return report;
}

describeOnBoth("kronsum with a dense right-hand side", (on) => {
  test.each(METHODS)("%s solves the Laplace equation in two and three modes, in one pass", async (method) => {
    for (const shape of [
      [45, 19],
      [7, 20, 11],
    ]) {
      const report = await expectSolved(laplacians(shape), { method, leafSize: 12, device: on.device });
      expect(report.iterations).toBe(1);
    }
  });

  test("nested splits all of three modes, with read-backs for the coefficients only", async () => {
    const a = tridiagonal(8, -1, 4, -1);
    const options = { method: "nested", leafSize: 4, tol: 1e-4, device: on.device };
    const { stats, device } = await expectSolved([a, a, a], options, { bound: 1e-4 });
    expect(device.precision).toBe(on.light ? "f32" : "f64");
    expect(stats.readbacks).toBeLessThan(20);
  });

  test.each(METHODS)("%s takes complex Hermitian coefficients", async (method) => {
    const coefficients = [definiteMatrix(13, "complex"), laplacian({ n: 10 })];
    await expectSolved(coefficients, { method, leafSize: 8, device: on.device });
  });

  test("diagonalize takes coefficients with complex eigenvalues, and gives a real solution", async () => {
    const coefficients = [tridiagonal(9, -1, 2, 1.3), tridiagonal(6, -1.2, 2, -0.8), laplacian({ n: 3 })];
    await expectSolved(coefficients, { device: on.device });
  });

  test("auto is nested for a long mode only", async () => {
    for (const [n, method] of [
      [30, "diagonalize"],
      [520, "nested"],
    ]) {
      const coefficients = [n, 3].map((order) => tridiagonal(order, -1, 2, -1));
      expect((await expectSolved(coefficients, { device: on.device })).method).toBe(method);
    }
  });

  test.each(METHODS)("%s works at scales of 1e±60", async (method) => {
    for (const scale of [1e60, 1e-60]) {
      const coefficients = [14, 9].map((n) => tridiagonal(n, -scale, 2 * scale, -scale));
      const b = DenseMatrix.fromFunction(14, 9, () => 1 / scale);
      const { x } = await kronsum(coefficients, b, { method, leafSize: 8, device: on.device });
      expect(errorOf(applySum(coefficients, x), b)).toBeLessThan(1e-10);
    }
  });
});

describeOnCpu("kronsum with a dense right-hand side", (on) => {
  test.each(METHODS)("%s solves for any modes, sizes and fields", (method) => {
    const shape = fc.array(fc.integer({ min: 1, max: 13 }), { minLength: 1, maxLength: 3 });
    const sign = fc.constantFrom(1, -1);
    const arbitraries = {
      shape,
      sign,
      leafSize: fc.integer({ min: 3, max: 9 }),
      field: fields,
      ofA: fields,
      seed: seeds,
    };
    return forAll(on, arbitraries, async ({ shape, sign, leafSize, field, ofA, seed }) => {
      const coefficients = shape.map((n, t) => ref.scaled(definiteMatrix(n, t === 1 ? ofA : "real", seed + t), sign));
      const report = await expectSolved(coefficients, { method, leafSize, device: on.device }, { field, seed });
      expect(report.iterations).toBe(1);
    });
  });

  test.each([[[3, 2, 17, 1, 2, 9]], [[1, 1]], [[300]]])("nested solves the shape %j", async (shape) => {
    const coefficients = shape.map((n) => tridiagonal(n, -1, 3, -1));
    await expectSolved(coefficients, { method: "nested", leafSize: 4, device: on.device });
  });

  test("nested splits all of four modes", async () => {
    const coefficients = [6, 5, 6, 5].map((n) => tridiagonal(n, -1, 4, -1));
    const options = { method: "nested", leafSize: 4, tol: 1e-4, device: on.device };
    expect((await expectSolved(coefficients, options, { bound: 1e-4 })).iterations).toBe(1);
  });

  test("an operator can be diagonalized, but not split", async () => {
    const a = laplacian({ n: 9 });
    const given = [{ rows: 9, cols: 9, isHermitian: true, apply: (x) => a.apply(x) }, a];
    await expectSolved([a, a], { device: on.device }, { given });
    const nested = kronsum(given, DenseTensor.zeros([9, 9]), { method: "nested", device: on.device });
    await expect(nested).rejects.toThrow(/needs the entries of coefficient 1/);
  });

  test("nested matches the closed form on a long strip, in memory linear in its length", async () => {
    const shape = [6000, 5];
    const b = DenseTensor.fromFunction(
      shape,
      (i, j) => Math.sin((Math.PI * (i + 1)) / 6001) * Math.sin((Math.PI * (j + 1)) / 6),
    );
    const eigenvalue = shape.reduce((sum, n) => sum + (2 * (n + 1) * Math.sin(Math.PI / (2 * n + 2))) ** 2, 0);
    const { x, report } = await kronsum(laplacians(shape), b, { device: on.device });
    expect(errorOf(x, ref.scaled(asColumn(b), 1 / eigenvalue))).toBeLessThan(1e-8);
    expect(report).toMatchObject({ method: "nested", rank: 2, converged: true, limitedByRounding: true });
    expect(report.stats.peakBytes).toBeLessThan((8 * 6000 ** 2) / 10);
  });

  test("nested stays below the published residual of the 3D Laplace equation", async () => {
    // Massei and Robol, leaves of 32 and updates to 1e-6, which is tol/√n.
    const options = { method: "nested", leafSize: 32, tol: 8e-6, device: on.device };
    const report = await expectSolved(Array(3).fill(laplacian({ n: 64 })), options, { bound: 1e-5 });
    expect(report.residual).toBeLessThan(2.3e-8);
  });

  test("nested compresses a dense coefficient", async () => {
    const { a } = fractionalDiffusion({ n: 120, spaceOrder: 1.5 });
    const report = await expectSolved([a, laplacian({ n: 30 })], { method: "nested", leafSize: 30, device: on.device });
    expect(report.iterations).toBe(1);
    expect(report.rank).toBeGreaterThan(5);
    expect(report.rank).toBeLessThan(30);
  });

  test.each(METHODS)("%s takes hierarchical coefficients with their own trees and orders", async (method) => {
    const { device } = on;
    const coefficients = [definiteMatrix(21), definiteMatrix(12, "complex", 2)];
    const tree = ClusterTree.fromSizes([[3, [0, [4, 5]]], 9], { order: shuffled(21, 3) });
    using first = await Hss.fromDense(coefficients[0], { tree, tol: 1e-14, device });
    using second = await Hodlr.fromDense(coefficients[1], { leafSize: 4, tol: 1e-14, device });
    await expectSolved(coefficients, { method, tol: 1e-10 }, { given: [first, second] });
  });

  test("nested needs only the sum to be definite", async () => {
    const options = { method: "nested", leafSize: 8, device: on.device };
    const dirichlet = tridiagonal(25, -1, 2, -1);
    for (const coefficients of [
      [neumann(40), dirichlet],
      [plusIdentity(neumann(40), -0.01), dirichlet],
      [plusIdentity(neumann(20), 5.1), plusIdentity(neumann(20), -5)],
      [DenseMatrix.zeros(20, 20), dirichlet, SparseMatrix.identity(10)],
    ]) {
      expect((await expectSolved(coefficients, options)).iterations).toBe(1);
    }
  });

  test("auto diagonalizes what is indefinite or not symmetric", async () => {
    const methodFor = async (...coefficients) => (await expectSolved(coefficients, { device: on.device })).method;
    const short = tridiagonal(3, -1, 2, -1);
    expect(await methodFor(tridiagonal(520, -1, -1.3, -1), short)).toBe("diagonalize");
    expect(await methodFor(tridiagonal(40, -1.1, 2, -0.9), short)).toBe("diagonalize");
  });

  test.each(METHODS)("%s takes zero, empty and flat right-hand sides", async (method) => {
    const options = { method, leafSize: 4, device: on.device };
    const zero = await kronsum(laplacians([9, 5]), DenseTensor.zeros([9, 5]), options);
    expect([zero.x, zero.report.residual]).toEqual([DenseTensor.zeros([9, 5]), 0]);
    const empty = await kronsum([laplacian({ n: 3 }), DenseMatrix.zeros(0, 0)], DenseTensor.zeros([3, 0]), options);
    expect(empty.x.shape).toEqual([3, 0]);
    const { x } = await kronsum(
      [
        [
          [2, 0],
          [0, 5],
        ],
        [[1]],
        [[1]],
      ],
      [4, 14],
      options,
    );
    expect(x.shape).toEqual([2, 1, 1]);
    expect(errorOf(x, { real: Float64Array.of(1, 2) })).toBeLessThan(1e-14);
  });

  test("what has no trustworthy solution is refused", async () => {
    const attempt = (coefficients, method, b = randomTensor(coefficients.map(({ rows }) => rows))) =>
      kronsum(coefficients, b, { method, leafSize: 8, device: on.device });
    const singular = [neumann(30), neumann(17)];
    await expect(attempt(singular, "diagonalize")).rejects.toThrow(SingularMatrixError);
    await expect(attempt(singular, "nested")).rejects.toThrow(NotPositiveDefiniteError);
    // The leaves and the halves are definite, the whole is not.
    await expect(attempt([tridiagonal(64, -1, 1.995, -1), neumann(9)], "nested")).rejects.toThrow(
      NotPositiveDefiniteError,
    );
    await expect(attempt([tridiagonal(12, 0, 1, 1), neumann(3)], "diagonalize")).rejects.toThrow(NumericalError);
    const skewed = attempt([tridiagonal(80, -1.8, 2, -0.2), neumann(3)], "diagonalize");
    await expect(skewed).rejects.toThrow(ConvergenceError);
    await expect(skewed).rejects.toThrow(/too far from normal/);
    await expect(attempt([[[1e-200]]], "auto", [1e200])).rejects.toThrow(/outside the range/);
    await expect(attempt([[[1e200]]], "auto", [1e-200])).rejects.toThrow(/outside the range/);
  });

  test("bad input is named", async () => {
    const [a, b] = [laplacian({ n: 4 }), DenseTensor.zeros([4, 4])];
    const withNan = DenseTensor.fromFunction([4, 4], (i, j) => (i === 1 && j === 2 ? NaN : 0));
    for (const [operands, message] of [
      [[[], b], /one matrix for each mode/],
      [[a, b], /one matrix for each mode/],
      [[[a, a, a], b], /4×4×4 right-hand side, not a 4×4 one/],
      [[[a], b], /sizes differ/],
      [[[a, DenseMatrix.zeros(4, 3)], b], /coefficient 2 must be square/],
      [[[a, a], withNan], /entry \(1, 2\).*NaN/],
      [[[a, tridiagonal(4, 1, 2, 3)], b, { method: "nested" }], /coefficient 2 must be symmetric/],
      [[[a, a], b, { method: "als" }], /method/],
      [[[a, a], b, { leafSize: 0 }], /leaf/],
      [[[a, a], b, 1e-6], /options/],
    ]) {
      const attempt = kronsum(...operands);
      await expect(attempt).rejects.toThrow(InputError);
      await expect(attempt).rejects.toThrow(message);
    }
  });

  test("an abort between levels frees everything", async () => {
    const controller = new AbortController();
    const onProgress = ({ stage }) => stage.startsWith("joined") && controller.abort();
    const options = { method: "nested", leafSize: 8, onProgress, signal: controller.signal, device: on.device };
    await expect(kronsum(laplacians([40, 40]), new Random(0).normalMatrix(40, 40), options)).rejects.toThrow(
      AbortError,
    );
  });
});
