/**
 * Adaptive cross approximation (Bebendorf, 2000): Gaussian elimination that evaluates only the rows and columns of
 * its pivots. Its own stopping rule sees only those, and so proves nothing. An inspection, which differs with what
 * is known about the matrix, looks for what is left and names the rows from which to go on.
 */
import { addRealMultiple, realDot } from "../../dense/arrays.js";
import { adjoint } from "../../dense/blocks.js";
import { frobeniusNorm, sideBySide } from "../../dense/vectors.js";
import type { Job } from "../../device/job.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { F64_ROUNDOFF, imagOf, modulus, realOf, type Scalar } from "../../matrix/scalar.js";
import { tabulate, type Allowance, type EntryFunction, type Factors, type Indices } from "./blockwise.js";

/** A vector that turns complex when a complex number reaches it. */
export interface Vector {
  readonly real: Float64Array;
  imag?: Float64Array;
}

/** Returns once the residual is within `crosses.bound`, as far as it can tell, or the crosses are `exhausted`. */
export type Inspection = (crosses: Crosses) => Promise<void>;

/** A chain of crosses ends with one that is this much smaller than the bound, so that most inspections pass. */
const MARGIN = 4;

/** From this share of the full rank on, crosses cost more than the whole block. */
const LARGEST_SHARE = 1 / 3;

/** A block as a sum of crosses u·vᵀ, and its residual. Rows and columns count from the block's first. */
export class Crosses {
  readonly us: Vector[] = [];
  readonly vs: Vector[] = [];
  /** The rows and columns of the pivots, in which the residual is zero. */
  readonly usedRows: Uint8Array;
  readonly usedCols: Uint8Array;
  /** A lower bound on the 2-norm of the sum of the crosses. */
  norm = 0;
  private attempts = 0;
  private largestPivot = 0;
  /** The sum of the crosses times a unit vector along the first one's row: a step of the power method. */
  private readonly image: Vector;

  constructor(
    private readonly entry: EntryFunction,
    readonly block: Indices,
    private readonly allowance: Allowance,
    readonly job: Job,
  ) {
    this.usedRows = new Uint8Array(block.rows.length);
    this.usedCols = new Uint8Array(block.cols.length);
    this.image = { real: new Float64Array(block.rows.length) };
  }

  /** What the Frobenius norm of the residual may be: the allowance, or else the rounding errors of the crosses. */
  get bound(): number {
    const { absolute, relative } = this.allowance;
    return Math.max(absolute, Math.max(relative, 2 * this.rounding) * this.norm);
  }

  /** An entry of the residual below this is a rounding error. */
  get noise(): number {
    return this.rounding * this.largestPivot;
  }

  get exhausted(): boolean {
    return this.attempts >= LARGEST_SHARE * Math.min(this.usedRows.length, this.usedCols.length);
  }

  private get rounding(): number {
    return (8 + this.us.length) * F64_ROUNDOFF;
  }

  /** The modulus of an entry of the residual. */
  residualAt(i: number, j: number): number {
    const { us, vs } = this;
    const value = this.entry(this.block.rows[i], this.block.cols[j]);
    let re = realOf(value);
    let im = imagOf(value);
    for (let k = 0; k < us.length; k++) {
      const u = us[k];
      const v = vs[k];
      re -= u.real[i] * v.real[j];
      if (!u.imag && !v.imag) continue;
      const uIm = u.imag ? u.imag[i] : 0;
      const vIm = v.imag ? v.imag[j] : 0;
      re += uIm * vIm;
      im -= u.real[i] * vIm + uIm * v.real[j];
    }
    return im === 0 ? Math.abs(re) : Math.hypot(re, im);
  }

  /** Adds a cross found from this row, and more, each from the largest entry of the last, until one is negligible. */
  async follow(firstRow: number): Promise<void> {
    for (let i = firstRow; i >= 0 && !this.exhausted;) {
      this.attempts++;
      await this.job.checkpoint();
      let row = this.residualRow(i);
      const j = largestAt(row, this.usedCols);
      if (j < 0) return;
      const col = this.residualCol(j);
      // One step of rook pivoting: a row that is nearly done would give a cross made of its rounding errors.
      const better = largestAt(col, this.usedRows);
      if (better >= 0 && modulus(at(col, better)) > 2 * modulus(at(row, j))) row = this.residualRow((i = better));
      const size = this.add(col, row, at(row, j));
      this.usedRows[i] = this.usedCols[j] = 1;
      if (MARGIN * size <= this.bound) return;
      i = largestAt(col, this.usedRows);
    }
  }

  residualRow(i: number): Vector {
    const { real, imag } = tabulate(this.entry, { rows: this.block.rows.subarray(i, i + 1), cols: this.block.cols });
    const row = { real, imag };
    this.us.forEach((u, k) => addMultiple(row, at(u, i), this.vs[k], -1));
    return row;
  }

  private residualCol(j: number): Vector {
    const { real, imag } = tabulate(this.entry, { rows: this.block.rows, cols: this.block.cols.subarray(j, j + 1) });
    const col = { real, imag };
    this.vs.forEach((v, k) => addMultiple(col, at(v, j), this.us[k], -1));
    return col;
  }

  /** Adds col·row/pivot, and returns its norm. */
  private add(u: Vector, row: Vector, pivot: Scalar): number {
    const size = modulus(pivot);
    const v: Vector = { real: new Float64Array(row.real.length) };
    // Dividing first: the reciprocal of a subnormal pivot overflows.
    for (const part of [row.real, row.imag ?? []]) for (let j = 0; j < part.length; j++) part[j] /= size;
    addMultiple(v, row.imag ? { re: realOf(pivot) / size, im: -imagOf(pivot) / size } : realOf(pivot) / size, row);
    this.us.push(u);
    this.vs.push(v);
    this.largestPivot = Math.max(this.largestPivot, size);
    addMultiple(this.image, dot(v, this.vs[0], -1), u, 1 / frobeniusNorm(this.vs[0]));
    this.norm = frobeniusNorm(this.image);
    this.job.stats.hostFlops += (u.imag || v.imag ? 8 : 2) * this.us.length * (u.real.length + v.real.length);
    return frobeniusNorm(u) * frobeniusNorm(v);
  }
}

/** The block to within the allowance, if the inspection is right; or, if its rank is high, entry by entry. */
export async function crossApproximation(
  job: Job,
  entry: EntryFunction,
  block: Indices,
  allowance: Allowance,
  inspect: Inspection,
): Promise<Factors> {
  const [rows, cols] = [block.rows.length, block.cols.length];
  const crosses = new Crosses(entry, block, allowance, job);
  await inspect(crosses);
  if (crosses.exhausted) {
    const whole = tabulate(entry, block);
    allowance.observe(frobeniusNorm(whole) / Math.sqrt(Math.min(rows, cols)));
    if (cols <= rows) return { u: whole, v: DenseMatrix.identity(cols) };
    return { u: DenseMatrix.identity(rows), v: adjoint(whole) };
  }
  allowance.observe(crosses.norm);
  return factorsOf(crosses.us, crosses.vs, rows, cols);
}

/** Σ u·vᵀ */
export function factorsOf(us: readonly Vector[], vs: readonly Vector[], rows: number, cols: number): Factors {
  const joined = (vectors: readonly Vector[], length: number): DenseMatrix =>
    sideBySide(
      DenseMatrix.zeros(length, 0),
      ...vectors.map(({ real, imag }) => new DenseMatrix(length, 1, real, imag)),
    );
  const [u, v] = [joined(us, rows), joined(vs, cols)];
  return {
    u,
    v: new DenseMatrix(
      cols,
      v.cols,
      v.real,
      v.imag?.map((value) => -value),
    ),
  };
}

const at = ({ real, imag }: Vector, k: number): Scalar => (imag ? { re: real[k], im: imag[k] } : real[k]);

/** Where |re| + |im| is largest, among the places not `used`; −1 if all are zero. */
export function largestAt({ real, imag }: Vector, used?: Uint8Array): number {
  let place = -1;
  for (let k = 0, most = 0; k < real.length; k++) {
    const size = Math.abs(real[k]) + (imag ? Math.abs(imag[k]) : 0);
    if (size > most && !used?.[k]) [place, most] = [k, size];
  }
  return place;
}

/** y ← y + weight·alpha·x */
export function addMultiple(y: Vector, alpha: Scalar, x: Vector, weight = 1): void {
  const [re, im] = [weight * realOf(alpha), weight * imagOf(alpha)];
  if (x.imag || typeof alpha !== "number") y.imag ??= new Float64Array(y.real.length);
  addPart(y.real, re, x.real);
  addPart(y.real, -im, x.imag);
  addPart(y.imag, im, x.real);
  addPart(y.imag, re, x.imag);
}

/** Σ xₖyₖ, or with `imSign` = −1, Σ xₖȳₖ. */
export function dot(x: Vector, y: Vector, imSign = 1): Scalar {
  const re = dotOfParts(x.real, y.real) - imSign * dotOfParts(x.imag, y.imag);
  return x.imag || y.imag ? { re, im: dotOfParts(x.imag, y.real) + imSign * dotOfParts(x.real, y.imag) } : re;
}

/** An absent part is zero. */
const dotOfParts = (x?: Float64Array, y?: Float64Array): number => (x && y ? realDot(x, y) : 0);

function addPart(y: Float64Array | undefined, alpha: number, x: Float64Array | undefined): void {
  if (x && y && alpha !== 0) addRealMultiple(y, alpha, x);
}
