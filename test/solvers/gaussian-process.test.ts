import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import {
  AbortError,
  DenseMatrix,
  gaussian,
  GaussianProcess,
  InputError,
  matern12,
  matern32,
  matern52,
  NotPositiveDefiniteError,
  SingularMatrixError,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { denseKernel, KERNELS, LAYOUTS, pointsOf } from "../support/kernels.js";
import { forAll, seeds } from "../support/problems.js";
import * as ref from "../support/reference.js";

const column = (values) => new DenseMatrix(values.length, 1, Float64Array.from(values));
const dot = (x, y) => x.real.reduce((sum, value, k) => sum + value * y.real[k], 0);

function valuesAt(x, seed = 1, deviation = 0.1) {
  const random = new Random(seed);
  return x.map((point) => Math.sin(point[0]) + deviation * random.normal());
}

/** The textbook formulas on dense matrices, for a prior mean of zero. */
function denseProcess(x, y, kernel, noise, targets = []) {
  const { x: inverse, logAbsDet } = ref.eliminate(denseKernel(kernel, x, x, noise), ref.identity(x.length));
  const alpha = ref.multiply(inverse, column(y));
  const cross = denseKernel(kernel, targets, x);
  const slope = (change) => (dot(alpha, ref.multiply(change, alpha)) - dot(inverse, change)) / 2;
  // Richardson's extrapolation of central differences of the entries.
  const difference = (step) => {
    const [up, down] = [step, -step].map((h) => denseKernel({ ...kernel, length: kernel.length * (1 + h) }, x));
    return slope(ref.minus(up, down)) / (2 * step * kernel.length);
  };
  return {
    alpha,
    logLikelihood: -(dot(alpha, column(y)) + logAbsDet + x.length * Math.log(2 * Math.PI)) / 2,
    mean: ref.multiply(cross, alpha),
    covariance: ref.minus(denseKernel(kernel, targets), ref.multiply(cross, inverse, ref.transpose(cross))),
    gradient: () => ({
      length: (4 * difference(1e-3) - difference(2e-3)) / 3,
      variance: slope(denseKernel(kernel, x)) / kernel.variance,
      noise: slope(ref.identity(x.length)),
    }),
  };
}

/** Each entry of the sample covariance lies within five standard errors of the true one. */
function expectDistribution(draws, mean, covariance) {
  const centred = ref.tabulate(draws.rows, draws.cols, false, (i, j) => draws.get(i, j) - mean.get(i));
  const sampled = ref.scaled(ref.multiply(centred, ref.transpose(centred)), 1 / draws.cols);
  sampled.forEachEntry((i, j, value) => {
    const error = Math.sqrt((2 * covariance.get(i, i) * covariance.get(j, j)) / draws.cols);
    expect(Math.abs(value - covariance.get(i, j))).toBeLessThan(5 * error);
  });
}

describeOnBoth("Gaussian processes", (on) => {
  test("likelihood, prediction and gradient agree with dense algebra", () =>
    forAll(
      on,
      {
        method: fc.constantFrom("hodlr", "hss"),
        name: fc.constantFrom(...Object.keys(KERNELS)),
        layout: fc.constantFrom(...Object.keys(LAYOUTS)),
        n: fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 50, max: 110 })),
        dimension: fc.constantFrom(1, 2, 3),
        length: fc.constantFrom(1e-9, 0.3, 2, 50),
        unit: fc.constantFrom(1, 1e30, 1e-30),
        seed: seeds,
      },
      async ({ method, name, layout, n, dimension, length, unit, seed }) => {
        const [x, targets] = [pointsOf(n, dimension, layout, seed), pointsOf(5, dimension, layout, seed + 1)];
        const y = valuesAt(x, seed).map((value) => unit * value);
        const [kernel, noise] = [KERNELS[name]({ length, variance: 2 * unit ** 2 }), 0.03 * unit ** 2];
        const options = { noise, mean: 0, method, leafSize: 12, device: on.device };
        using process = await GaussianProcess.fromData(x, y, kernel, options);
        const want = denseProcess(x, y, kernel, noise, targets);
        expect(process.report).toMatchObject({ method, converged: true });
        expect(ref.relativeError(column(process.alpha), want.alpha)).toBeLessThan(1e-7);
        expect(process.logLikelihood).toBeCloseTo(want.logLikelihood, 6);

        const { mean, variance } = await process.predict(targets);
        expect(ref.distance(column(mean), want.mean)).toBeLessThan(1e-7 * unit);
        variance.forEach((value, k) => expect(value / unit ** 2).toBeCloseTo(want.covariance.get(k, k) / unit ** 2, 8));

        const [gradient, wanted] = [await process.gradient(), want.gradient()];
        for (const [key, size] of Object.entries({ length, variance: kernel.variance, noise })) {
          expect(size * Math.abs(gradient[key] - wanted[key]), key).toBeLessThan(
            1e-6 * (1 + size * Math.abs(wanted[key])),
          );
        }
      },
    ));

  test("samples have the prior's and the posterior's mean and covariance", async () => {
    const [x, targets, kernel] = [pointsOf(40, 1), [[-2], [3], [3], [3.3], [11]], gaussian({ variance: 4 })];
    const [y, count, options] = [valuesAt(x), on.light ? 400 : 4000, { leafSize: 8, device: on.device }];
    const prior = await GaussianProcess.samplePrior(x, kernel, { ...options, count });
    expectDistribution(prior, column(x.map(() => 0)), denseKernel(kernel, x));

    using process = await GaussianProcess.fromData(x, y, kernel, { ...options, noise: 0.2, mean: 7 });
    const want = denseProcess(
      x,
      y.map((value) => value - 7),
      kernel,
      0.2,
      targets,
    );
    const draws = await process.sample(targets, { count });
    expectDistribution(draws, column(want.mean.real.map((value) => value + 7)), want.covariance);
    expect(await process.sample(targets, { seed: 3 })).toEqual(await process.sample(targets, { seed: 3 }));
    expect(await process.sample(targets, { seed: 3 })).not.toEqual(await process.sample(targets, { seed: 4 }));
  });

  test("without noise the mean interpolates, and the variance is not negative", async () => {
    const x = pointsOf(90, 2);
    const y = valuesAt(x);
    using process = await GaussianProcess.fromData(x, y, matern32(), { noise: 0, leafSize: 16, device: on.device });
    const { mean, variance } = await process.predict(x);
    expect(ref.relativeError(column(mean), column(y))).toBeLessThan(1e-9);
    expect(Math.min(...variance)).toBeGreaterThanOrEqual(0);
    expect(Math.max(...variance)).toBeLessThan(1e-10);
  });

  test("a loose tol still gives a likelihood, with the residual that dense algebra finds", async () => {
    const [x, kernel] = [pointsOf(150, 2), matern52({ length: 3 })];
    const y = valuesAt(x);
    const options = { noise: 0.1, mean: 0, tol: 1e-3, leafSize: 16, device: on.device };
    using process = await GaussianProcess.fromData(x, y, kernel, options);
    const [c, alpha] = [denseKernel(kernel, x, x, 0.1), column(process.alpha)];
    const error = ref.distance(ref.multiply(c, alpha), column(y)) / (ref.norm(c) * ref.norm(alpha) + Math.hypot(...y));
    expect(process.report.residual / error).toBeGreaterThan(0.99);
    expect(process.report.residual / error).toBeLessThan(3);
    expect(process.logLikelihood).toBeCloseTo(denseProcess(x, y, kernel, 0.1).logLikelihood, 1);
  });
});

describeOnCpu("Gaussian processes", (on) => {
  test("20,000 points match the Markov form of the exponential kernel", async () => {
    const x = pointsOf(20_000, 1).map(([value]) => 1000 * value);
    const y = valuesAt(x.map((value) => [value]));
    using process = await GaussianProcess.fromData(x, y, matern12({ length: 3 }), {
      noise: 0.01,
      mean: 0,
      device: on.device,
    });
    // The Kalman filter.
    let [mean, variance, previous, logLikelihood] = [0, 1, -Infinity, 0];
    for (const i of [...x.keys()].sort((a, b) => x[a] - x[b])) {
      const decay = Math.exp((previous - x[i]) / 3);
      [mean, variance, previous] = [decay * mean, 1 + decay ** 2 * (variance - 1), x[i]];
      const [surprise, spread] = [y[i] - mean, variance + 0.01];
      logLikelihood -= (surprise ** 2 / spread + Math.log(2 * Math.PI * spread)) / 2;
      [mean, variance] = [mean + (variance / spread) * surprise, variance - variance ** 2 / spread];
    }
    expect(process.logLikelihood).toBeCloseTo(logLikelihood, 6);
    // More points than go through the device at once.
    const predicted = await process.predict(x.slice(0, 250));
    predicted.mean.forEach((value, i) => expect(value).toBeCloseTo(y[i] - 0.01 * process.alpha[i], 9));
  });

  test.each(["hodlr", "hss"])("a fit by %s ends where the dense gradient vanishes, from any start", async (method) => {
    const x = pointsOf(120, 1);
    const y = valuesAt(x);
    const found = [];
    for (const [length, variance, noise] of [
      [0.1, 100, 1],
      [8, 0.05, 1e-4],
      [1e-9, 1, 1],
    ]) {
      const options = { noise, mean: 0, method, leafSize: 32, device: on.device };
      using process = await GaussianProcess.fit(x, y, matern52({ length, variance }), options);
      const gradient = denseProcess(x, y, process.kernel, process.noise).gradient();
      const at = { ...process.kernel, noise: process.noise };
      for (const key of ["length", "variance", "noise"]) expect(Math.abs(at[key] * gradient[key])).toBeLessThan(0.05);
      expect(Math.abs(Math.log(process.noise / 0.01))).toBeLessThan(0.5);
      found.push(process.logLikelihood);
    }
    for (const value of found) expect(value).toBeCloseTo(found[0], 3);
  });

  test("a fit to exact values takes the noise to its bound, and keeps a noise of zero", async () => {
    const x = pointsOf(100, 1);
    using smooth = await GaussianProcess.fit(x, valuesAt(x, 1, 0), gaussian(), { noise: 0.1, device: on.device });
    expect(smooth.noise / smooth.kernel.variance).toBeLessThan(1e-9);
    expect((await smooth.predict([5])).mean[0]).toBeCloseTo(Math.sin(5), 4);
    using rough = await GaussianProcess.fit(x, valuesAt(x), matern12(), { noise: 0, device: on.device });
    expect(rough.noise).toBe(0);
    expect(Math.abs((await rough.gradient()).length * rough.kernel.length)).toBeLessThan(0.05);
  });

  test("the caller's own kernel serves all but the gradient, and the caller's arrays may change", async () => {
    const x = new DenseMatrix(80, 1, Float64Array.from(pointsOf(80, 1).flat()));
    const [y, options] = [valuesAt(x.toArray()), { noise: 0.1, leafSize: 16, device: on.device }];
    using own = await GaussianProcess.fromData(x, y, ([a], [b]) => Math.exp(-Math.abs(a - b)), options);
    using builtIn = await GaussianProcess.fromData(x, y, matern12(), options);
    x.real.fill(0);
    const [got, want] = [await own.predict([1, 20]), await builtIn.predict([1, 20])];
    expect(own.logLikelihood).toBeCloseTo(builtIn.logLikelihood, 8);
    expect(ref.distance(column([...got.mean, ...got.variance]), column([...want.mean, ...want.variance]))).toBeLessThan(
      1e-9,
    );
    expect(want.mean[0]).toBeCloseTo(Math.sin(1), 0);
    expect(want.mean[1]).toBeCloseTo(y.reduce((sum, value) => sum + value) / 80, 3);
    await expect(own.gradient()).rejects.toThrow(/built-in kernel/);
    await expect(own.predict([[1, 2]])).rejects.toThrow(/1 coordinates .* 2/);
  });

  test("a likelihood that overflows is an error", async () => {
    const call = GaussianProcess.fromData([0, 1], [1e170, -1e170], matern32(), { noise: 0.1, device: on.device });
    await expect(call).rejects.toThrow(/likelihood lies outside the range/);
  });

  test.each(["hodlr", "hss"])("%s names the cause of a failure", async (method) => {
    const x = pointsOf(100, 1);
    const attempt = (points, kernel, more) =>
      GaussianProcess.fromData(points, valuesAt(x), kernel, {
        noise: 0,
        method,
        leafSize: 16,
        device: on.device,
        ...more,
      });
    const repeated = await attempt(x.with(70, x[3]), matern12()).catch((error) => error);
    expect(repeated).toBeInstanceOf(SingularMatrixError);
    expect(repeated.message).toMatch(/points 3 and 70.* noise is zero/);
    await expect(attempt(x, gaussian())).rejects.toThrow(NotPositiveDefiniteError);
    // An even number of negative eigenvalues leaves the determinant positive.
    await expect(attempt(x, ([a], [b]) => -Math.cos(a - b), { noise: 1 })).rejects.toThrow(NotPositiveDefiniteError);
    await expect(attempt(x.slice(1), gaussian())).rejects.toThrow(/99 points .* 100×1/);
    await expect(attempt(x, gaussian(), { noise: undefined })).rejects.toThrow(InputError);
    const controller = new AbortController();
    const stopping = { noise: 1, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(attempt(x, gaussian(), stopping)).rejects.toThrow(AbortError);
  });
});
