import { requireInteger, requireKeys } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { seeded } from "./seed.js";
import { requireDenseSize } from "./size.js";

/** log(1 + |xᵢ − xⱼ|) on the grid xᵢ = i/(n + 1), i = 1..n: smooth away from the diagonal, so of low rank there. */
export function logDistance(options: {
  /** The order. */
  readonly n: number;
}): DenseMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  requireDenseSize(n);
  const { entry } = logDistanceEntries({ n });
  const matrix = DenseMatrix.zeros(n, n);
  // The matrix is Toeplitz, so each column is a window on the same 2n − 1 values.
  const values = Float64Array.from({ length: 2 * n - 1 }, (_, k) => entry(k, n - 1));
  for (let j = 0; j < n; j++) matrix.real.set(values.subarray(n - 1 - j, 2 * n - 1 - j), j * n);
  return matrix;
}

/** @internal A matrix that need not be stored. */
export interface Entries {
  readonly rows: number;
  readonly cols: number;
  readonly hermitian: boolean;
  readonly entry: (row: number, col: number) => number;
}

/** @internal */
export function logDistanceEntries({ n }: { readonly n: number }): Entries {
  requireInteger("n", n, 1);
  return { rows: n, cols: n, hermitian: true, entry: (i, j) => Math.log1p(Math.abs(i - j) / (n + 1)) };
}

interface CauchyOptions {
  /** Default 2000, the order in the thesis. */
  readonly n?: number;
  /** 1, 2 or 3 for M₁, M₂ or M₃, each worse conditioned than the last. Default 1. */
  readonly variant?: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}

/**
 * The Cauchy matrices 1/(xᵢ − yⱼ) of Šušnjara (2018), Example 2.6: equispaced points, each moved by ±0.02.
 * At every order the x lie 0.5 apart and the y span 0.1 more, as in the thesis, so that no xᵢ meets a yⱼ.
 */
export function cauchy(options: CauchyOptions = {}): DenseMatrix {
  requireKeys(options, ["n", "variant", "seed"]);
  const { n = 2000, variant = 1, seed } = options;
  requireDenseSize(n, 2);
  requireInteger("variant", variant, 1, 3);
  const random = seeded(seed);
  const matrix = DenseMatrix.zeros(n, n);
  const points = (first: number, span: number): Float64Array =>
    Float64Array.from({ length: n }, (_, i) => first + (span * i) / (n - 1) + (random.uniform() < 0.5 ? -0.02 : 0.02));
  const x = points(-1.25, (n - 1) / 2);
  const y = points([-0.7, -0.45, -0.15][variant - 1], (n - 1) / 2 + 0.1);
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) matrix.real[i + j * n] = 1 / (x[i] - y[j]);
  }
  return matrix;
}

interface RandomHodlrOptions {
  /** The order. */
  readonly n: number;
  /** The rank of each off-diagonal block. Default 1. */
  readonly rank?: number;
  /** Diagonal blocks are halved until they have at most this order. Default 250. */
  readonly leafSize?: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}

/**
 * A dense, nonsymmetric matrix with exact HODLR structure (Šušnjara 2018, Example 2.5). The leaves, and the factors
 * of the off-diagonal blocks UVᵀ, have standard normal entries. A block of order m splits into ⌊m/2⌋ and ⌈m/2⌉.
 */
export function randomHodlr(options: RandomHodlrOptions): DenseMatrix {
  requireKeys(options, ["n", "rank", "leafSize", "seed"]);
  const { n, rank = 1, leafSize = 250, seed } = options;
  requireDenseSize(n);
  requireInteger("rank", rank, 0, n);
  requireInteger("leafSize", leafSize, 1);
  const random = seeded(seed);
  const matrix = DenseMatrix.zeros(n, n);
  const place = (row: number, col: number, { rows, cols, real }: DenseMatrix): void => {
    for (let j = 0; j < cols; j++) matrix.real.set(real.subarray(j * rows, (j + 1) * rows), row + (col + j) * n);
  };
  const lowRank = (rows: number, cols: number): DenseMatrix =>
    random.normalMatrix(rows, rank).apply(random.normalMatrix(rank, cols));
  const fill = (start: number, size: number): void => {
    if (size <= leafSize) {
      place(start, start, random.normalMatrix(size, size));
      return;
    }
    const half = Math.floor(size / 2);
    place(start, start + half, lowRank(half, size - half));
    place(start + half, start, lowRank(size - half, half));
    fill(start, half);
    fill(start + half, size - half);
  };
  fill(0, n);
  return matrix;
}
