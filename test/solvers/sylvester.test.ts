import fc from "fast-check";
import { expect, test } from "vitest";
import { denseRiccati } from "../../src/dense/riccati.js";
import { denseSylvester } from "../../src/dense/sylvester.js";
import { laplacian, logDistance, mirror, mirrorLoad } from "../../src/gallery/index.js";
import {
  AbortError,
  ClusterTree,
  Hss,
  InputError,
  NotStableError,
  SingularMatrixError,
  SparseMatrix,
  structuredRiccati,
  sylvester,
  updateSylvester,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { plusIdentity, shuffled, smoothMatrix, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const residualOf = (a, b, c, x) =>
  ref.relativeError(ref.plus(ref.multiply(a.toDense(), x), ref.multiply(x, b.toDense())), c.toDense());

/** The forward error against Bartels–Stewart. */
async function errorOf(a, b, c, options) {
  const { x, report } = await sylvester(a, b, c, options);
  const dense = await x.toDense();
  x.dispose?.();
  expect(report.converged).toBe(true);
  if (options.method) expect(report.method).toBe(options.method);
  return ref.relativeError(dense, denseSylvester(a.toDense(), b.toDense(), c.toDense()));
}

const ends = (n) => ref.tabulate(n, 2, false, (i, j) => Number(i === j * (n - 1)));

describeOnBoth("sylvester", (on) => {
  const n = on.light ? 21 : 75;
  const leafSize = on.light ? 11 : 10;

  test.each(["hodlr", "hss", "sign", "integral"])("%s: Laplace", async (method) => {
    const a = laplacian({ n });
    expect(await errorOf(a, a, logDistance({ n }), { method, leafSize, device: on.device })).toBeLessThan(1e-9);
  });

  test("unsymmetric and rectangular", async () => {
    const [a, b] = [tridiagonal(n, -1.5, 2.1, -0.5), tridiagonal(n - 4, -0.7, 2, -1.2)];
    const c = smoothMatrix(n, n - 4);
    expect(await errorOf(a, b, c, { method: "hodlr", leafSize, device: on.device })).toBeLessThan(1e-9);
  });

  test.each(["hodlr", "hss"])("%s: complex Hermitian and real banded coefficients, on three levels", async (method) => {
    const a = plusIdentity(ref.hermitianPart(ref.randomMatrix(19, 19, "complex", 5)), 9);
    const b = ref.tabulate(23, 23, false, (i, j) => [6, -4, 1][Math.abs(i - j)] ?? 0);
    expect(await errorOf(a, b, smoothMatrix(19, 23), { method, leafSize: 3, device: on.device })).toBeLessThan(1e-9);
  });

  test("banded plus low rank, for an ill-conditioned equation", async () => {
    const n = 240;
    const [a, b, c] = [tridiagonal(n, -1, 2, -1), tridiagonal(n, -2, 4, -2), tridiagonal(n, 0.3, -1, 0.6)];
    const { x, report } = await sylvester(a, b, c, {
      method: "banded",
      tol: 1e-5,
      maxBandwidth: 90,
      device: on.device,
    });
    expect(x.band.lower).toBeLessThan(110);
    expect(report.rank).toBeGreaterThan(0);
    expect(report.rank).toBeLessThan(n / 3);
    expect(residualOf(a, b, c, x.toDense())).toBeLessThan(2e-5);
  });

  test("banded: CG", async () => {
    const [a, c] = [mirror({ n: 7 }), mirrorLoad({ n: 7 })];
    const { x } = await sylvester(a, a, c, { method: "banded", tol: 1e-3, device: on.device });
    expect(residualOf(a, a, c, x.toDense())).toBeLessThan(1.5e-3);
  });
});

describeOnCpu("sylvester", (on) => {
  const hierarchical = ["hodlr", "hss", "sign", "integral"];

  test("any orders, fields, symmetry, orientation and scale", async () => {
    const cases = fc.record({
      m: fc.integer({ min: 1, max: 26 }),
      n: fc.integer({ min: 1, max: 26 }),
      field: fc.constantFrom("real", "complex"),
      kind: fc.constantFrom("general", "hermitian", "lyapunov", "hermitian lyapunov"),
      method: fc.constantFrom(...hierarchical),
      scale: fc.constantFrom(1, -1, 1e60, -1e-60),
      offset: fc.constantFrom(0, 30),
      seed: fc.nat(1000),
    });
    const property = fc.asyncProperty(cases, async ({ m, n, field, kind, method, scale, offset, seed }) => {
      const coefficient = (order, shift, salt) => {
        const random = ref.scaled(ref.randomMatrix(order, order, field, seed + salt), 1 / Math.sqrt(order));
        return ref.scaled(
          plusIdentity(kind.includes("hermitian") ? ref.hermitianPart(random) : random, 5 + shift),
          scale,
        );
      };
      const lyapunov = kind.includes("lyapunov");
      const a = coefficient(m, lyapunov ? 0 : -offset, 1);
      const b = lyapunov ? ref.adjoint(a) : coefficient(n, offset, 2);
      const c = lyapunov
        ? ref.hermitianPart(ref.randomMatrix(m, m, field, seed))
        : ref.randomMatrix(m, n, "real", seed);
      expect(await errorOf(a, b, c, { method, leafSize: 7, device: on.device })).toBeLessThan(1e-9);
    });
    await fc.assert(property, { numRuns: 20, seed: 1, endOnFailure: true });
  });

  test.each(hierarchical)("%s: a spectrum near the imaginary axis", async (method) => {
    const a = tridiagonal(40, -1, 0.1, 1);
    const options = { method, leafSize: 10, device: on.device };
    expect(await errorOf(a, ref.transpose(a.toDense()), logDistance({ n: 40 }), options)).toBeLessThan(1e-9);
  });

  test.each(["hodlr", "hss"])("%s: the caller's own uneven, reordered tree", async (method) => {
    const tree = ClusterTree.fromSizes([[3, [0, [5, 4]]], 8], { order: shuffled(20, 3) });
    const a = laplacian({ n: 20 });
    expect(await errorOf(a, a, logDistance({ n: 20 }), { method, tree, device: on.device })).toBeLessThan(1e-9);
  });

  test.each([...hierarchical, "banded"])("%s: a zero right-hand side", async (method) => {
    const a = laplacian({ n: 12 });
    const zero = ref.scaled(ref.identity(12), 0);
    expect(await errorOf(a, a, zero, { method, leafSize: 4, device: on.device })).toBe(0);
  });

  test.each(["hodlr", "hss"])("%s: a loose tol is not multiplied by the condition number", async (method) => {
    // X·s = (A + λ)⁻¹C·s for a sine mode s, so sᵀXs = sᵀCs/2λ. Here κ = 4e5.
    const n = 1000;
    const [a, c] = [tridiagonal(n, -1, 2, -1), logDistance({ n })];
    using x = (await sylvester(a, a, c, { method, tol: 1e-6, leafSize: 16, device: on.device })).x;
    const mode = ref.tabulate(n, 1, false, (i) => Math.sin((Math.PI * (i + 1)) / (n + 1)));
    const along = (image) => ref.multiply(ref.adjoint(mode), image).real[0];
    const exact = along(ref.multiply(c, mode)) / (8 * Math.sin(Math.PI / (2 * n + 2)) ** 2);
    expect(Math.abs(along(await x.apply(mode)) / exact - 1)).toBeLessThan(1e-6);
  });

  test("operands in HSS form give a Hermitian HSS solution", async () => {
    const [a, c] = [laplacian({ n: 50 }), logDistance({ n: 50 })];
    using compressed = await Hss.fromDense(c, { leafSize: 8, device: on.device });
    const { x, report } = await sylvester(a, a, compressed);
    using _x = x;
    expect([x.format, x.isHermitian, report.method]).toEqual(["hss", true, "hss"]);
    expect(residualOf(a, a, c, await x.toDense())).toBeLessThan(1e-7);
  });

  test("a right-hand side in factors", async () => {
    const [a, u] = [laplacian({ n: 30 }), ref.randomMatrix(30, 2)];
    const result = await sylvester(a, a, { u, v: u }, { device: on.device });
    const x = ref.multiply(result.u, ref.adjoint(result.v));
    expect(residualOf(a, a, ref.multiply(u, ref.adjoint(u)), x)).toBeLessThan(1e-9);
  });

  test.each([undefined, ...hierarchical, "banded"])("%s: spectra that meet", async (method) => {
    const [a, b] = [tridiagonal(20, -1, 2, -1), tridiagonal(20, 1, -2, 1)];
    const solving = sylvester(a, b, SparseMatrix.identity(20), { method, leafSize: 5, device: on.device });
    await expect(solving).rejects.toThrow(SingularMatrixError);
    await expect(solving).rejects.toThrow(/spectra of A and −B meet/);
  });

  test.each(hierarchical)("%s: unsymmetric spectra that meet", async (method) => {
    const [a, b] = [tridiagonal(20, -1.1, 1, -0.9), tridiagonal(20, 1.1, -1, 0.9)];
    const solving = sylvester(a, b, SparseMatrix.identity(20), { method, leafSize: 5, device: on.device });
    await expect(solving).rejects.toThrow(/spectra of A and −B meet/);
  });

  test("auto solves a small equation whose spectra interlace", async () => {
    const [a, b] = [ref.diagonalMatrix([1, 3, 5]), ref.diagonalMatrix([-2, -4])];
    expect(await errorOf(a, b, ref.randomMatrix(3, 2), { device: on.device })).toBeLessThan(1e-14);
  });

  test("bad input and an abort", async () => {
    const [a, options] = [laplacian({ n: 40 }), { device: on.device, leafSize: 5 }];
    await expect(sylvester(a, a, ref.identity(3), options)).rejects.toThrow(/C must be 40×40/);
    await expect(sylvester(a, a, a, { ...options, method: "adi" })).rejects.toThrow(InputError);
    const unsymmetric = tridiagonal(40, -1, 3, 0);
    await expect(sylvester(unsymmetric, a, a, { ...options, method: "banded" })).rejects.toThrow(/A must be symmetric/);
    const controller = new AbortController();
    const aborting = { ...options, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(sylvester(a, a, a, aborting)).rejects.toThrow(AbortError);
  });

  test("Palitta's Table 3.1: 45 CG steps and bandwidth 275", async () => {
    const [a, c] = [mirror({ n: 170 }), mirrorLoad({ n: 170 })];
    const { x, report } = await sylvester(a, a, c, { method: "banded", tol: 1e-6, device: on.device });
    expect([report.iterations, x.band.lower, report.rank]).toEqual([45, 275, 0]);
    expect(report.residual).toBeLessThan(1e-6);
  });

  test("the deformable mirror has HODLR rank 10", async () => {
    const [a, c] = [mirror({ n: 256 }), mirrorLoad({ n: 256 })];
    const { x, report } = await sylvester(a, a, c, { method: "hodlr", tol: 1e-6, leafSize: 256, device: on.device });
    x.dispose();
    expect(report.rank).toBe(10);
  });
});

describeOnBoth("updateSylvester", (on) => {
  const n = 45;
  const [a, c] = [tridiagonal(n, -1.2, 2.5, -0.8).toDense(), logDistance({ n })];
  const b = ref.transpose(a);
  const small = (seed, field = "real") => ref.scaled(ref.randomMatrix(n, 2, field, seed), 0.04);
  const changed = (matrix, change) =>
    change ? ref.plus(matrix, ref.multiply(change.u, ref.adjoint(change.v))) : matrix;
  const [u, v, w] = [small(1), small(2), small(3)];

  test.each([
    ["hodlr", "A", { a: { u, v } }, false],
    ["hss", "all three", { a: { u, v }, b: { u: w, v: small(4, "complex") }, c: { u: v, v: w } }, false],
    ["hss", "a Lyapunov equation", { a: { u, v }, b: { u: v, v: u }, c: { u: w, v: w } }, true],
    ["hodlr", "nothing", {}, true],
  ])("%s: a change of %s", async (method, _, changes, hermitian) => {
    using before = (await sylvester(a, b, c, { method, leafSize: 8, tol: 1e-12, device: on.device })).x;
    using after = (await updateSylvester(a, b, c, before, changes, { tol: 1e-10 })).x;
    const exact = denseSylvester(changed(a, changes.a), changed(b, changes.b), changed(c, changes.c));
    expect(ref.relativeError(await after.toDense(), exact)).toBeLessThan(1e-9);
    expect([after.format, after.isHermitian]).toEqual([method, hermitian]);
  });
});

describeOnCpu("structuredRiccati", (on) => {
  test.each([
    ["newton", "hodlr"],
    ["updated-newton", "hodlr"],
    ["updated-newton", "hss"],
  ])("%s in %s form", async (method, format) => {
    const [a, b, q] = [tridiagonal(30, 1.2, -2, 0.8), ends(30), ref.identity(30)];
    const { x, k } = await structuredRiccati(a, b, q, { method, format, leafSize: 8, device: on.device });
    using _x = x;
    const exact = denseRiccati(a.toDense(), b, q);
    expect(ref.relativeError(await x.toDense(), exact)).toBeLessThan(1e-9);
    expect(ref.relativeError(k, ref.multiply(ref.adjoint(b), exact))).toBeLessThan(1e-8);
  });

  test("a restart removes what the early, large steps have left in the residual", async () => {
    const [a, b, q] = [tridiagonal(32, 1, -2, 1), ref.scaled(ends(32), 1e4), ref.identity(32)];
    const residuals = [];
    const onProgress = ({ stage, residual }) => stage === "restart" && residuals.push(residual);
    using x = (await structuredRiccati(a, b, q, { leafSize: 8, device: on.device, onProgress })).x;
    const dense = await x.toDense();
    const gain = ref.multiply(dense, b);
    expect(residuals[0]).toBeGreaterThan(1e-9);
    expect(residualOf(a, a, ref.minus(ref.multiply(gain, ref.adjoint(gain)), q), dense)).toBeLessThan(2e-10);
  });

  test("maxIterations stops Newton's method, and the error has the last iterate", async () => {
    const options = { maxIterations: 2, device: on.device };
    const error = await structuredRiccati(tridiagonal(16, 1, -2, 1), ends(16), ref.identity(16), options).catch(
      (e) => e,
    );
    using _x = error.best.x;
    expect(error).toMatchObject({ name: "ConvergenceError", best: { report: { iterations: 2, converged: false } } });
  });

  test("an unstable A is refused even if Q does not see it", async () => {
    const [b, q] = [ref.randomMatrix(16, 1), ref.tabulate(16, 16, false, () => 0)];
    for (const a of [tridiagonal(16, 1, -1.9, 1), tridiagonal(16, 1, 3, 1), tridiagonal(16, 1.2, -1.5, 0.8)]) {
      await expect(structuredRiccati(a, b, q, { device: on.device })).rejects.toThrow(/A is not stable/);
    }
  });

  test("the banded equation of Kressner, Massei and Robol: ‖X‖ = 3.11e4 at n = 1024", async () => {
    const n = 1024;
    const options = { format: "hss", tol: 1e-8, device: on.device };
    const { x, report } = await structuredRiccati(tridiagonal(n, 1, -2, 1), ends(n), SparseMatrix.identity(n), options);
    using _x = x;
    expect((await x.norm()).toPrecision(3)).toBe("3.11e+4");
    expect(report.residual).toBeLessThan(1e-8);
  });
});

describeOnBoth("structuredRiccati", (on) => {
  test("an unstable A needs an initial gain", async () => {
    const [a, b, q] = [tridiagonal(16, 1, -1.95, 1), ref.tabulate(16, 1, false, () => 0.25), ref.identity(16)];
    const options = { leafSize: 4, device: on.device };
    await expect(structuredRiccati(a, b, q, options)).rejects.toThrow(NotStableError);
    using x = (await structuredRiccati(a, b, q, { ...options, initialGain: ref.adjoint(b) })).x;
    expect(ref.relativeError(await x.toDense(), denseRiccati(a.toDense(), b, q))).toBeLessThan(1e-9);
  });
});
