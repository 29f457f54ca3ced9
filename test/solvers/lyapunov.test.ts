import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Context } from "../../src/device/context.js";
import { diffusion, laplacian } from "../../src/gallery/index.js";
import {
  AbortError,
  ConvergenceError,
  Hodlr,
  InputError,
  lyapunov,
  NotStableError,
  SingularMatrixError,
} from "../../src/index.js";
import { residualNorm } from "../../src/solvers/equations/low-rank/equation.js";
import { sylvesterLowRank } from "../../src/solvers/equations/low-rank/sylvester.js";
import { lyapunovCoefficients, System } from "../../src/solvers/equations/low-rank/system.js";
import { pencilOf } from "../../src/solvers/krylov/pencil.js";
import { gram, lyapunovResidual, massMatrix, negated, penzl, stableMatrix } from "../support/control.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { fields, plusIdentity, seeds, sparseOf, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const METHODS = ["adi", "extended-krylov", "rational-krylov", "lanczos"];

const forSome = (on, arbitraries, body) =>
  fc.assert(fc.asyncProperty(fc.record(arbitraries), body), {
    seed: 3,
    numRuns: on.light ? 1 : 16,
    endOnFailure: true,
  });

async function checkedLyapunov(a, b, options) {
  const result = await lyapunov(a, b, options);
  const q = gram(b, options.core);
  const residual = ref.norm(lyapunovResidual(a, options.mass, gram(result.z, result.core), q)) / (ref.norm(q) || 1);
  expect(residual).toBeLessThanOrEqual(options.tol ?? 1e-10);
  expect(Math.abs(result.report.residual - residual)).toBeLessThan(1e-12 + residual / 100);
  return result;
}

async function checkedSylvester(a, b, rhs, options) {
  const result = await sylvesterLowRank(a, b, rhs, options);
  const x = ref.multiply(result.u, ref.adjoint(result.v));
  const sum = ref.plus(ref.multiply(a.toDense(), x), ref.multiply(x, b.toDense()));
  expect(ref.relativeError(sum, ref.multiply(rhs.u, ref.adjoint(rhs.v)))).toBeLessThanOrEqual(1e-10);
  return result;
}

const shapes = {
  n: fc.integer({ min: 1, max: 40 }),
  width: fc.nat(3),
  field: fields,
  seed: seeds,
  symmetric: fc.boolean(),
};

describeOnBoth("low-rank matrix equations", (on) => {
  describe.each([...METHODS, "auto"])("%s", (method) => {
    test("solves Lyapunov equations, with mass matrices and indefinite cores", () =>
      forSome(on, { ...shapes, weighted: fc.boolean(), signed: fc.boolean(), rhsField: fields }, async (given) => {
        const { n, width, field, rhsField, seed } = given;
        const a = sparseOf(stableMatrix(n, { field, seed, hermitian: given.symmetric || method === "lanczos" }));
        const mass = given.weighted ? sparseOf(massMatrix(n)) : undefined;
        const core = given.signed ? ref.hermitianPart(ref.randomMatrix(width, width, rhsField, seed + 1)) : undefined;
        const b = ref.randomMatrix(n, width, rhsField, seed + 2);
        const { z, report } = await checkedLyapunov(a, b, { method, mass, core, device: on.device });
        expect(report.method).toBe(method === "auto" ? "dense" : method);
        if (field === "real" && rhsField === "real") expect(z.field).toBe("real");
      }));

    test("solves rectangular Sylvester equations", () =>
      forSome(
        on,
        { ...shapes, m: shapes.n, otherField: fields },
        async ({ n, m, width, field, otherField, seed, symmetric }) => {
          const hermitian = symmetric || method === "lanczos";
          const a = sparseOf(stableMatrix(n, { field, seed, hermitian }));
          const b = sparseOf(stableMatrix(m, { field: otherField, seed: seed + 1, hermitian: method === "lanczos" }));
          const rhs = {
            u: ref.randomMatrix(n, width, field, seed + 2),
            v: ref.randomMatrix(m, width, "real", seed + 3),
          };
          const { u, v } = await checkedSylvester(a, b, rhs, { method, device: on.device });
          if (field === "real" && otherField === "real") expect([u.field, v.field]).toEqual(["real", "real"]);
        },
      ));
  });

  test("two Lanczos passes give the same factor in less memory", async () => {
    const [a, b] = [diffusion({ n: on.light ? 8 : 16 }), ref.randomMatrix(on.light ? 64 : 256, 2)];
    const options = { method: "lanczos", tol: 1e-4, device: on.device };
    const [one, two] = [await checkedLyapunov(a, b, options), await lyapunov(a, b, { ...options, twoPass: true })];
    expect(two.z).toEqual(one.z);
    if (!on.light) expect(two.report.stats.peakBytes).toBeLessThan(one.report.stats.peakBytes);
  });

  test("is indifferent to scale", async () => {
    const [a, b] = [stableMatrix(12), ref.randomMatrix(12, 1)];
    const options = { method: "adi", device: on.device, mass: ref.scaled(massMatrix(12), 1e-30) };
    await checkedLyapunov(sparseOf(ref.scaled(a, 1e60)), ref.scaled(b, 1e-60), options);
  });
});

describeOnCpu("low-rank matrix equations", (on) => {
  test.each(METHODS)("%s finds the Cauchy matrix 1/(i + j), and compresses it", async (method) => {
    const n = 120;
    const a = sparseOf(ref.diagonalMatrix(Array.from({ length: n }, (_, i) => -1 - i)));
    const { z } = await lyapunov(a, new Float64Array(n).fill(1), { method, device: on.device });
    expect(
      ref.relativeError(
        gram(z),
        ref.tabulate(n, n, false, (i, j) => 1 / (i + j + 2)),
      ),
    ).toBeLessThan(1e-9);
    expect(z.cols).toBeLessThan(20);
  });

  test.each(["adi", "rational-krylov"])("the shifts of %s find lightly damped modes", async (method) => {
    const { A, B } = penzl(150);
    const { z, report } = await checkedLyapunov(A, B, { method, device: on.device });
    expect(z.field).toBe("real");
    expect(report.iterations).toBeLessThan(50);
  });

  test.each(METHODS)("%s handles a small second coefficient and unequal spectra", async (method) => {
    const b = method === "lanczos" ? tridiagonal(6, -1, 2, -1) : tridiagonal(6, -40, 2, 40);
    const rhs = { u: ref.randomMatrix(144, 2), v: ref.randomMatrix(6, 2) };
    const { report } = await checkedSylvester(laplacian({ n: 12, dimensions: 2 }), b, rhs, {
      method,
      device: on.device,
    });
    expect(report.rank).toBeLessThanOrEqual(6);
  });

  test("a large residual is probed only when it is safely small", async () => {
    const context = await Context.open({ device: on.device });
    using work = context.workspace();
    using system = new System(tridiagonal(1100, 3, -2, 0), tridiagonal(1100, 0, 1, 2), {});
    using operator = await system.onDevice(context, work);
    using pencil = pencilOf(operator);
    const [x, rhs] = [500, 1]
      .map((cols) => ref.randomMatrix(1100, cols))
      .map((u) => ({ u, core: ref.identity(u.cols), v: u }));
    const normBelow = (bound) => residualNorm(work, lyapunovCoefficients(operator, pencil), { x, rhs, bound });
    const exact = await normBelow(0);
    const estimate = await normBelow(4 * exact);
    expect(estimate).not.toBe(exact);
    expect(estimate / exact).toBeCloseTo(1, 1);
  });

  test("takes HODLR matrices and operators", async () => {
    const [a, b] = [stableMatrix(90, { hermitian: true }), ref.randomMatrix(90, 1)];
    const want = gram((await checkedLyapunov(a, b, { device: on.device })).z);
    using hodlr = await Hodlr.fromDense(a, { leafSize: 16, device: on.device });
    const operator = { rows: 90, cols: 90, isHermitian: true, apply: (x) => ref.multiply(a, x) };
    for (const [operand, method] of [
      [hodlr, "adi"],
      [operator, "lanczos"],
    ]) {
      const { z } = await lyapunov(operand, b, { method, device: on.device });
      expect(ref.relativeError(gram(z), want)).toBeLessThan(1e-8);
    }
  });

  test.each([...METHODS, "auto"])("%s says that A is not stable", async (method) => {
    const [n, options] = [60, { method, device: on.device }];
    const unstable = [
      sparseOf(plusIdentity(negated(laplacian({ n })).toDense(), 50)),
      sparseOf(ref.diagonalMatrix(Array.from({ length: n }, (_, i) => -i))),
    ];
    if (method !== "lanczos") unstable.push(penzl(n - 6).A.shifted(-1.5), tridiagonal(n, 1.2, -2, 1));
    for (const a of unstable)
      await expect(lyapunov(a, ref.randomMatrix(n, 1), options)).rejects.toThrow(NotStableError);
  });

  test.each([...METHODS, "auto"])("%s says that the spectra meet", async (method) => {
    const [a, u] = [laplacian({ n: 20 }), ref.randomMatrix(20, 1)];
    const solving = sylvesterLowRank(a, negated(a), { u, v: u }, { method, maxIterations: 60, device: on.device });
    await expect(solving).rejects.toThrow(/spectra of A and −B (may )?meet/);
  });

  test("lanczos finds a shared eigenvalue without a limit on its steps", async () => {
    const a = ref.tabulate(30, 30, false, (i, j) =>
      i === j ? (i % 29 === 0 ? 1 : 2) : -Number(Math.abs(i - j) === 1),
    );
    const [u, v] = [1, 2].map((seed) => ref.randomMatrix(30, 2, "real", seed));
    const onProgress = ({ iteration }) => expect(iteration).toBeLessThan(200);
    const solving = sylvesterLowRank(a, a, { u, v }, { method: "lanczos", onProgress, device: on.device });
    await expect(solving).rejects.toThrow(/spectra of A and −B meet/);
  });

  test("refuses what it cannot do, and keeps the best result", async () => {
    const [a, b, device] = [sparseOf(stableMatrix(30)), ref.randomMatrix(30, 2), on.device];
    for (const options of [
      { method: "lanczos" },
      { twoPass: "false" },
      { core: [[1]] },
      {
        core: [
          [1, 2],
          [0, 1],
        ],
      },
      { mass: [[1]] },
      { maxIterations: 0 },
    ])
      await expect(lyapunov(a, b, { ...options, device })).rejects.toThrow(InputError);
    await expect(lyapunov(a, ref.randomMatrix(29, 1), { device })).rejects.toThrow(/sizes differ/);
    await expect(lyapunov(a, b, { mass: ref.scaled(ref.identity(30), 0), device })).rejects.toThrow(
      SingularMatrixError,
    );
    const error = await lyapunov(a, b, { method: "adi", maxIterations: 2, device }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ConvergenceError);
    expect(error.best.report.residual).toBeLessThan(0.1);
  });

  test("a stable matrix that is too badly scaled is not called unstable", async () => {
    const a = ref.tabulate(12, 12, false, (i, j) => ([-2.5, 1][Math.abs(i - j)] ?? 0) * 1e6 ** ((i % 2) - (j % 2)));
    await expect(lyapunov(a, ref.randomMatrix(12, 1), { device: on.device })).rejects.toThrow(/badly scaled/);
  });

  test.each(METHODS)("%s stops when asked", async (method) => {
    const controller = new AbortController();
    const options = { method, device: on.device, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(lyapunov(negated(laplacian({ n: 50 })), ref.randomMatrix(50, 1), options)).rejects.toThrow(AbortError);
  });
});
