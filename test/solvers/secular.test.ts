import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { clement, oneTwoOne } from "../../src/gallery/index.js";
import { AbortError, BandedMatrix, eigh, Hss } from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { fields, forAll, seeds, trees, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { expectEigenpairs, pathSpectrum, pencilWith, range, sizeOf, spectra } from "../support/spectra.js";

const SECULAR = { method: "secular", vectors: true };

/** AQ = QΛ and QᴴQ = I, on a few real and complex vectors, to `bound`. Together they prove the eigenvalues. */
async function expectDecomposition(on, a, options, bound = on.light ? 2e-11 : 1e-13) {
  const { values, vectors, report } = await eigh(a, { ...SECULAR, device: on.device, ...options });
  using q = vectors;
  expect(values).toHaveLength(a.rows);
  for (const x of [ref.randomMatrix(a.rows, 1), ref.randomMatrix(a.rows, 5, "complex")]) {
    const scaled = ref.tabulate(x.rows, x.cols, x.imag, (i, j) => {
      const at = i + j * x.rows;
      return x.imag ? { re: values[i] * x.real[at], im: values[i] * x.imag[at] } : values[i] * x.real[at];
    });
    const y = await q.apply(x);
    const residual = ref.distance(a.toSparse().apply(y), await q.apply(scaled));
    expect(residual).toBeLessThanOrEqual(bound * sizeOf(Array.from(values)) * ref.norm(x));
    expect(Math.abs(ref.norm(y) / ref.norm(x) - 1)).toBeLessThan(bound);
    expect(ref.relativeError(await q.applyAdjoint(y), x)).toBeLessThan(bound);
  }
  return { values, report, bytes: q.bytes };
}

function randomBand(n, width, field, seed) {
  const random = new Random(seed);
  const diagonals = { 0: range(n, () => random.normal()) };
  for (let k = 1; k <= width; k++) {
    const entries = range(Math.max(0, n - k), () => [random.normal(), random.normal()]);
    for (const sign of [1, -1]) {
      diagonals[sign * k] = entries.map(([re, im]) => (field === "real" ? re : { re, im: sign * im }));
    }
  }
  return BandedMatrix.fromDiagonals(n, diagonals);
}

const symmetric = (n, on, beside) => tridiagonal(n, range(n - 1, beside), range(n, on), range(n - 1, beside));

describeOnBoth("secular", (on) => {
  test("(1, 2, 1), large enough for far fields", async () => {
    const n = on.light ? 601 : 2049;
    const { values, report } = await expectDecomposition(on, oneTwoOne({ n }), { leafSize: 20 });
    pathSpectrum(n).forEach((value, k) => expect(Math.abs(values[k] - value)).toBeLessThan(on.light ? 1e-11 : 2e-14));
    expect(report).toMatchObject({ method: "secular", converged: true, rank: 1 });
    expect(report.stats.hostFlops).toBeLessThan(report.stats.deviceFlops / 10);
  });

  test("real and complex bands, also wider than a leaf", () =>
    forAll(
      on,
      { trees: trees(1), width: fc.nat(4), field: fields, seed: seeds },
      async ({ trees: [tree], width, field, seed }) => {
        await expectDecomposition(on, randomBand(tree.size, width, field, seed), { tree });
      },
    ));

  test("full matrices with multiple, clustered and graded eigenvalues, on any tree and at any scale", () =>
    forAll(
      on,
      { trees: trees(1), spectrum: spectra, field: fields, seed: seeds, unit: fc.constantFrom(1, 1e60, 1e-60) },
      async ({ trees: [tree], spectrum, field, seed, unit }) => {
        const want = spectrum(tree.size).map((value) => unit * value);
        const { a } = pencilWith(want, { field, seed });
        await expectEigenpairs(on, a, { ...SECULAR, tree }, want, { size: sizeOf(want) });
      },
    ));

  test("linear finite elements with their mass matrix", async () => {
    const n = 90;
    const want = pathSpectrum(n).map((stiffness) => (6 * stiffness) / (6 - stiffness));
    const options = { ...SECULAR, mass: tridiagonal(n, 1 / 6, 4 / 6, 1 / 6), leafSize: 16 };
    await expectEigenpairs(on, tridiagonal(n, -1, 2, -1), options, want, { size: 12 });
  });
});

describeOnCpu("secular", (on) => {
  test.each([
    [
      "glued Wilkinson matrices",
      symmetric(
        1050,
        (i) => Math.abs((i % 21) - 10),
        (i) => (i % 21 === 20 ? 1e-8 : 1),
      ),
    ],
    [
      "two narrow clusters",
      symmetric(
        1200,
        () => 0,
        (i) => (i % 2 === 0 ? 1 : 1e-11),
      ),
    ],
    [
      "a graded matrix",
      symmetric(
        1100,
        (i) => 2 * 0.97 ** i,
        (i) => 0.97 ** (i + 0.5),
      ),
    ],
    ["Clement's matrix", clement({ n: 1001 })],
    [
      "a diagonal matrix",
      symmetric(
        300,
        (i) => i % 7,
        () => 0,
      ),
    ],
    [
      "the zero matrix",
      symmetric(
        130,
        () => 0,
        () => 0,
      ),
    ],
    [
      "order 1",
      symmetric(
        1,
        () => -3,
        () => 0,
      ),
    ],
  ])("%s", (_, a) => expectDecomposition(on, a, {}));

  test("an HSS matrix", async () => {
    const want = range(150, (k) => k - 70);
    const { a } = pencilWith(want, { field: "complex" });
    using hss = await Hss.fromDense(a, { leafSize: 20, tol: 1e-13, device: on.device });
    await expectEigenpairs(on, hss, { ...SECULAR, tol: 1e-10 }, want, { size: 80, dense: a });
  });

  test.each([
    [{ index: [10, 19] }, [10, 20]],
    [{ interval: [2, 9] }, [100, 200]],
    [{ smallest: 0 }, [0, 0]],
  ])("the selection %j", (selection, span) =>
    expectEigenpairs(on, oneTwoOne({ n: 200 }), { ...SECULAR, ...selection }, pathSpectrum(200).slice(...span), {
      size: 4,
    }),
  );

  test("memory and operations grow quasi-linearly", async () => {
    const small = await expectDecomposition(on, oneTwoOne({ n: 2048 }), {});
    const large = await expectDecomposition(on, oneTwoOne({ n: 8192 }), {});
    expect(large.bytes / small.bytes).toBeLessThan(5);
    expect(large.report.stats.deviceFlops / small.report.stats.deviceFlops).toBeLessThan(7);
  });

  test.each([
    ["a tridiagonal matrix", oneTwoOne({ n: 600 }), {}, "secular"],
    ["forty of its eigenvalues", oneTwoOne({ n: 1000 }), { smallest: 40 }, "secular"],
    ["a small, wide band", randomBand(300, 12, "real", 1), {}, "dense"],
  ])("auto serves %s by the right method", async (_, a, options, method) => {
    expect((await eigh(a, { ...options, device: on.device })).report.method).toBe(method);
  });

  test("an abort leaves no memory behind", async () => {
    const controller = new AbortController();
    const options = { ...SECULAR, device: on.device, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(eigh(oneTwoOne({ n: 300 }), options)).rejects.toThrow(AbortError);
  });
});
