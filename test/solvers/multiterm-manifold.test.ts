import fc from "fast-check";
import { expect, test } from "vitest";
import { Context } from "../../src/device/context.js";
import { LowRankBlocks } from "../../src/formats/lowrank/low-rank.js";
import { Operand } from "../../src/formats/operand.js";
import { DeviceOperator } from "../../src/formats/operator/device-operator.js";
import { convectionDiffusion, reactionDiffusion } from "../../src/gallery/multiterm.js";
import { ConvergenceError, InputError, NotPositiveDefiniteError } from "../../src/matrix/errors.js";
import { deim } from "../../src/solvers/multiterm/cur/sampling.js";
import { multiterm } from "../../src/solvers/multiterm/multiterm.js";
import { solveKronecker, TangentAdi } from "../../src/solvers/multiterm/riemannian/kronecker.js";
import { embed, restrict } from "../../src/solvers/manifold/manifold.js";
import { sylvesterSolver } from "../../src/solvers/manifold/sylvester.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { seeds, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const outer = ({ u, v }) => ref.multiply(u, ref.transpose(v));

function image({ left, right }, x) {
  return left.map((a, i) => ref.multiply(a.toDense(), x, ref.transpose(right[i].toDense()))).reduce(ref.plus);
}

const residual = (equation, result) => ref.relativeError(image(equation, outer(result)), outer(equation.rhs));

function definite(n, seed) {
  const root = ref.randomMatrix(n, n, "real", seed);
  return ref.hermitianPart(ref.plus(ref.multiply(root, ref.transpose(root)), ref.scaled(ref.identity(n), n)));
}

const solveOn = (on, { left, right, rhs }, options) => multiterm(left, right, rhs, { device: on.device, ...options });

describeOnBoth("the solvers on the manifold of fixed rank", (on) => {
  test.each(["riemannian", "cur"])("%s solves the reaction–diffusion problem", async (method) => {
    const [equation, tol] = [reactionDiffusion({ n: 60 }), on.light ? 1e-2 : 1e-8];
    const result = await solveOn(on, equation, { method, tol });
    expect(residual(equation, result)).toBeLessThan(tol);
    expect(result.report).toMatchObject({ method, converged: true });
    expect(result.u.cols).toBeLessThan(35);
  });
});

describeOnCpu("the solvers on the manifold of fixed rank", (on) => {
  test.each(["riemannian", "cur"])("%s takes any shape, scale and preconditioner", async (method) => {
    const order = fc.integer({ min: 1, max: 7 });
    const [terms, scale] = [fc.constantFrom(0, 1, 2), fc.constantFrom(1e-60, 1, 1e60)];
    const property = fc.asyncProperty(
      order,
      order,
      terms,
      scale,
      seeds,
      async (m, n, preconditionTerms, scale, seed) => {
        const equation = {
          left: [0, 1, 2].map((k) => ref.scaled(definite(m, seed + k), scale)),
          right: [3, 4, 5].map((k) => definite(n, seed + k)),
          rhs: { u: ref.randomMatrix(m, 2, "real", seed + 6), v: ref.randomMatrix(n, 2, "real", seed + 7) },
        };
        expect(residual(equation, await solveOn(on, equation, { method, preconditionTerms }))).toBeLessThan(1e-10);
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 10 });
  });

  test.each(["riemannian", "cur"])(
    "%s says that the rank cap is in the way, and hands back its best",
    async (method) => {
      const equation = reactionDiffusion({ n: 60 });
      // At this rank plain CUR sweeps alternate between two crosses without end.
      const error = await solveOn(on, equation, { method, maxRank: 4 }).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(ConvergenceError);
      expect(error.message).toMatch(/raise maxRank/);
      expect(error.best.u.cols).toBe(4);
      expect(error.best.report.iterations).toBeLessThan(70);
      expect(residual(equation, error.best)).toBeLessThan(0.2);
    },
  );

  test.each(["riemannian", "cur"])("%s uses the caller's preconditioner", async (method) => {
    const [a, d] = [ref.diagonalMatrix([1, 1e2, 1e4, 1e6]), ref.identity(3)];
    const equation = { left: [a], right: [d], rhs: { u: ref.randomMatrix(4, 1), v: ref.randomMatrix(3, 1) } };
    let calls = 0;
    const preconditioner = ({ u, v }) => (
      calls++,
      { u: ref.tabulate(4, u.cols, false, (i, j) => u.get(i, j) / 100 ** i), v }
    );
    expect(residual(equation, await solveOn(on, equation, { method, preconditioner, tol: 1e-8 }))).toBeLessThan(1e-8);
    expect(calls).toBeGreaterThan(0);
  });

  test("riemannian names an operator that is not symmetric or not definite", async () => {
    const options = { method: "riemannian" };
    await expect(solveOn(on, convectionDiffusion({ n: 10 }), options)).rejects.toThrow(/symmetric/);
    const { left, right, rhs } = reactionDiffusion({ n: 10 });
    const shifted = { left: [left[0], left[1], ref.scaled(left[2].toDense(), -50)], right, rhs };
    await expect(solveOn(on, shifted, options)).rejects.toThrow(NotPositiveDefiniteError);
  });

  test("the tangent solves recover a tangent vector from its image", async () => {
    const context = await Context.open({ device: on.device });
    using work = context.workspace();
    const [[a, e], [b, d]] = [9, 7].map((n) => [tridiagonal(n, -1, 2.5, -1).toDense(), ref.scaled(ref.identity(n), 1)]);
    const open = (matrix) => DeviceOperator.of(context, work, Operand.of("A", matrix, {}), { scale: 1 });
    using left = await open(a);
    using right = await open(b);
    const upload = (source) => work.upload([{ source }])[0];
    const bases = [9, 7].map((n) => upload(ref.randomOrthonormal(n, 3)));
    const x = { bases, weighted: bases, values: [3, 2, 1] };
    const dense = async (xi) => {
      const { u, core, v } = await embed(work, x, xi).download(work);
      return ref.multiply(u, core, ref.transpose(v));
    };
    const wanted = await dense([9, 7].map((n) => upload(ref.randomMatrix(n, 3, "real", n))));
    const seen = (w) => restrict(work, bases, LowRankBlocks.outer(upload(w), upload(d)));

    using leftFactors = await left.factor([0]);
    using rightFactors = await right.factor([0]);
    const weights = [leftFactors, rightFactors].map((factors, k) => ({
      apply: (scope, block) => [left, right][k].apply(scope, block),
      solve: async (scope, block) => (await factors.solve(scope, [block]))[0],
    }));
    const product = await solveKronecker(work, weights, x, seen(ref.multiply(a, wanted, b)));
    expect(ref.relativeError(await dense(product), wanted)).toBeLessThan(1e-13);

    const w = seen(image({ left: [a, e], right: [d, b] }, wanted));
    using exact = await sylvesterSolver(work, [left, right], x, () => new Error("indefinite"));
    expect(ref.relativeError(await dense(await exact.solve(work, w)), wanted)).toBeLessThan(1e-9);
    const identity = { apply: async (_, block) => block };
    using adi = await TangentAdi.of(
      [left, right],
      [identity, identity],
      [
        [0.5, 4.5],
        [0.5, 4.5],
      ],
      24,
    );
    expect(ref.relativeError(await dense(await adi.solve(work, x, w)), wanted)).toBeLessThan(1e-8);
  });
});

describeOnCpu("the CUR solver", (on) => {
  const sine = (n, k) => ref.tabulate(n, 1, false, (i) => Math.sin((k * Math.PI * (i + 1)) / (n + 1)));

  test("DEIM picks the largest entry of each interpolation error", () => {
    // Column 2 is largest in row 1 too, but differs most from its interpolant 2·column 1 in row 0.
    expect(
      deim(
        ref.tabulate(
          3,
          2,
          false,
          (i, j) =>
            [
              [1, -1],
              [3, 6],
              [2, 5],
            ][i][j],
        ),
      ),
    ).toEqual([1, 0]);
  });

  test("solves an equation that is not symmetric", async () => {
    const equation = convectionDiffusion({ n: 30 });
    expect(residual(equation, await solveOn(on, equation, { method: "cur", tol: 1e-6 }))).toBeLessThan(1e-6);
  });

  const weight = (i, j) => 20 / (1 + Math.abs(i - j) / 8);
  test.each([
    ["a Hadamard product", { value: (x, i, j) => weight(i, j) * x, derivative: (_, i, j) => weight(i, j) }],
    ["a fourth power", { value: (x) => 1e3 * x ** 4, derivative: (x) => 4e3 * x ** 3 }],
  ])("solves with %s", async (_, entrywise) => {
    const equation = reactionDiffusion({ n: 24 });
    const { report, ...factors } = await solveOn(on, equation, { entrywise, tol: 1e-7 });
    const x = outer(factors);
    const g = ref.tabulate(24, 24, false, (i, j) => entrywise.value(x.get(i, j), i, j));
    const error = ref.relativeError(ref.plus(image(equation, x), g), outer(equation.rhs));
    expect(error).toBeLessThan(1e-7);
    expect(report.residual).toBeCloseTo(error, 11);
    expect(report.method).toBe("cur");
  });

  test("goes through pseudo-time where Newton's method diverges", async () => {
    // x + 100·atan(x − 5) = 5, on which Newton's steps from 0 jump to and fro.
    const equation = { left: [[[1]]], right: [[[1]]], rhs: { u: [[5]], v: [[1]] } };
    const entrywise = { value: (x) => 100 * Math.atan(x - 5), derivative: (x) => 100 / (1 + (x - 5) ** 2) };
    const stages = new Set();
    const result = await solveOn(on, equation, { entrywise, onProgress: ({ stage }) => stages.add(stage) });
    expect(outer(result).get(0, 0)).toBeCloseTo(5, 7);
    expect(stages).toContain("sweep in pseudo-time");
  });

  test.each([
    ["euler", 1],
    ["bdf2", 2],
    ["bdf3", 3],
  ])("%s converges with order %i", async (scheme, order) => {
    const [a, b] = [9, 6].map((n) => tridiagonal(n, -1, 2, -1));
    const [i, j] = [9, 6].map((n) => ref.identity(n));
    const initial = { u: ref.scaled(sine(9, 2), 1e-40), v: sine(6, 1) };
    const rate = 4 - 2 * Math.cos((2 * Math.PI) / 10) - 2 * Math.cos(Math.PI / 7);
    const heat = {
      left: [a, i, ref.scaled(i, 2)],
      right: [j, b, j],
      rhs: { u: ref.scaled(initial.u, 0), v: initial.v },
    };
    const errorWith = async (steps) => {
      const result = await solveOn(on, heat, { time: { dt: 1 / steps, steps, initial, scheme } });
      return ref.relativeError(outer(result), ref.scaled(outer(initial), Math.exp(-rate / 2)));
    };
    expect(Math.abs(Math.log2((await errorWith(8)) / (await errorWith(16))) - order)).toBeLessThan(0.3);
  });

  test("refuses settings that it cannot use", async () => {
    const [equation, time] = [reactionDiffusion({ n: 5 }), { dt: 1, steps: 1 }];
    await expect(solveOn(on, equation, { method: "cg", time })).rejects.toThrow(InputError);
    await expect(solveOn(on, equation, { time: { ...time, dt: 0 } })).rejects.toThrow(/dt/);
    await expect(solveOn(on, equation, { entrywise: { value: () => NaN, derivative: () => 0 } })).rejects.toThrow(
      /finite/,
    );
  });
});
