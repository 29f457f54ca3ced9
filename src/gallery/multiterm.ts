/** Multiterm matrix equations Σ left[i]·X·right[i]ᵀ = rhs.u·rhs.vᵀ. The leading terms make a good preconditioner. */
import { Random } from "../dense/random.js";
import { scaled } from "../dense/blocks.js";
import { frobeniusNorm } from "../dense/vectors.js";
import { requireFiniteNumber, requireInteger, requireKeys } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { SparseMatrix } from "../matrix/sparse.js";
import { requireSparseSize } from "./size.js";

/** The operands of `multiterm`: Σ left[i]·X·right[i]ᵀ = rhs.u·rhs.vᵀ. */
export interface MultitermProblem {
  /** One for each term. */
  readonly left: SparseMatrix[];
  /** One for each term. */
  readonly right: SparseMatrix[];
  /** In factors. */
  readonly rhs: { readonly u: DenseMatrix; readonly v: DenseMatrix };
}

type Entry = readonly [row: number, col: number, value: number];

function fromEntries(n: number, entries: readonly Entry[]): SparseMatrix {
  const [rowIndices, colIndices, real] = [0, 1, 2].map((part) => entries.map((entry) => entry[part]));
  return SparseMatrix.fromTriplets(n, n, { rowIndices, colIndices, real });
}

/** Row i is `stencil(i)`, for i from 1 to n. */
function tridiagonal(n: number, stencil: (i: number) => readonly number[]): SparseMatrix {
  requireSparseSize(n, 3 * n);
  const [rowIndices, colIndices, real] = [new Int32Array(3 * n), new Int32Array(3 * n), new Float64Array(3 * n)];
  let count = 0;
  for (let i = 0; i < n; i++) {
    stencil(i + 1).forEach((value, k) => {
      const col = i + k - 1;
      if (col >= 0 && col < n && value !== 0) [rowIndices[count], colIndices[count], real[count++]] = [i, col, value];
    });
  }
  const [rows, cols, values] = [rowIndices, colIndices, real].map((part) => part.subarray(0, count));
  return SparseMatrix.fromTriplets(n, n, { rowIndices: rows, colIndices: cols, real: values });
}

const ones = (n: number): DenseMatrix => DenseMatrix.fromFunction(n, 1, () => 1);

/**
 * AX + XA + MXM = 11ᵀ, positive definite: diffusion with the coefficient exp(−x)/10 in each direction, and the reaction
 * sin(πx)·sin(πy), on n × n points (Palitta, Iannacito and Simoncini, 2025, Example 9.1).
 */
export function reactionDiffusion(options: {
  /** Interior grid points in each direction. */
  readonly n: number;
}): MultitermProblem {
  requireKeys(options, ["n"]);
  const { n } = options;
  requireInteger("n", n, 1);
  const flux = (i: number): number => 0.1 * n * n * Math.exp(-(i - 0.5) / (n + 1));
  const a = tridiagonal(n, (i) => [-flux(i), flux(i) + flux(i + 1), -flux(i + 1)]);
  const m = tridiagonal(n, (i) => [0, Math.sin((Math.PI * i) / (n + 1))]);
  const identity = SparseMatrix.identity(n);
  return { left: [a, identity, m], right: [identity, a, m], rhs: { u: ones(n), v: ones(n) } };
}

/**
 * −νΔu + w·∇u = 1 on the unit square with w = ((1 − (2x + 1)²)y, −2(2x + 1)(1 − y²)), by central differences on n × n
 * points (Palitta and Kürschner, 2021, Example 7.1). The first two terms hold the diffusion and the wind with y and
 * −2(2x + 1) replaced by their means, and the last two the rest of the wind. The default viscosity is 0.5.
 */
export function convectionDiffusion(options: {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** Default 0.5. */
  readonly viscosity?: number;
}): MultitermProblem {
  requireKeys(options, ["n", "viscosity"]);
  const { n, viscosity = 0.5 } = options;
  requireInteger("n", n, 1);
  requireFiniteNumber("viscosity", viscosity);
  const operator = (nu: number, wind: (x: number) => number): SparseMatrix =>
    tridiagonal(n, (i) => {
      const [diffusion, convection] = [nu * (n + 1) ** 2, (wind(i / (n + 1)) * (n + 1)) / 2];
      return [-diffusion - convection, 2 * diffusion, convection - diffusion];
    });
  const diagonal = (f: (x: number) => number): SparseMatrix => tridiagonal(n, (i) => [0, f(i / (n + 1))]);
  const [phi, psi] = [(x: number): number => 1 - (2 * x + 1) ** 2, (y: number): number => 1 - y * y];
  const identity = SparseMatrix.identity(n);
  return {
    left: [operator(viscosity, (x) => phi(x) / 2), identity, operator(0, phi), diagonal((x) => 2 - 4 * x)],
    right: [identity, operator(viscosity, (y) => -4 * psi(y)), diagonal((y) => y - 0.5), operator(0, psi)],
    rhs: { u: ones(n), v: ones(n) },
  };
}

/**
 * The Gramian of a bilinear control system, AX + XAᵀ + γ²(N₁XN₁ᵀ + N₂XN₂ᵀ) = CCᵀ, with A = tridiag(2, −5, 2),
 * N₁ = tridiag(3, 0, −3), N₂ = I − N₁ and a random C of two columns and norm 1 (Palitta, 2018, Example 6.2.1).
 * A commutes with the Nᵢ up to rank 2. The default γ is 1/6.
 */
export function bilinearControl(options: {
  /** The order. */
  readonly n: number;
  /** γ. Default 1/6. */
  readonly gamma?: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}): MultitermProblem {
  requireKeys(options, ["n", "gamma", "seed"]);
  const { n, gamma = 1 / 6, seed = 0 } = options;
  requireInteger("n", n, 1);
  requireFiniteNumber("gamma", gamma);
  requireInteger("seed", seed, 0, Number.MAX_SAFE_INTEGER);
  const [a, identity] = [tridiagonal(n, () => [2, -5, 2]), SparseMatrix.identity(n)];
  const couplings = [
    tridiagonal(n, () => [3 * gamma, 0, -3 * gamma]),
    tridiagonal(n, () => [-3 * gamma, gamma, 3 * gamma]),
  ];
  const random = new Random(seed).normalMatrix(n, 2);
  const c = scaled(1 / frobeniusNorm(random), random);
  return { left: [a, identity, ...couplings], right: [identity, a, ...couplings], rhs: { u: c, v: c } };
}

const MOST_POLYNOMIALS = 1e6;

/**
 * −(a·u′)′ = 1 on n points of (0, 1), where a = 1 + Σ ξₖ·cos(kπx)/(2k²) has `parameters` independent ξₖ, uniform on
 * (−1, 1). Column j of X belongs to the j-th orthonormal Legendre polynomial of total degree up to `degree`, so the first
 * is the mean. Positive definite, and best preconditioned by its first term. The defaults are 4 parameters and degree 3.
 */
export function stochasticGalerkin(options: {
  /** Interior grid points in each direction. */
  readonly n: number;
  /** The number of the ξₖ. Default 4. */
  readonly parameters?: number;
  /** The highest total degree. Default 3. */
  readonly degree?: number;
}): MultitermProblem {
  requireKeys(options, ["n", "parameters", "degree"]);
  const { n, parameters = 4, degree = 3 } = options;
  requireInteger("n", n, 1);
  requireInteger("parameters", parameters, 1, 100);
  requireInteger("degree", degree, 0, 1000);
  requireSparseSize(n, 3 * (parameters + 1) * n);
  let polynomials = 1;
  for (let k = 1; k <= parameters; k++) polynomials *= (degree + k) / k;
  if (polynomials > MOST_POLYNOMIALS) throw new InputError("parameters and degree give over a million polynomials");
  let indices: number[][] = [[]];
  for (let k = 0; k < parameters; k++) {
    indices = indices.flatMap((index) =>
      Array.from({ length: index.reduce((room, d) => room - d, degree + 1) }, (_, d) => [...index, d]),
    );
  }
  const positions = new Map(indices.map((index, at) => [index.join(), at]));
  // ξ·pⱼ = βⱼ₊₁pⱼ₊₁ + βⱼpⱼ₋₁ with βⱼ = j/√(4j² − 1)
  const moments = (k: number): SparseMatrix =>
    fromEntries(
      indices.length,
      indices.flatMap((index, at): Entry[] => {
        const below = positions.get(index.with(k, index[k] - 1).join());
        const beta = index[k] / Math.sqrt(4 * index[k] ** 2 - 1);
        return below === undefined
          ? []
          : [
              [at, below, beta],
              [below, at, beta],
            ];
      }),
    );
  const stiffness = (a: (x: number) => number): SparseMatrix => {
    const flux = (i: number): number => (n + 1) ** 2 * a((i - 0.5) / (n + 1));
    return tridiagonal(n, (i) => [-flux(i), flux(i) + flux(i + 1), -flux(i + 1)]);
  };
  const modes = Array.from({ length: parameters }, (_, k) => k + 1);
  return {
    left: [stiffness(() => 1), ...modes.map((k) => stiffness((x) => Math.cos(k * Math.PI * x) / (2 * k * k)))],
    right: [SparseMatrix.identity(indices.length), ...modes.map((k) => moments(k - 1))],
    rhs: { u: ones(n), v: DenseMatrix.fromFunction(indices.length, 1, (i) => (i === 0 ? 1 : 0)) },
  };
}
