/** Elliptic equations on (−10, 10)ᵈ with zero boundary values (Kressner, Steinlechner and Vandereycken, 2015, §5). */
import { scaled } from "../dense/blocks.js";
import { exponentialSum } from "../dense/exponential-sum.js";
import { Random } from "../dense/random.js";
import { frobeniusNorm } from "../dense/vectors.js";
import { BandedMatrix } from "../matrix/banded.js";
import { requireFiniteNumber, requireInteger, requireKeys } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import type { SparseMatrix } from "../matrix/sparse.js";
import { requireSparseSize } from "./size.js";

/** The arguments of `kronsum(coefficients, rhs, { terms, format })`. */
export interface KronsumProblem {
  /** −∂²/∂x² for each mode, by central differences. */
  readonly coefficients: SparseMatrix[];
  /** Further Kronecker products, each with a matrix for every mode; null is the identity. */
  readonly terms: (SparseMatrix | null)[][];
  /** Uniformly random positive vectors, scaled to the norm 1, whose outer product is the right-hand side. */
  readonly rhs: DenseMatrix[];
}

interface GridOptions {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** Default 3. */
  readonly dimensions?: number;
  /** Default 0. */
  readonly seed?: number;
}

const WIDTH = 20;
const MOST_DIMENSIONS = 1000;

const banded = (n: number, diagonals: Record<number, number | number[]>): SparseMatrix =>
  BandedMatrix.fromDiagonals(n, diagonals).toSparse();

function laplace({ n, dimensions = 3, seed = 0 }: GridOptions): Omit<KronsumProblem, "terms"> & { h: number } {
  requireInteger("n", n, 1);
  requireInteger("dimensions", dimensions, 1, MOST_DIMENSIONS);
  requireSparseSize(n, (3 + dimensions) * n);
  requireInteger("seed", seed, 0, Number.MAX_SAFE_INTEGER);
  const [h, random] = [WIDTH / (n + 1), new Random(seed)];
  const second = banded(n, { [-1]: -1 / h ** 2, 0: 2 / h ** 2, 1: -1 / h ** 2 });
  const vectors = Array.from({ length: dimensions }, () => DenseMatrix.fromFunction(n, 1, () => random.uniform()));
  return { h, coefficients: vectors.map(() => second), rhs: vectors.map((b) => scaled(1 / frobeniusNorm(b), b)) };
}

/**
 * −div(D∇u) = f with D = tridiag(α, 1, α): a term −2α·∂²/∂xₜ∂xₜ₊₁ for each pair of neighbouring modes. Positive
 * definite for |α| ≤ 1/2. The default α is 1/4.
 */
export function anisotropicDiffusion(
  options: GridOptions & {
    /** α. Default 1/4. */
    readonly alpha?: number;
  },
): KronsumProblem {
  requireKeys(options, ["n", "dimensions", "seed", "alpha"]);
  const { n, alpha = 0.25 } = options;
  const { h, coefficients, rhs } = laplace(options);
  requireFiniteNumber("alpha", alpha);
  const slope = (factor: number): SparseMatrix => banded(n, { [-1]: -factor / (2 * h), 1: factor / (2 * h) });
  const pair = [slope(-2 * alpha), slope(1)];
  const terms = coefficients
    .slice(1)
    .map((_, first) => coefficients.map((_, t) => (t === first || t === first + 1 ? pair[t - first] : null)));
  return { coefficients, terms, rhs };
}

/**
 * −Δu + u/‖x‖ = f, with the potential as a sum of `exponentials` Gaussians, by default 10. That sum is finite at the
 * origin, which is a grid point if n is odd.
 */
export function newtonPotential(
  options: GridOptions & {
    /** The Gaussians of the potential. Default 10. */
    readonly exponentials?: number;
  },
): KronsumProblem {
  requireKeys(options, ["n", "dimensions", "seed", "exponentials"]);
  const { n, exponentials = 10 } = options;
  const { h, coefficients, rhs } = laplace(options);
  requireInteger("exponentials", exponentials, 1, 1000);
  requireSparseSize(n, exponentials * n);
  const squares = Array.from({ length: n }, (_, i) => (h * (i - (n - 1) / 2)) ** 2);
  const d = coefficients.length;
  const nearest = n % 2 === 0 ? (d * h * h) / 4 : h * h;
  const sum = exponentialSum(0.5, [nearest, Math.max(nearest, d * squares[0])], { terms: exponentials });
  const terms = sum.map(({ weight, rate }) => {
    const gaussian = banded(n, { 0: squares.map((square) => weight ** (1 / d) * Math.exp(-rate * square)) });
    return coefficients.map(() => gaussian);
  });
  return { coefficients, terms, rhs };
}
