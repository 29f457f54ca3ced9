import fc from "fast-check";
import { expect, test } from "vitest";
import { exponentialSum } from "../../src/dense/exponential-sum.js";

function worstError(sum, power, [low, high]) {
  const points = Array.from({ length: 500 }, (_, k) => low * (high / low) ** (k / 499));
  const at = (x) => sum.reduce((total, { weight, rate }) => total + weight * Math.exp(-rate * x), 0);
  return Math.max(...points.map((x) => Math.abs(at(x) * x ** power - 1)));
}

test("an exponential sum has the relative error asked for, and positive terms", () => {
  const exponents = (min, max) => fc.integer({ min: 10 * min, max: 10 * max }).map((k) => 10 ** (k / 10));
  const cases = [fc.constantFrom(1, 0.5), exponents(-60, 60), exponents(0, 14), exponents(-13, -0.5)];
  const property = fc.property(...cases, (power, low, ratio, error) => {
    const sum = exponentialSum(power, [low, low * ratio], { error });
    expect(worstError(sum, power, [low, low * ratio])).toBeLessThan(error);
    expect(sum.every(({ weight, rate }) => weight > 0 && rate > 0)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([
  [5, 0.1],
  [7, 0.02],
  [10, 5e-3],
  [30, 1e-8],
])("%d terms invert a Laplacian of order 100 to %d", (terms, error) => {
  const sum = exponentialSum(1, [1, 4134], { terms });
  expect(sum).toHaveLength(terms);
  expect(worstError(sum, 1, [1, 4134])).toBeLessThanOrEqual(error);
});
