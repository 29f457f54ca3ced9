/** What the CUR solver does with single entries: DEIM, and the terms that act on X entry by entry. On the host. */
import { adjoint, selectRows } from "../../../dense/blocks.js";
import { solve } from "../../../dense/elimination.js";
import { multiply } from "../../../dense/product.js";
import { qr } from "../../../dense/qr.js";
import type { Random } from "../../../dense/random.js";
import { frobeniusNorm, subtract } from "../../../dense/vectors.js";
import type { HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { NumericalError } from "../../../matrix/errors.js";

/** The matrix G(X) with the entries value(xᵢⱼ, i, j), counted from 0. E∘X has the value eᵢⱼx and the derivative eᵢⱼ. */
export interface EntrywiseTerm {
  /** Entry (row, col) of G(X), where X has the entry x. */
  value(x: number, row: number, col: number): number;
  /** With respect to x. */
  derivative(x: number, row: number, col: number): number;
}

/** 0 stands for columns of X, which have the length of its left factor, and 1 for rows, held as columns of Xᵀ. */
export type Side = 0 | 1;
export const SIDES = [0, 1] as const;

/**
 * The rows at which the columns of `basis` are interpolated (Chaturantabut and Sorensen, 2010). Each is where the next
 * column differs most from its interpolant, so they are the pivots of Gaussian elimination.
 */
export function deim({ rows, cols, real }: DenseMatrix): number[] {
  const rest = real.slice();
  const indices: number[] = [];
  for (let j = 0; j < cols; j++) {
    const column = rest.subarray(j * rows, (j + 1) * rows);
    let pivot = 0;
    for (let i = 1; i < rows; i++) if (Math.abs(column[i]) > Math.abs(column[pivot])) pivot = i;
    indices.push(pivot);
    for (let start = (j + 1) * rows; start < rest.length; start += rows) {
      const factor = rest[start + pivot] / column[pivot];
      for (let i = 0; i < rows; i++) rest[start + i] -= factor * column[i];
    }
  }
  return indices;
}

/** X(:, indices) or X(indices, :)ᵀ. */
export const fibres = ({ u, core, v }: HostLowRank, side: Side, indices: readonly number[]): DenseMatrix =>
  side === 0
    ? multiply(u, multiply(core, { adjoint: selectRows(v, indices) }))
    : multiply(v, adjoint(multiply(selectRows(u, indices), core)));

/** The same fibres of G(X), or of its derivative. */
export function entrywiseFibres(
  term: EntrywiseTerm,
  part: keyof EntrywiseTerm,
  x: HostLowRank,
  side: Side,
  indices: readonly number[],
): DenseMatrix {
  const { rows, cols, real } = fibres(x, side, indices);
  const entries = real.map((entry, at) => {
    const [along, across] = [at % rows, indices[Math.floor(at / rows)]];
    const [row, col] = side === 0 ? [along, across] : [across, along];
    const result = term[part](entry, row, col);
    if (Number.isFinite(result)) return result;
    throw new NumericalError(`the ${part} of the entrywise term is not a finite number at (${row}, ${col})`);
  });
  return new DenseMatrix(rows, cols, entries);
}

/** The matrix linear − G(x), which has no factors of its own. */
export class SampledResidual {
  constructor(
    private readonly linear: HostLowRank,
    private readonly term: EntrywiseTerm,
    private readonly x: HostLowRank,
  ) {}

  /** Its cross approximation (Algorithm 5), from the columns that interpolate x and as many random ones, and more. */
  approximation(random: Random): HostLowRank {
    const { v } = this.x;
    const columns = new Set([...deim(v), ...randomIndices(random, v.rows, v.cols + OVERSAMPLING)]);
    const { q } = qr(this.fibres(0, [...columns]));
    const rows = deim(q);
    return { u: q, core: solve(selectRows(q, rows), DenseMatrix.identity(rows.length)), v: this.fibres(1, rows) };
  }

  /** The Frobenius norm, panel by panel: of all entries up to `MOST_ENTRIES`, and beyond that of random columns. */
  norm(random: Random): number {
    const [rows, cols] = [this.x.u.rows, this.x.v.rows];
    const chosen = randomIndices(random, cols, Math.max(PANEL, Math.floor(MOST_ENTRIES / rows)));
    let norm = 0;
    for (let first = 0; first < chosen.length; first += PANEL) {
      norm = Math.hypot(norm, frobeniusNorm(this.fibres(0, chosen.slice(first, first + PANEL))));
    }
    return norm && norm * Math.sqrt(cols / chosen.length);
  }

  private fibres(side: Side, indices: readonly number[]): DenseMatrix {
    return subtract(fibres(this.linear, side, indices), entrywiseFibres(this.term, "value", this.x, side, indices));
  }
}

const OVERSAMPLING = 10;
const PANEL = 32;
const MOST_ENTRIES = 2 ** 24;

/** One from each of `count` equal parts of 0 … length − 1; all of them if that is no more. */
function randomIndices(random: Random, length: number, count: number): number[] {
  const parts = Math.min(length, count);
  const start = (k: number): number => Math.floor((k * length) / parts);
  return Array.from({ length: parts }, (_, k) => start(k) + Math.floor(random.uniform() * (start(k + 1) - start(k))));
}
