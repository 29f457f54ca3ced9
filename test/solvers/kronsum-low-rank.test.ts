import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { anisotropicDiffusion, laplacian, newtonPotential } from "../../src/gallery/index.js";
import {
  AbortError,
  ConvergenceError,
  DenseMatrix,
  DenseTensor,
  Hodlr,
  InputError,
  kronsum,
  NotPositiveDefiniteError,
  OutOfMemoryError,
  TensorTrain,
  Tucker,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { seeds, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const METHODS = ["riemannian-newton", "als", "richardson", "riemannian-richardson"];
const FORMATS = ["tt", "tucker", "ht"];

/** Σ over the Kronecker products of the equation, applied to all entries of x by the definition. */
function applied({ coefficients, terms = [] }, { shape, real }) {
  const sum = new Float64Array(real.length);
  for (const term of [...coefficients.map((a, k) => coefficients.map((_, t) => (t === k ? a : null))), ...terms]) {
    let [y, stride] = [real, 1];
    term.forEach((matrix, mode) => {
      const [n, a, from] = [shape[mode], matrix?.toDense().real, y];
      y = from.map((entry, at) => {
        if (!a) return entry;
        const i = Math.floor(at / stride) % n;
        let total = 0;
        for (let j = 0; j < n; j++) total += a[i + j * n] * from[at + (j - i) * stride];
        return total;
      });
      stride *= n;
    });
    y.forEach((entry, at) => (sum[at] += entry));
  }
  return sum;
}

async function residualOf(equation, x) {
  const { rhs } = equation;
  const b = DenseTensor.fromFunction(x.shape, (...index) =>
    Array.from({ length: rhs[0].cols }, (_, j) => rhs.reduce((p, v, k) => p * v.get(index[k], j), 1)).reduce(
      (s, t) => s + t,
    ),
  ).real;
  const norm = (entries) => entries.reduce((sum, entry) => Math.hypot(sum, entry), 0);
  return norm(applied(equation, await x.toDense()).map((entry, at) => entry - b[at])) / norm(b);
}

/** The residual meets `tol`, and is the one that is reported. */
async function solves(on, equation, options) {
  const { coefficients, rhs, terms } = equation;
  const { x, report } = await kronsum(coefficients, rhs, { terms, device: on.device, ...options });
  using solution = x;
  const residual = await residualOf(equation, solution);
  expect(residual).toBeLessThan(1.01 * options.tol);
  expect(Math.abs(report.residual - residual)).toBeLessThan(report.device.precision === "f32" ? 1e-5 : 1e-11);
  expect(report).toMatchObject({ rank: x.rank, ...(options.method && { method: options.method }) });
  expect(x.format).toBe(options.format);
  return report;
}

const poisson = (options) => ({ ...anisotropicDiffusion(options), terms: [] });

describeOnBoth("kronsum with a right-hand side of low rank", (on) => {
  const cases = METHODS.flatMap((method, k) => FORMATS.map((format, j) => [method, format, (k + j) % 3]));
  const few = cases.filter(([method, format]) => format === (method.endsWith("richardson") ? "tucker" : "tt"));
  test.each(on.light ? few : cases)("%s solves in the format %s", async (method, format, turn) => {
    const make = [anisotropicDiffusion, newtonPotential, poisson][turn];
    const equation = make({ n: on.light ? 6 : 9, dimensions: 3, ...(make === newtonPotential && { exponentials: 3 }) });
    await solves(on, equation, { method, format, tol: 1e-5 });
  });

  test("a loose tol is met from single precision on", async () => {
    await solves(on, anisotropicDiffusion({ n: 8 }), { format: "tt", tol: 1e-2 });
  });

  test.each(["riemannian-newton", "richardson"])("%s solves 60 modes whose norm is 1e600", async (method) => {
    const [n, d] = [5, 60];
    const mode = (k) => DenseMatrix.fromFunction(n, 1, (i) => 1e10 * Math.sin((Math.PI * k * (i + 1)) / (n + 1)));
    const waves = Array.from({ length: d }, (_, t) => 1 + (t % n));
    const eigenvalue = waves.reduce((sum, k) => sum + 4 * (n + 1) ** 2 * Math.sin((k * Math.PI) / (2 * n + 2)) ** 2, 0);
    using b = await TensorTrain.fromVectors(waves.map(mode), { device: on.device });
    using x = (await kronsum(Array(d).fill(laplacian({ n })), b, { method, tol: 1e-8 })).x;
    using exact = await b.scale(1 / eigenvalue);
    using error = await x.subtract(exact);
    expect((await error.logNorm()) - (await exact.logNorm())).toBeLessThan(Math.log(1e-8));
    expect(await x.logNorm()).toBeGreaterThan(600 * Math.LN10);
  });
});

describeOnCpu("kronsum with a right-hand side of low rank", (on) => {
  /** The residuals of Newton's steps towards a solution of rank 4, as in Figure 4 of the paper. */
  async function newtonHistory(equation, Format) {
    const [n, random] = [equation.rhs[0].rows, new Random(5)];
    const factors = equation.rhs.map(() => random.normalMatrix(n, 4));
    using exact = await Format.fromVectors(factors, { device: on.device });
    const { shape, real } = await exact.toDense();
    using b = await Format.fromDense(new DenseTensor(shape, applied(equation, { shape, real })), {
      device: on.device,
      tol: 1e-14,
    });
    const history = [];
    const onProgress = ({ residual }) => history.push(residual);
    const options = { terms: equation.terms, method: "riemannian-newton", maxRank: 4, tol: 1e-12, onProgress };
    using x = (await kronsum(equation.coefficients, b, options)).x;
    using error = await x.subtract(exact);
    expect((await error.norm()) / (await exact.norm())).toBeLessThan(1e-10);
    return history;
  }

  test.each([
    ["Tucker", Tucker],
    ["tensor-train", TensorTrain],
  ])("Newton converges quadratically on the Laplacian, in %s form", async (_, Format) => {
    const history = await newtonHistory(poisson({ n: 24 }), Format);
    const near = history.slice(history.findIndex((residual) => residual < 1e-1));
    expect(near.length).toBeGreaterThanOrEqual(3);
    expect(near.length).toBeLessThanOrEqual(6);
    // The last step is only asked to reach tol.
    near.slice(1).forEach((next, k) => expect(next).toBeLessThan(Math.max(1e-12, 3 * near[k] ** 2)));
  });

  test("and linearly once there are further terms", async () => {
    const history = await newtonHistory(anisotropicDiffusion({ n: 24 }), Tucker);
    for (const [k, next] of history.slice(-5).entries()) {
      const rate = next / history.at(k - 6);
      expect(rate).toBeGreaterThan(0.01);
      expect(rate).toBeLessThan(0.6);
    }
  });

  test("any sizes, ranks, scales and terms", () => {
    const shapes = fc.array(fc.integer({ min: 1, max: 6 }), { minLength: 1, maxLength: 4 });
    const choices = [METHODS, FORMATS, [1e-60, 1, 1e60], [1, 2, 3], [0, 1, 2]].map((list) => fc.constantFrom(...list));
    const property = fc.asyncProperty(
      shapes,
      ...choices,
      seeds,
      async (shape, method, format, scale, rank, count, seed) => {
        const random = new Random(seed);
        const definite = (n, size) => {
          const a = random.normalMatrix(n, n);
          return ref.scaled(ref.plus(ref.identity(n), ref.scaled(ref.multiply(a, ref.transpose(a)), 1 / n)), size);
        };
        const term = () =>
          shape.map((n, k) => (k === 0 ? definite(n, scale / 50) : random.uniform() < 0.5 ? null : definite(n, 1)));
        const equation = {
          coefficients: shape.map((n) => definite(n, scale)),
          terms: Array.from({ length: count }, term),
          rhs: shape.map((n) => ref.scaled(random.normalMatrix(n, rank), scale ** -0.5)),
        };
        await solves(on, equation, { method, format, seed, tol: 1e-8 });
      },
    );
    return fc.assert(property, { seed: 1, numRuns: 20 });
  });

  test.each(["riemannian-newton", "als"])(
    "%s solves with a long sparse mode, a HODLR matrix and an operator",
    async (method) => {
      const [long, short] = [laplacian({ n: 300 }), laplacian({ n: 3 })];
      using compressed = await Hodlr.fromSparse(long, { device: on.device });
      const operator = { rows: 3, cols: 3, isHermitian: true, apply: (x) => short.apply(x) };
      const rhs = [3, 300, 3].map((n) => ref.randomMatrix(n, 1));
      for (const a of [long, compressed]) {
        using x = (await kronsum([operator, a, short], rhs, { format: "tt", method, tol: 1e-7, device: on.device })).x;
        expect(await residualOf({ coefficients: [short, long, short], rhs }, x)).toBeLessThan(1e-7);
      }
    },
  );

  test.each(METHODS)("%s finds a term that is orthogonal to the first ranks in every mode", async (method) => {
    const a = ref.diagonalMatrix([1, 2, 3, 4, 5, 6, 7]);
    const rhs = [0, 1, 2, 3].map(() => ref.diagonalMatrix([1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4]));
    await solves(on, { coefficients: [a, a, a, a], rhs }, { method, format: "tt", tol: 1e-9 });
  });

  test("terms that are not symmetric go to Richardson's iteration, and a term of identities is a shift", async () => {
    const equation = {
      ...poisson({ n: 8 }),
      terms: [
        [null, tridiagonal(8, -0.05, 0, 0.05), null],
        [null, null, null],
      ],
    };
    equation.coefficients = equation.coefficients.map(() => tridiagonal(8, -4, 8, -4));
    expect((await solves(on, equation, { format: "tt", tol: 1e-8 })).method).toBe("richardson");
    await expect(solves(on, equation, { format: "tt", method: "als" })).rejects.toThrow(/symmetric sum/);
  });

  test("more exponentials take fewer steps, and enough take one", async () => {
    const steps = [];
    for (const exponentials of [2, 5, undefined]) {
      steps.push((await solves(on, poisson({ n: 12 }), { format: "tucker", exponentials, tol: 1e-8 })).iterations);
    }
    expect(steps[0]).toBeGreaterThan(steps[1]);
    expect(steps[2]).toBe(1);
  });

  test.each(METHODS)("%s stops at the floor that rounding sets", async (method) => {
    const equation = poisson({ n: 8 });
    const { x, report } = await kronsum(equation.coefficients, equation.rhs, {
      format: "tt",
      method,
      tol: 1e-18,
      device: on.device,
    });
    using solution = x;
    expect(report).toMatchObject({ converged: true, limitedByRounding: true });
    expect(await residualOf(equation, solution)).toBeLessThan(1e-13);
  });

  test("a zero right-hand side gives rank 0", async () => {
    const { x, report } = await kronsum([[[2]], laplacian({ n: 2 })], [[1], [0, 0]], {
      format: "tucker",
      device: on.device,
    });
    using solution = x;
    expect(report).toMatchObject({ residual: 0, rank: 0, converged: true });
    expect((await solution.toDense()).real).toEqual(new Float64Array(2));
  });

  test.each(METHODS)("%s throws with its best iterate at a rank cap, and frees its memory on abort", async (method) => {
    const equation = anisotropicDiffusion({ n: 10 });
    const run = (more) => solves(on, equation, { format: "tt", method, tol: 1e-8, ...more });
    const error = await run({ maxRank: 2 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ConvergenceError);
    using best = error.best.x;
    expect(error.message).toMatch(/raise maxRank/);
    expect(best.rank).toBe(2);
    expect(error.best.report.residual).toBeCloseTo(await residualOf(equation, best), 10);

    const controller = new AbortController();
    const onProgress = ({ iteration }) => iteration === 2 && controller.abort();
    await expect(run({ signal: controller.signal, onProgress })).rejects.toThrow(AbortError);
  });

  const [a, b] = [laplacian({ n: 3 }), [1, 2, 4]];
  const negative = ref.scaled(a.toDense(), -1);
  test.each([
    [[a], [b, b], {}, InputError, /2 modes/],
    [[a, a], [b, [1, 2]], {}, InputError, /sizes differ: coefficient 2/],
    [[a, tridiagonal(3, 1, 4, 2)], [b, b], {}, InputError, /coefficient 2 must be symmetric/],
    [[a, a], [b, [1, NaN, 2]], {}, InputError, /vector 2 .* finite/],
    [[a, a], [b, ref.randomMatrix(3, 1, "complex")], {}, InputError, /complex/],
    [[a, a], [b, b], { terms: [[a]] }, InputError, /lists of 2 matrices/],
    [[a, a], [b, b], { method: "nested" }, InputError, /low rank/],
    [[a, a], [b, b], { method: "als", exponentials: 3 }, InputError, /Richardson/],
    [
      [a, a],
      [b, b, b],
      { format: undefined, terms: [[a, a]] },
      InputError,
      /terms needs a right-hand side of low rank/,
    ],
    [Array(30).fill(a), Array(30).fill(b), { format: "tucker" }, OutOfMemoryError, /3\^30 entries/],
    [[negative, negative], [b, b], {}, NotPositiveDefiniteError, /change its sign/],
    [[a, negative], [b, b], {}, NotPositiveDefiniteError, /Kronecker sum/],
    [[a, a], [b, b], { terms: [[a, negative]] }, NotPositiveDefiniteError, /the operator/],
  ])("names bad input %#", async (coefficients, rhs, options, type, message) => {
    const error = await kronsum(coefficients, rhs, { format: "tt", device: on.device, ...options }).catch((e) => e);
    expect(error).toBeInstanceOf(type);
    expect(error.message).toMatch(message);
  });
});

test("the gallery's terms are the potential 1/‖x‖ and the mixed derivatives", () => {
  const [n, h] = [20, 20 / 21];
  const grid = (f) => DenseTensor.fromFunction([n, n, n], (...index) => f(...index.map((i) => (i + 1) * h - 10)));
  const potential = applied(
    { coefficients: [], terms: newtonPotential({ n }).terms },
    grid(() => 1),
  );
  const ratios = grid(Math.hypot).real.map((distance, at) => Math.abs(distance * potential[at] - 1));
  expect(Math.max(...ratios)).toBeLessThan(1e-3);
  // −div(D∇u) = −2 − 2α(1 + 2), since central differences are exact for quadratics.
  const image = applied(
    anisotropicDiffusion({ n, alpha: 0.3 }),
    grid((x, y, z) => x * x + x * y + 2 * y * z + 5 * x * z),
  );
  expect(image[7 + n * (9 + n * 4)]).toBeCloseTo(-3.8, 10);
});
