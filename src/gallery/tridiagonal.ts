import { BandedMatrix } from "../matrix/banded.js";
import { hostZeros, requireFiniteNumber, requireInteger, requireKeys } from "../matrix/checks.js";
import { requireSparseSize } from "./size.js";

/** A symmetric tridiagonal matrix; `beside(i)` couples rows i and i + 1, counted from 0. */
function tridiagonal(n: number, on: (i: number) => number, beside: (i: number) => number): BandedMatrix {
  requireInteger("n", n, 1);
  requireSparseSize(n, 3 * n);
  const tabulate = (length: number, entry: (i: number) => number): Float64Array => {
    const values = hostZeros(length, `a tridiagonal matrix of order ${n}`);
    for (let i = 0; i < length; i++) values[i] = entry(i);
    return values;
  };
  const offDiagonal = tabulate(n - 1, beside);
  return BandedMatrix.fromDiagonals(n, { [-1]: offDiagonal, 0: tabulate(n, on), 1: offDiagonal });
}

/**
 * A chain of two kinds of atoms: 1 beside the diagonal and (gap/2)·(−1)ⁱ on it, i from 0. The eigenvalues are
 * ±√(gap²/4 + 4 cos²(kπ/(n + 1))), k = 1..⌊n/2⌋, and gap/2 if n is odd: none lies between −gap/2 and gap/2.
 */
export function insulator(options: {
  /** The order. */
  readonly n: number;
  /** Default 0.1. */
  readonly gap?: number;
}): BandedMatrix {
  requireKeys(options, ["n", "gap"]);
  const { n, gap = 0.1 } = options;
  requireFiniteNumber("gap", gap);
  const onSite = (i: number): number => (i % 2 === 0 ? gap : -gap) / 2;
  return tridiagonal(n, onSite, () => 1);
}

/** The Toeplitz matrix tridiag(1, 2, 1), with the eigenvalues 2 + 2 cos(kπ/(n + 1)), k = 1..n. */
export function oneTwoOne(options: {
  /** The order. */
  readonly n: number;
}): BandedMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  requireInteger("n", n, 1);
  requireSparseSize(n, 3 * n);
  return BandedMatrix.fromDiagonals(n, { [-1]: 1, 0: 2, 1: 1 });
}

/** The symmetric Clement matrix: √(k(n − k)) beside a zero diagonal. Its eigenvalues are 1 − n, 3 − n, …, n − 1. */
export function clement(options: {
  /** The order. */
  readonly n: number;
}): BandedMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  const coupling = (i: number): number => Math.sqrt((i + 1) * (n - 1 - i));
  return tridiagonal(n, () => 0, coupling);
}

interface WilkinsonOptions {
  /** The order of one copy. */
  readonly n: number;
  /** How many copies lie along the diagonal. Default 1. */
  readonly copies?: number;
  /** The entry that couples each copy to the next. Default 1e-14. */
  readonly glue?: number;
}

/**
 * Wilkinson's matrix Wₙ⁺: |i − (n − 1)/2| on the diagonal, i from 0, and 1 beside it. Its large eigenvalues come in
 * nearly equal pairs; gluing copies together turns each of them into a tight cluster.
 */
export function wilkinson(options: WilkinsonOptions): BandedMatrix {
  requireKeys(options, ["n", "copies", "glue"]);
  const { n, copies = 1, glue = 1e-14 } = options;
  requireInteger("n", n, 1);
  requireInteger("copies", copies, 1);
  requireInteger("n × copies", n * copies, 1);
  requireFiniteNumber("glue", glue);
  return tridiagonal(
    n * copies,
    (i) => Math.abs((i % n) - (n - 1) / 2),
    (i) => ((i + 1) % n === 0 ? glue : 1),
  );
}
