/** Evolution problems on the unit interval or square, by finite differences on n interior points per direction. */
import { requireInteger, requireKeys } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { SparseMatrix } from "../matrix/sparse.js";
import { laplacian } from "./laplacian.js";
import { requireDenseSize, requireSparseSize } from "./size.js";

/** The matrix and the options for `evolve`, but for the steps. The papers integrate up to time 1. */
export interface EvolutionProblem {
  /** The operand of `evolve`. The other fields are its options. */
  readonly a: SparseMatrix | DenseMatrix;
  /** u(0) */
  readonly initial: Float64Array;
  /** u′(0) */
  readonly velocity?: Float64Array;
  /** f, constant or as a function of time. */
  readonly source?: Float64Array | ((time: number) => Float64Array);
  /** Where the equation is not of first order in time. */
  readonly scheme?: "wave" | { readonly fractional: number };
}

interface Grid {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** 1, 2 or 3. Default 1. */
  readonly dimensions?: number;
}

/** The product of `profile` over the coordinates of each point. */
function tensorProduct(n: number, dimensions: number, profile: (x: number) => number): Float64Array {
  return Float64Array.from({ length: n ** dimensions }, (_, point) => {
    let value = 1;
    for (let d = 0; d < dimensions; d++) value *= profile(((Math.floor(point / n ** d) % n) + 1) / (n + 1));
    return value;
  });
}

const [SOURCE_HEIGHT, SOURCE_WIDTH] = [100, 0.05];

/**
 * u′ = Δu + f with zero boundary values. In one dimension u₀ = 4x(1 − x), and f is a narrow hat that swings from end to
 * end (Kressner, Massei and Zhu, Example 2). In more, u₀ is the product of x(1 − x), and f = 0 (Gander and Palitta, 6.1).
 */
export function heat(options: Grid): EvolutionProblem {
  requireKeys(options, ["n", "dimensions"]);
  const { n, dimensions = 1 } = options;
  const a = laplacian({ n, dimensions });
  if (dimensions > 1) return { a, initial: tensorProduct(n, dimensions, (x) => x * (1 - x)) };
  const source = (time: number): Float64Array => {
    const centre = 0.5 + (0.5 - SOURCE_WIDTH) * Math.sin(2 * Math.PI * time);
    return tensorProduct(n, 1, (x) => SOURCE_HEIGHT * Math.max(1 - Math.abs(centre - x) / SOURCE_WIDTH, 0));
  };
  return { a, initial: tensorProduct(n, 1, (x) => 4 * x * (1 - x)), source };
}

/**
 * u′ − νΔu + w·∇u = 0 on the square with w = (2y(1 − x²), −2x(1 − y²)) and u₀ = 0. The boundary values, 1 on x = 0 and
 * 0 elsewhere, become the source (Gander and Palitta, 6.2). The `viscosity` ν is 0.01 by default.
 */
export function advectionDiffusion(options: {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** ν. Default 0.01. */
  readonly viscosity?: number;
}): EvolutionProblem {
  requireKeys(options, ["n", "viscosity"]);
  const { n, viscosity = 0.01 } = options;
  requireInteger("n", n, 1);
  requireSparseSize(n * n, 5 * n * n);
  if (!(viscosity > 0 && viscosity < Infinity)) throw new InputError(`viscosity must be positive, not ${viscosity}`);
  const [rowIndices, colIndices, real] = [0, 1, 2].map(() => new Float64Array(5 * n * n - 4 * n));
  let count = 0;
  const source = new Float64Array(n * n);
  const diffusion = viscosity * (n + 1) ** 2;
  for (let point = 0; point < n * n; point++) {
    const [i, j] = [point % n, Math.floor(point / n)];
    const [x, y] = [(i + 1) / (n + 1), (j + 1) / (n + 1)];
    const [east, north] = [y * (1 - x * x) * (n + 1), -x * (1 - y * y) * (n + 1)];
    const put = (inside: boolean, offset: number, value: number): void => {
      if (!inside) return;
      rowIndices[count] = point;
      colIndices[count] = point + offset;
      real[count++] = value;
    };
    put(true, 0, 4 * diffusion);
    put(i > 0, -1, -diffusion - east);
    put(i < n - 1, 1, -diffusion + east);
    put(j > 0, -n, -diffusion - north);
    put(j < n - 1, n, -diffusion + north);
    if (i === 0) source[point] = diffusion + east;
  }
  const a = SparseMatrix.fromTriplets(n * n, n * n, { rowIndices, colIndices, real });
  return { a, initial: new Float64Array(n * n), source };
}

/** u″ = Δu + f with the solution eᵗ·sin πx·sin πy·… */
export function wave(options: Grid): EvolutionProblem {
  requireKeys(options, ["n", "dimensions"]);
  const { n, dimensions = 1 } = options;
  const a = laplacian({ n, dimensions });
  const shape = (): Float64Array => tensorProduct(n, dimensions, (x) => Math.sin(Math.PI * x));
  const profile = shape();
  const source = (time: number): Float64Array =>
    profile.map((value) => (1 + dimensions * Math.PI ** 2) * Math.exp(time) * value);
  return { a, initial: shape(), velocity: shape(), source, scheme: "wave" };
}

interface FractionalOptions {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** Of the Caputo derivative, in (0, 1]. Default 0.3. */
  readonly timeOrder?: number;
  /** In (1, 2]. Default 2. */
  readonly spaceOrder?: number;
}

/**
 * The data of `heat` in one dimension, with fractional derivatives. Below a `spaceOrder` of 2, A is dense: minus the
 * mean of the left and the right derivative, by the shifted Grünwald formula.
 */
export function fractionalDiffusion(options: FractionalOptions): EvolutionProblem {
  requireKeys(options, ["n", "timeOrder", "spaceOrder"]);
  const { n, timeOrder = 0.3, spaceOrder = 2 } = options;
  if (!(timeOrder > 0 && timeOrder <= 1))
    throw new InputError(`the order in time must lie in (0, 1], not ${timeOrder}`);
  if (!(spaceOrder > 1 && spaceOrder <= 2))
    throw new InputError(`the order in space must lie in (1, 2], not ${spaceOrder}`);
  if (spaceOrder < 2) requireDenseSize(n);
  const problem = { ...heat({ n }), scheme: { fractional: timeOrder } };
  if (spaceOrder === 2) return problem;
  const weights = new Float64Array(n + 1).fill(-((n + 1) ** spaceOrder) / 2);
  for (let k = 1; k <= n; k++) weights[k] = weights[k - 1] * (1 - (spaceOrder + 1) / k);
  const oneSided = (distance: number): number => (distance < -1 ? 0 : weights[distance + 1]);
  return { ...problem, a: DenseMatrix.fromFunction(n, n, (i, j) => oneSided(i - j) + oneSided(j - i)) };
}
