import fc from "fast-check";
import { expect, test } from "vitest";
import {
  bilinearControl,
  convectionDiffusion,
  reactionDiffusion,
  stochasticGalerkin,
} from "../../src/gallery/index.js";
import {
  AbortError,
  ConvergenceError,
  Hodlr,
  InputError,
  multiterm,
  NotPositiveDefiniteError,
  SingularMatrixError,
  SparseMatrix,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { exactSolution, outer, residualOf } from "../support/multiterm.js";
import { tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const METHODS = ["ss-cg", "cg", "gmres", "fom", "extended-krylov"];
const identity = (n) => SparseMatrix.identity(n);
const randomRhs = (m, n, width = 1) => ({ u: ref.randomMatrix(m, width), v: ref.randomMatrix(n, width, "real", 2) });

/** Positive definite and rectangular, with mass matrices and a dense term. */
function rectangular(m, n, seed = 1) {
  const gram = (k) => {
    const g = ref.randomMatrix(k, k, "real", seed + k);
    return ref.scaled(ref.multiply(g, ref.transpose(g)), 0.2 / k);
  };
  return {
    left: [tridiagonal(m, -1, 2.1, -1), tridiagonal(m, 1, 4, 1), gram(m)],
    right: [tridiagonal(n, 0.5, 3, 0.5), tridiagonal(n, -2, 4.5, -2), gram(n)],
    rhs: randomRhs(m, n, 2),
  };
}

const solving =
  (on) =>
  (equation, options = {}) =>
    multiterm(equation.left, equation.right, equation.rhs, { device: on.device, tol: 1e-8, ...options });

function expectSolved(equation, result, tol = 1e-8) {
  const residual = residualOf(equation, result);
  expect(residual).toBeLessThan(tol);
  expect(Math.abs(result.report.residual - residual)).toBeLessThan(1e-3 * tol);
}

describeOnBoth("multiterm", (on) => {
  const solve = solving(on);

  test.each(METHODS)("%s agrees with elimination", async (method) => {
    const equation = rectangular(9, 6);
    const result = await solve(equation, { method, preconditionTerms: on.light ? 1 : 2, tol: 1e-6 });
    expectSolved(equation, result, 1e-6);
    expect(ref.relativeError(outer(result), exactSolution(equation))).toBeLessThan(1e-5);
    expect(result.report.method).toBe(method);
  });

  test("ss-cg with a sketched residual, ADI and inner PCG", async () => {
    const equation = { ...reactionDiffusion({ n: 30 }), rhs: randomRhs(30, 30, 3) };
    expectSolved(equation, await solve(equation, { method: "ss-cg", randomized: true, tol: 1e-5 }), 1e-5);
  });
});

describeOnCpu("multiterm", (on) => {
  const solve = solving(on);

  test("any shape, scale, method and preconditioner", async () => {
    const cases = fc.record({
      m: fc.integer({ min: 1, max: 12 }),
      n: fc.integer({ min: 1, max: 12 }),
      method: fc.constantFrom("auto", ...METHODS),
      preconditionTerms: fc.constantFrom(0, 1, 2),
      scale: fc.constantFrom(1, 1e60, 1e-60),
    });
    const check = async ({ m, n, scale, ...options }) => {
      const plain = rectangular(m, n);
      const left = plain.left.map((a) => ref.scaled(a.toDense(), scale));
      const equation = { ...plain, left, rhs: { ...plain.rhs, v: ref.scaled(plain.rhs.v, 1 / scale) } };
      const before = structuredClone(equation);
      expectSolved(equation, await solve(equation, options));
      expect(structuredClone(equation)).toEqual(before);
    };
    await fc.assert(fc.asyncProperty(cases, check), { seed: 1, numRuns: 30, endOnFailure: true });
  });

  test.each([
    ["ss-cg", reactionDiffusion({ n: 60 })],
    ["ss-cg", stochasticGalerkin({ n: 40, parameters: 3 })],
    ["gmres", convectionDiffusion({ n: 40 })],
    ["dense", convectionDiffusion({ n: 7 })],
  ])("auto picks %s, and stops at rounding level", async (method, equation) => {
    const result = await solve(equation, { tol: 1e-16 });
    expect(result.report).toMatchObject({ method, converged: true, limitedByRounding: true });
    expect(residualOf(equation, result)).toBeLessThan(1e-10);
  });

  test("a zero right-hand side gives rank 0", async () => {
    const { u, report } = await solve({ ...rectangular(5, 4), rhs: { u: [0, 0, 0, 0, 0], v: [1, 2, 3, 4] } });
    expect([u.rows, u.cols, report.residual]).toEqual([5, 0, 0]);
  });

  test("coefficients may be hierarchical or operators, and the preconditioner the caller's at any scale", async () => {
    const equation = reactionDiffusion({ n: 30 });
    const [a, , m] = equation.left;
    using compressed = await Hodlr.fromDense(a.toDense(), { device: on.device, leafSize: 8 });
    const operator = { rows: 30, cols: 30, isHermitian: true, apply: (x) => ref.multiply(m.toDense(), x) };
    const mixed = { ...equation, left: [compressed, identity(30), operator], right: [identity(30), compressed, m] };
    expectSolved(equation, await solve(mixed));

    const galerkin = stochasticGalerkin({ n: 30, parameters: 2 });
    const preconditioner = ({ u, v }) => ({
      u: ref.eliminate(galerkin.left[0].toDense(), u).x,
      v: ref.scaled(v, 1e-30),
    });
    for (const method of ["ss-cg", "cg", "gmres"]) {
      const [own, builtIn] = [await solve(galerkin, { method, preconditioner }), await solve(galerkin, { method })];
      expectSolved(galerkin, own);
      expect(Math.abs(own.report.iterations - builtIn.report.iterations)).toBeLessThanOrEqual(1);
    }
  });

  test("a preconditioner with eigenvalues far from the real axis gets complex shifts", async () => {
    const [a, m] = [tridiagonal(30, -3, 1, 3), tridiagonal(30, 0.2, 0.1, 0.1)];
    const equation = { left: [a, identity(30), m], right: [identity(30), a, m], rhs: randomRhs(30, 30) };
    const result = await solve(equation, { method: "gmres", preconditionTerms: 2 });
    expectSolved(equation, result);
    expect(result.report.iterations).toBeLessThan(10);
  });

  test.each(METHODS)("%s says when the rank cap stops it, and hands over its best iterate", async (method) => {
    const equation = reactionDiffusion({ n: 30 });
    const error = await solve(equation, { method, maxRank: 4 }).catch((cause) => cause);
    expect(error).toBeInstanceOf(ConvergenceError);
    expect(error.message).toMatch(/rank 4: raise maxRank/);
    expect(error.best.u.cols).toBeLessThanOrEqual(4);
    expect(error.best.report.residual).toBeCloseTo(residualOf(equation, error.best), 8);
    expect(error.best.report.residual).toBeLessThan(0.1);
    await expect(solve(equation, { method, maxIterations: 2 })).rejects.toThrow(/raise maxIterations from 2/);
  });

  test.each(["ss-cg", "cg"])("%s names an indefinite operator", async (method) => {
    const a = tridiagonal(30, 1, -0.1, 1);
    const equation = { left: [a, identity(30)], right: [identity(30), a], rhs: randomRhs(30, 30) };
    for (const preconditionTerms of [undefined, 0, 1, 2]) {
      await expect(solve(equation, { method, preconditionTerms })).rejects.toThrow(NotPositiveDefiniteError);
    }
    await expect(solve(convectionDiffusion({ n: 9 }), { method })).rejects.toThrow(/must be symmetric/);
  });

  test.each(["auto", "gmres", "fom", "extended-krylov"])(
    "%s does not claim to solve a singular equation",
    async (method) => {
      const [a, b] = [tridiagonal(6, -1, 2, -1), tridiagonal(6, 1, -2, 1)];
      const equation = { left: [a, identity(6)], right: [identity(6), b], rhs: randomRhs(6, 6) };
      await expect(solve(equation, { method, maxIterations: 40 })).rejects.toThrow(/singular|did not converge/);
    },
  );

  test("bad input is refused, and an abort frees everything", async () => {
    const good = rectangular(5, 4);
    const refuses = (change, options, message) =>
      expect(solve({ ...good, ...change }, options)).rejects.toSatisfy(
        (e) => e instanceof InputError && message.test(e.message),
      );
    await refuses({ right: good.right.slice(1) }, {}, /one matrix for each term/);
    await refuses({ left: [identity(5), identity(6), identity(5)] }, {}, /5×5.*6×6/);
    await refuses({ rhs: randomRhs(5, 5) }, {}, /4×4.*5×1/);
    await refuses({ rhs: { ...good.rhs, u: ref.randomMatrix(5, 2, "complex") } }, {}, /complex/);
    await refuses({}, { preconditionTerms: 3 }, /preconditionTerms/);
    await refuses({}, { randomized: "false" }, /randomized/);
    await refuses({}, { method: "cg", preconditioner: () => randomRhs(3, 4) }, /preconditioner's u/);
    const zero = good.left.map((a) => ref.scaled(a.toDense(), 0));
    await expect(solve({ ...good, left: zero })).rejects.toThrow(SingularMatrixError);
    for (const method of METHODS) {
      const controller = new AbortController();
      const options = { method, signal: controller.signal, onProgress: () => controller.abort() };
      await expect(solve(reactionDiffusion({ n: 20 }), options)).rejects.toThrow(AbortError);
    }
  });

  test("extended Krylov takes terms of low rank whatever their size, and terms that do not commute", async () => {
    const n = 60;
    const a = tridiagonal(n, 2, -5, 2);
    const [large, rough] = [outer(randomRhs(n, n, 2)), ref.diagonalMatrix(ref.randomMatrix(n, 1).real)];
    for (const term of [large, rough]) {
      const equation = { left: [a, identity(n), term], right: [identity(n), a, term], rhs: randomRhs(n, n) };
      const result = await solve(equation, { method: "extended-krylov" });
      expectSolved(equation, result);
      if (term === large) expect(result.report.iterations).toBeLessThanOrEqual(9);
    }
  });

  test("Palitta and Kürschner's Table 1, on a coarser grid", async () => {
    for (const [viscosity, published] of [
      [0.5, 8],
      [0.1, 15],
    ]) {
      const { report } = await solve(convectionDiffusion({ n: 40, viscosity }), { method: "gmres", tol: 1e-6 });
      expect(Math.abs(report.iterations - published)).toBeLessThanOrEqual(1);
    }
  });

  test("Palitta's Table 6.1, at a lower order", async () => {
    for (const [gamma, published] of [
      [1 / 6, 6],
      [1 / 5, 6],
      [1 / 4, 8],
    ]) {
      const { report } = await solve(bilinearControl({ n: 500, gamma }), { method: "extended-krylov", tol: 1e-6 });
      expect(Math.abs(report.iterations - published)).toBeLessThanOrEqual(1);
    }
  });
});
