import { describe, expect, test } from "vitest";
import { eigenvalues } from "../../src/dense/schur.js";
import { laplacian } from "../../src/gallery/index.js";
import { balancedTruncation, ConvergenceError, InputError, NotStableError, riccati } from "../../src/index.js";
import { frequencyResponse } from "../../src/index.js";
import { gram, lyapunovResidual, massMatrix, negated, penzl, stableMatrix } from "../support/control.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { sparseOf } from "../support/problems.js";
import * as ref from "../support/reference.js";

const METHODS = ["newton", "updated-newton", "auto"];

async function checkedRiccati(a, b, c, options) {
  const result = await riccati(a, b, c, options);
  const [x, q, e] = [gram(result.z), gram(ref.adjoint(c)), options.mass ?? ref.identity(a.rows)];
  const k = ref.multiply(ref.adjoint(b), x, e);
  const rest = lyapunovResidual(ref.adjoint(a.toDense()), ref.adjoint(e), x, ref.minus(q, gram(ref.adjoint(k))));
  expect(ref.norm(rest)).toBeLessThanOrEqual((options.tol ?? 1e-10) * ref.norm(q));
  expect(ref.relativeError(result.k, k)).toBeLessThan(1e-10);
  const poles = eigenvalues(ref.eliminate(e, ref.minus(a.toDense(), ref.multiply(b, k))).x);
  expect(Math.max(...poles.map(({ re }) => re))).toBeLessThan(0);
  return result;
}

/** Neither symmetric nor a multiple of the identity, so that a missing transpose shows. */
const skewedMass = (n) =>
  ref.plus(
    massMatrix(n),
    ref.tabulate(n, n, false, (i, j) => 0.2 * Number(j === i + 1)),
  );

function response({ A, B, C, E }, frequency) {
  const pencil = ref.minus(ref.scaled(E ?? ref.identity(A.rows), { re: 0, im: frequency }), A.toDense());
  return ref.multiply(C, ref.eliminate(pencil, B).x);
}

describeOnBoth("feedback and model reduction", (on) => {
  test.each(METHODS)("%s finds the stabilizing solution with a mass matrix", async (method) => {
    for (const field of on.light ? ["real"] : ["real", "complex"]) {
      const n = on.light ? 8 : 25;
      const [b, c] = [ref.randomMatrix(n, 2, field, 2), ref.randomMatrix(3, n, "real", 3)];
      const options = { method, mass: skewedMass(n), device: on.device, tol: on.light ? 1e-5 : 1e-10 };
      expect((await checkedRiccati(sparseOf(stableMatrix(n, { field })), b, c, options)).z.field).toBe(field);
    }
  });

  test.each(["auto", "adi"])("balanced truncation by %s stays within its bound", async (method) => {
    const n = on.light ? 10 : 30;
    const [B, C] = [ref.scaled(ref.randomMatrix(n, 2), 1e20), ref.scaled(ref.randomMatrix(1, n, "real", 2), 1e-9)];
    const model = { A: sparseOf(ref.scaled(stableMatrix(n), 100)), B, C, E: ref.scaled(skewedMass(n), 8) };
    const reduced = await balancedTruncation(model, { order: 3, method, device: on.device });
    const frequencies = [0, 1, 10, 100];
    const responses = await frequencyResponse(model, frequencies, { device: on.device });
    frequencies.forEach((frequency, k) => {
      expect(ref.relativeError(responses[k], response(model, frequency))).toBeLessThan(1e-10);
      expect(ref.distance(responses[k], response(reduced, frequency))).toBeLessThanOrEqual(reduced.errorBound);
    });
    expect(reduced.errorBound).toBeLessThan(reduced.hsv[0] / 10);
    const trace = [0, 1, 2].reduce((sum, k) => sum + reduced.A.get(k, k), 0);
    expect(reduced.poles.reduce((sum, { re }) => sum + re, 0) / trace).toBeCloseTo(1, 10);
    for (const bad of [[NaN], [{ re: 0, im: 1 }], [[1, 2]], 1])
      await expect(frequencyResponse(model, bad, { device: on.device })).rejects.toThrow(/the frequencies must/);
    // Balanced: the kept Hankel singular values are both Gramians of the reduced model.
    const sigma = ref.diagonalMatrix(reduced.hsv.subarray(0, 3));
    for (const [a, b] of [[reduced.A, reduced.B], [reduced.A, reduced.C].map(ref.adjoint)])
      expect(ref.norm(lyapunovResidual(a, undefined, sigma, gram(b)))).toBeLessThan(1e-7 * ref.norm(gram(b)));
  });
});

describeOnCpu("feedback and model reduction", (on) => {
  describe.each(METHODS)("%s", (method) => {
    test("gives the root of the scalar equation, at any scale", async () => {
      for (const [a, b, c] of [
        [-1, 2, 3],
        [-1e60, 1e30, 1e30],
        [-1e-60, 1e-60, 1],
      ]) {
        const { k } = await riccati([[a]], [[b]], [[c]], { method, device: on.device });
        expect((k.get(0) * b) / (a + Math.hypot(a, b * c))).toBeCloseTo(1, 9);
      }
    });

    test("moves an unstable eigenvalue, from an initial gain", async () => {
      const n = 20;
      const a = negated(laplacian({ n })).shifted(-20);
      const b = ref.tabulate(n, 1, false, (i) => Math.sin((Math.PI * (i + 1)) / (n + 1)));
      const [c, options] = [ref.randomMatrix(1, n), { method, device: on.device }];
      await checkedRiccati(a, b, c, { ...options, initialGain: ref.scaled(ref.adjoint(b), 3) });
      if (method !== "auto") await expect(riccati(a, b, c, options)).rejects.toThrow(/not stable.*initial gain/);
    });

    test("takes no inputs, or no outputs", async () => {
      const [a, b, options] = [stableMatrix(6), ref.randomMatrix(6, 1), { method, device: on.device }];
      expect((await riccati(a, b, ref.scaled(ref.adjoint(b), 0), options)).z.cols).toBe(0);
      await checkedRiccati(a, ref.randomMatrix(6, 0), ref.adjoint(b), options);
    });
  });

  test.each(METHODS.slice(0, 2))("the line search of %s tames a large first step", async (method) => {
    const { A, B, C } = penzl(30);
    const { report } = await checkedRiccati(A, B, ref.scaled(C, 10), { method, tol: 1e-8, device: on.device });
    expect(report.iterations).toBeLessThan(15);
  });

  test("the Hankel singular values of a symmetric model are the eigenvalues of its Gramian", async () => {
    // The Gramian is [1/2 1/3; 1/3 1/4], and the third state cannot be reached.
    const model = { A: ref.diagonalMatrix([-1, -2, -3]), B: [1, 1, 0], C: [1, 1, 1] };
    const { A, hsv } = await balancedTruncation(model, { order: 3, device: on.device });
    expect(A.rows).toBe(2);
    [1, -1].forEach((sign, k) => expect(hsv[k]).toBeCloseTo((9 + sign * Math.sqrt(73)) / 24, 13));
  });

  test.each([12, 310])("an unstable mode that C does not see is not left in the closed loop, order %i", async (n) => {
    const entry = (i, j) => (i === 0 || j === 0 ? Number(i === j) : ({ 1: 1.2, 0: -2.5, [-1]: 0.8 }[i - j] ?? 0));
    const [a, b] = [sparseOf(ref.tabulate(n, n, false, entry)), ref.randomMatrix(n, 1)];
    for (const weight of [1, 0]) {
      const c = ref.tabulate(1, n, false, (_, j) => weight * Number(j > 0));
      const solving = riccati(a, b, c, { method: "newton", device: on.device });
      await expect(solving).rejects.toThrow(/eigenvalue 1,.*needs an initial gain/);
    }
  });

  test("auto does not deny that a stable A has a solution under very high gain", async () => {
    const a = ref.tabulate(25, 25, false, (i, j) => ({ 1: 1.2, 0: -2.1, [-1]: 0.8 })[i - j] ?? 0);
    const [b, c] = [ref.randomMatrix(25, 2, "real", 2), ref.randomMatrix(1, 25, "real", 3)];
    const solving = riccati(sparseOf(a), ref.scaled(b, 1e5), ref.scaled(c, 1e4), {
      maxIterations: 1,
      device: on.device,
    });
    await expect(solving).rejects.toThrow(ConvergenceError);
  });

  test("refuses what has no answer", async () => {
    const [{ A, B, C }, device] = [penzl(4), on.device];
    await expect(riccati([[1]], [[0]], [[1]], { device })).rejects.toThrow(NotStableError);
    await expect(riccati(A, B, [[1, 2]], { device })).rejects.toThrow(/sizes differ/);
    await expect(riccati(A, B, C, { method: "newton", maxIterations: 1, device })).rejects.toThrow(ConvergenceError);
    await expect(balancedTruncation({ A, B, C }, { order: 11, device })).rejects.toThrow(InputError);
    await expect(balancedTruncation({ A: negated(A), B, C }, { order: 2, device })).rejects.toThrow(NotStableError);
  });
});
