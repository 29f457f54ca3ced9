import { expect, test } from "vitest";
import { Context } from "../../src/device/context.js";
import { LowRankBlocks } from "../../src/formats/lowrank/low-rank.js";
import { convectionDiffusion, reactionDiffusion, stochasticGalerkin } from "../../src/gallery/index.js";
import { Cycle } from "../../src/solvers/krylov/arnoldi.js";
import { Monitor } from "../../src/solvers/monitor.js";
import { checkedFactors } from "../../src/solvers/multiterm/factors.js";
import { systemOf } from "../../src/solvers/multiterm/krylov.js";
import { normalize } from "../../src/solvers/multiterm/multiterm.js";
import { Operands } from "../../src/solvers/multiterm/operands.js";
import { neumannSeries, woodbury } from "../../src/solvers/multiterm/perturbed.js";
import { fixedAdi, openPreconditioner } from "../../src/solvers/multiterm/preconditioner.js";
import { Problem } from "../../src/solvers/multiterm/problem.js";
import { subspaceCg } from "../../src/solvers/multiterm/ss-cg.js";
import { SylvesterPart } from "../../src/solvers/multiterm/sylvester-part.js";
import { mirrored, zolotarevPoints } from "../../src/solvers/shifts/zolotarev.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { applyAll, outer } from "../support/multiterm.js";
import * as ref from "../support/reference.js";

/** Runs `body` on the scaled problem. Its `dense` downloads a factored matrix, and `apply` is L on the host. */
async function withProblem({ device }, equation, tol, body) {
  const context = await Context.open({ device, tol });
  using work = context.workspace();
  using operands = new Operands(equation.left, equation.right, {});
  const rhs = await normalize(work, checkedFactors("", equation.rhs, operands).matrix);
  using problem = await Problem.open(work, new Monitor(context, "test"), operands, rhs, {});
  const dense = async (x) => {
    const { u, core, v } = await x.download(work);
    return ref.multiply(u, core, ref.transpose(v));
  };
  await body({ work, problem, dense, apply: (x) => ref.scaled(applyAll(equation, x), 1 / problem.unit) });
}

const everywhere = (rule) => () => ({ solution: rule, residual: rule, direction: rule });

describeOnBoth("the Kronecker-structured product", (on) => {
  test.each(["sparse", "dense"])("of %s terms is one dispatch, on factored and dense X", async (kind) => {
    const equation = stochasticGalerkin({ n: 13, parameters: 4, degree: 2 });
    if (kind === "dense") for (const side of ["left", "right"]) equation[side] = equation[side].map((a) => a.toDense());
    await withProblem(on, equation, 1e-10, async ({ work, problem: { operator }, dense, apply }) => {
      const factors = { u: ref.randomMatrix(13, 3), core: ref.identity(3), v: ref.randomMatrix(15, 3) };
      const [x, expected] = [LowRankBlocks.upload(work, factors), apply(outer(factors))];
      const before = work.job.stats.dispatches;
      const image = await operator.apply(work, x);
      expect(work.job.stats.dispatches - before).toBe(1);
      expect(ref.relativeError(await dense(image), expected)).toBeLessThan(1e-12);
      const full = await operator.applyDense(work, work.upload([{ source: outer(factors) }])[0]);
      expect(ref.relativeError((await work.download([full]))[0], expected)).toBeLessThan(1e-12);
    });
  });
});

describeOnCpu("the parts of the multiterm methods", (on) => {
  test.each([
    ["symmetric", reactionDiffusion({ n: 40 })],
    ["rectangular", stochasticGalerkin({ n: 30, parameters: 3 })],
  ])("SS-CG keeps UᵀRV = 0 and UᵀL(P)V = 0 on a %s problem", (_, equation) =>
    withProblem(on, equation, 1e-10, async ({ work, problem, dense, apply }) => {
      using preconditioner = await openPreconditioner(work, problem, { definite: true });
      const truncations = () => ({ solution: {}, residual: { relative: 1e-2 }, direction: { maxRank: 8 } });
      const share = ({ u, v }, x) => ref.norm(ref.multiply(ref.transpose(u), x, v)) / ref.norm(x);
      let [bases, passes] = [undefined, 0];
      for await (const { x, step, direction } of subspaceCg(work, problem, preconditioner, truncations)) {
        if (bases) expect(share(bases, apply(await dense(direction)))).toBeLessThan(1e-9);
        bases = await step.download(work);
        expect(share(bases, ref.minus(await dense(problem.rhs), apply(await dense(x))))).toBeLessThan(1e-8);
        if (++passes === 3) break;
      }
      expect(passes).toBe(3);
    }),
  );

  test("SS-CG takes the steps of its authors' program on their Example 9.1", () =>
    withProblem(on, reactionDiffusion({ n: 1000 }), 1e-10, async ({ work, problem }) => {
      // Their shifts are for the spectrum of the plain Laplacian.
      const interval = [1, 1000].map((k) => (1e6 * (2 - 2 * Math.cos((k * Math.PI) / 1001))) / problem.unit);
      const points = zolotarevPoints(interval, mirrored(interval), 8);
      using adi = await fixedAdi(await SylvesterPart.of(work, problem), points);
      const steps = [];
      for await (const { x, step } of subspaceCg(work, problem, adi, everywhere({ relative: 1e-12, maxRank: 20 }))) {
        if (steps.push(ref.norm(step.core) / ref.norm(x.core)) === 5) break;
      }
      [1, 1.3073e-1, 7.377e-4, 2.9e-6, 4.77e-8].forEach((size, k) => expect(steps[k] / size).toBeCloseTo(1, 2));
    }));

  test("the truncated Arnoldi basis is orthonormal, and the residual within its bound", () =>
    withProblem(on, convectionDiffusion({ n: 40, viscosity: 0.1 }), 1e-2, async ({ work, problem, dense, apply }) => {
      using preconditioner = await openPreconditioner(work, problem, { definite: false });
      using cycle = new Cycle(work, systemOf(problem, preconditioner), problem.rhs, 1);
      for (let step = 0; step < 6; step++) await cycle.extend();
      const basis = await Promise.all(cycle.basis.map(dense));
      expect(cycle.rank).toBeLessThan(20);
      expect(ref.orthogonalityError(ref.tabulate(1600, 7, false, (i, j) => basis[j].real[i]))).toBeLessThan(1e-12);
      const directions = await Promise.all(cycle.directions.map(dense));
      for (const condition of ["gmres", "fom"]) {
        const { y, estimate } = cycle.small.solve(condition);
        const x = directions.map((z, k) => ref.scaled(z, y[k])).reduce(ref.plus);
        const drift = cycle.losses.reduce((sum, loss, k) => sum + loss * Math.abs(y[k]), 0);
        expect(Math.abs(ref.distance(basis[0], apply(x)) - estimate)).toBeLessThan(drift);
        expect(drift).toBeLessThan(estimate);
      }
    }));
});

test("the Neumann series needs a small perturbation, and Woodbury's formula one of low rank", () => {
  const lowRank = (n, rank) => outer({ u: ref.randomMatrix(n, rank), v: ref.randomMatrix(n, rank, "real", 5) });
  const [left, right, c] = [lowRank(7, 2), lowRank(6, 3), ref.randomMatrix(7, 6)];
  const halved = (y) => ref.scaled(y, 0.5);
  const errorOf = (y, weight) =>
    ref.relativeError(ref.plus(ref.scaled(y, 2), ref.scaled(ref.multiply(left, y, ref.transpose(right)), weight)), c);
  expect(errorOf(neumannSeries(halved, [{ left, right, weight: 0.01 }], c, 1e-12), 0.01)).toBeLessThan(1e-12);
  expect(neumannSeries(halved, [{ left, right, weight: 10 }], c, 1e-12)).toBeUndefined();
  expect(errorOf(woodbury(halved, [{ left, right, weight: 10 }], c, 1e-12), 10)).toBeLessThan(1e-10);
});

test("the gallery's convection–diffusion equation is the paper's, with its terms regrouped", () => {
  const [n, nu] = [9, 0.3];
  const banded = (stencil) => ref.tabulate(n, n, false, (i, j) => stencil[j - i + 1] ?? 0);
  const diagonal = (f) => ref.diagonalMatrix(Array.from({ length: n }, (_, i) => f((i + 1) / 10)));
  const [t, b] = [banded([-100 * nu, 200 * nu, -100 * nu]), banded([-5, 0, 5])];
  const left = [
    t,
    ref.identity(n),
    ref.multiply(
      diagonal((x) => 1 - (2 * x + 1) ** 2),
      b,
    ),
    diagonal((x) => -4 * x - 2),
  ];
  const right = [
    ref.identity(n),
    t,
    diagonal((y) => y),
    ref.multiply(
      diagonal((y) => 1 - y * y),
      b,
    ),
  ];
  const x = ref.randomMatrix(n, n);
  expect(
    ref.relativeError(applyAll(convectionDiffusion({ n, viscosity: nu }), x), applyAll({ left, right }, x)),
  ).toBeLessThan(1e-14);
});

test("the gallery's stochastic Galerkin equation has the moments of a uniform variable", () => {
  const g = stochasticGalerkin({ n: 2, parameters: 2, degree: 3 }).right[2].toDense();
  expect(g.rows).toBe(10);
  expect(ref.multiply(g, g).real[0]).toBeCloseTo(1 / 3, 14);
  expect(ref.multiply(g, g, g, g, g, g).real[0]).toBeCloseTo(1 / 7, 14);
});
