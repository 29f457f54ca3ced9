/** The discretizations in time. Each gives B₁, B₂ and the weights with which the data enter G. */
import { inverse } from "../../dense/elimination.js";
import { requireKeys, requireOneOf } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { TimeOperator } from "./time-operator.js";

export const NAMED_SCHEMES = ["euler", "bdf2", "bdf3", "bdf4", "bdf5", "bdf6", "dirk", "wave"] as const;

/**
 * How time is discretized. `"wave"` is for Mu″ + Au = f, and `fractional` the order, between 0 and 1, of a Caputo
 * derivative. The last form is Σⱼ derivativeⱼ M(uₖ₋ⱼ − u₀) + Σⱼ averageⱼ Auₖ₋ⱼ = fₖ, with u = u₀ before the start.
 */
export type TimeScheme =
  | (typeof NAMED_SCHEMES)[number]
  | { readonly fractional: number }
  | { readonly derivative: ArrayLike<number>; readonly average?: ArrayLike<number> };

/** A weight for each column of G. */
type Weights = (column: number) => number;

export interface Discretization {
  readonly time: TimeOperator;
  /** The weights of Mu₀, of Mu′₀ and of Au₀. */
  readonly initial: Weights;
  readonly velocity?: Weights;
  readonly stiffInitial?: Weights;
  /** Column r of G has source(r)·f(node(r)·dt). */
  readonly source: Weights;
  readonly node: Weights;
}

export function discretize(scheme: TimeScheme, dt: number, steps: number): Discretization {
  if (typeof scheme !== "object" || (scheme as unknown) === null) {
    requireOneOf("scheme", scheme as string, NAMED_SCHEMES);
    if (scheme === "dirk") return dirk(dt);
    if (scheme === "wave") return wave(dt);
    return bdf(Math.min(steps, NAMED_SCHEMES.findIndex((name) => name === scheme) + 1), dt);
  }
  requireKeys(scheme, ["fractional", "derivative", "average"], "scheme");
  if ("fractional" in scheme) {
    requireKeys(scheme, ["fractional"], "a fractional scheme");
    return caputo(scheme.fractional, dt, steps);
  }
  const [derivative, average] = [
    checkedTaps("derivative", scheme.derivative),
    checkedTaps("average", scheme.average ?? [1]),
  ];
  if (derivative[0] === 0 && average[0] === 0) {
    throw new InputError("derivative and average both start with 0, so the scheme does not determine the next step");
  }
  return toeplitz(derivative, average, 1, steps);
}

function checkedTaps(name: string, values: ArrayLike<number> | undefined): Float64Array {
  const taps = Float64Array.from(values ?? []);
  if (taps.length === 0 || !taps.every(Number.isFinite))
    throw new InputError(`a scheme's ${name} must be a list of finite numbers`);
  return taps;
}

/** The derivative at `at` of the Lagrange polynomial for `node` among the nodes 0, 1, …, `order`. */
function lagrangeSlope(order: number, at: number, node: number): number {
  const others = Array.from({ length: order + 1 }, (_, k) => k).filter((k) => k !== node);
  if (at === node) return others.reduce((sum, k) => sum + 1 / (node - k), 0);
  return others.reduce((product, k) => (product * (k === at ? 1 : at - k)) / (node - k), 1);
}

/**
 * BDF differentiates the polynomial through the last s + 1 values at the last node. Differentiating it at the nodes
 * 1..s as well gives s equations for the first s steps, and so starting values of the same order from the same data.
 */
function bdf(order: number, dt: number): Discretization {
  const taps = Float64Array.from({ length: order + 1 }, (_, j) => lagrangeSlope(order, order, order - j));
  const head =
    order > 1 ? DenseMatrix.fromFunction(order, order, (i, j) => lagrangeSlope(order, i + 1, j + 1)) : undefined;
  return {
    time: new TimeOperator({ mass: [taps], stiffness: [Float64Array.of(dt)] }, head),
    initial: (r) => (r < order ? -lagrangeSlope(order, r + 1, 0) : 0),
    source: () => dt,
    node: (r) => r + 1,
  };
}

/** The root of x³ − 3x² + 3x/2 − 1/6 that makes the scheme L-stable. */
const DIRK_DIAGONAL = 0.435866521508459;

/**
 * Alexander's (1977) scheme with three stages and of order 3, whose last stage is the step. With the tableau T, the
 * stages Y of a step that starts from u satisfy M(Y − u1ᵀ)T⁻ᵀ + dt·AY = dt·F.
 */
function dirk(dt: number): Discretization {
  const g = DIRK_DIAGONAL;
  const tableau = [
    [g, 0, 0],
    [(1 - g) / 2, g, 0],
    [-(6 * g * g - 16 * g + 1) / 4, (6 * g * g - 20 * g + 5) / 4, g],
  ];
  const nodes = [g, (1 + g) / 2, 1];
  const { real: inverted } = inverse(DenseMatrix.fromFunction(3, 3, (i, j) => tableau[i][j]));
  const mass = nodes.map((_, i) => {
    const own = Array.from({ length: i + 1 }, (_, back) => (back === 0 ? 1 / g : inverted[i + 3 * (i - back)]));
    return Float64Array.of(...own, -own.reduce((sum, tap) => sum + tap));
  });
  return {
    time: new TimeOperator({ mass, stiffness: nodes.map(() => Float64Array.of(dt)) }),
    initial: (r) => (r < 3 ? -mass[r][r + 1] : 0),
    source: () => dt,
    node: (r) => Math.floor(r / 3) + nodes[r % 3],
  };
}

/** The implicit leapfrog M(uₖ₊₁ − 2uₖ + uₖ₋₁) + dt²A(uₖ₊₁ + uₖ₋₁)/2 = dt²fₖ. The first step is half of that for k = 0. */
function wave(dt: number): Discretization {
  const half = (dt * dt) / 2;
  return {
    time: new TimeOperator({ mass: [Float64Array.of(1, -2, 1)], stiffness: [Float64Array.of(half, 0, half)] }),
    initial: (r) => (r === 0 ? 1 : r === 1 ? -1 : 0),
    velocity: (r) => (r === 0 ? dt : 0),
    stiffInitial: (r) => (r === 1 ? -half : 0),
    source: (r) => (r === 0 ? half : 2 * half),
    node: (r) => r,
  };
}

/** Grünwald and Letnikov's formula for u − u₀, of order 1: the taps are the coefficients of (1 − z)^order. */
function caputo(order: number, dt: number, steps: number): Discretization {
  if (!(order > 0 && order <= 1)) throw new InputError(`a fractional order must lie in (0, 1], not ${order}`);
  const taps = new Float64Array(order === 1 ? 2 : steps).fill(1);
  for (let j = 1; j < taps.length; j++) taps[j] = taps[j - 1] * (1 - (order + 1) / j);
  return toeplitz(taps, Float64Array.of(dt ** order), dt ** order, steps);
}

function toeplitz(derivative: Float64Array, average: Float64Array, source: number, steps: number): Discretization {
  const sumsOf = (taps: Float64Array): Weights => {
    let sum = 0;
    const sums = taps.map((tap) => (sum += tap));
    return (r) => sums[Math.min(r, sums.length - 1)];
  };
  const [derivativeSum, averageSum] = [sumsOf(derivative), sumsOf(average)];
  return {
    time: new TimeOperator({ mass: [derivative.subarray(0, steps)], stiffness: [average.subarray(0, steps)] }),
    initial: derivativeSum,
    stiffInitial: average.length > 1 ? (r) => averageSum(r) - averageSum(Infinity) : undefined,
    source: () => source,
    node: (r) => r + 1,
  };
}
