/** The test matrices of Cortinovis, Kressner and Massei for matrix functions. */
import { BandedMatrix } from "../matrix/banded.js";
import { hostZeros, requireFiniteNumber, requireInteger, requireKeys } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { SparseMatrix } from "../matrix/sparse.js";
import type { Entries } from "./dense.js";
import { seeded } from "./seed.js";
import { requireDenseSize, requireSparseSize } from "./size.js";

interface AndersonOptions {
  /** The order. */
  readonly n: number;
  /** Subtracted from the diagonal. Default 0. */
  readonly shift?: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}

/** Anderson's model of a disordered chain: −1 beside a diagonal that is uniform in [0, 1]. */
export function anderson(options: AndersonOptions): BandedMatrix {
  requireKeys(options, ["n", "shift", "seed"]);
  const { n, shift = 0, seed } = options;
  requireInteger("n", n, 1);
  requireSparseSize(n, 3 * n);
  requireFiniteNumber("shift", shift);
  const random = seeded(seed);
  const diagonal = hostZeros(n, `a tridiagonal matrix of order ${n}`).map(() => random.uniform() - shift);
  return BandedMatrix.fromDiagonals(n, { [-1]: -1, 0: diagonal, 1: -1 });
}

/**
 * The precision matrix of a Gaussian Markov random field: I plus 3 times the Laplacian of the graph in which n sorted
 * uniform points in (0, 1) are neighbours if they are closer than 10.24/n. Its bandwidth is about 20.
 */
export function markovField(options: {
  /** The order. */
  readonly n: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}): SparseMatrix {
  requireKeys(options, ["n", "seed"]);
  const { n, seed } = options;
  // The entries, about 21 in a row, are gathered on the engine's heap.
  requireInteger("n", n, 1, 2 ** 20);
  const random = seeded(seed);
  const points = hostZeros(n, `${n} points`)
    .map(() => random.uniform())
    .sort();
  const [rowIndices, colIndices, real]: number[][] = [[], [], []];
  const add = (i: number, j: number, value: number): void => {
    rowIndices.push(i);
    colIndices.push(j);
    real.push(value);
  };
  const degrees = new Int32Array(n);
  for (let i = 0; i < n; i++) {
    for (let j = i + 1; j < n && points[j] - points[i] < 10.24 / n; j++) {
      add(i, j, -3);
      add(j, i, -3);
      degrees[i]++;
      degrees[j]++;
    }
    add(i, i, 1 + 3 * degrees[i]);
  }
  return SparseMatrix.fromTriplets(n, n, { rowIndices, colIndices, real });
}

interface FractionalOptions {
  /** The order. */
  readonly n: number;
  /** The order α of the derivative, between 1 and 2. Default 1.2. */
  readonly order?: number;
}

/**
 * The two-sided Grünwald–Letnikov derivative times a time step h = 2/(n + 2): the dense, negative definite Toeplitz
 * matrix (T + Tᵀ)/h^(α − 1), where Tᵢⱼ = (−1)ᵏ·binomial(α, k) for k = i − j + 1 ≥ 0.
 */
export function grunwaldLetnikov(options: FractionalOptions): DenseMatrix {
  requireKeys(options, ["n", "order"]);
  requireDenseSize(options.n);
  const { rows, cols, entry } = grunwaldLetnikovEntries(options);
  return DenseMatrix.fromFunction(rows, cols, entry);
}

/** @internal */
export function grunwaldLetnikovEntries({ n, order = 1.2 }: FractionalOptions): Entries {
  requireInteger("n", n, 1);
  if (!(order > 1 && order <= 2)) throw new InputError(`order must lie above 1 and at most at 2, not ${order}`);
  requireSparseSize(n, n);
  const weights = hostZeros(n + 1, `${n} weights`);
  weights[0] = (2 / (n + 2)) ** (1 - order);
  for (let k = 1; k <= n; k++) weights[k] = weights[k - 1] * (1 - (order + 1) / k);
  const entry = (i: number, j: number): number =>
    (j <= i + 1 ? weights[i - j + 1] : 0) + (i <= j + 1 ? weights[j - i + 1] : 0);
  return { rows: n, cols: n, hermitian: true, entry };
}
