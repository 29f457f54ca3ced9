/** The eigenvalues of a pencil by the complex single-shift QZ iteration (Moler and Stewart, 1973). */
import { describeShape, requireSquare } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { InputError, SingularMatrixError } from "../matrix/errors.js";
import type { Complex } from "../matrix/scalar.js";
import { multiply } from "./product.js";
import {
  deflate,
  deflationFloor,
  divide,
  EXCEPTIONAL_PERIOD,
  requireProgress,
  wilkinsonShift,
} from "./qr-iteration.js";
import { qr } from "./qr.js";
import { Slab, unitOf, withSlabs } from "./slab.js";
import { length, Rotation } from "./transforms.js";
import { frobeniusNorm } from "./vectors.js";

/** A pivot of T within this many roundings of ‖B‖ is zero. */
const PIVOT_ROUNDINGS = 4;

/**
 * The λ with det(A − λB) = 0, in no particular order; `Infinity` for those that a singular B sends there. Those of a
 * real pencil are real, or exact conjugates side by side.
 */
export function pencilEigenvalues(a: DenseMatrix, b: DenseMatrix): Complex[] {
  const { s, t } = withSlabs(() => new Pencil(a, b).triangularize());
  const negligible = PIVOT_ROUNDINGS * a.rows * Number.EPSILON * frobeniusNorm(a);
  const values = Array.from({ length: a.rows }, (_, k) => {
    const [alpha, beta] = [s.get(k, k), t.get(k, k)] as Complex[];
    if (beta.re !== 0 || beta.im !== 0) return divide(alpha, beta);
    if (length(alpha.re, alpha.im) > negligible) return { re: Infinity, im: 0 };
    throw new SingularMatrixError("the pencil is singular: det(A − λB) vanishes for every λ");
  });
  return a.imag || b.imag ? values : pairConjugates(values);
}

/** Complex arithmetic keeps the symmetry of a real spectrum only to rounding; each value joins its nearest mirror image. */
function pairConjugates(values: readonly Complex[]): Complex[] {
  const paired: Complex[] = [];
  const rest = values.toSorted((x, y) => Math.abs(x.im) - Math.abs(y.im));
  for (let value = rest.pop(); value; value = rest.pop()) {
    const { re, im } = value;
    const gaps = rest.map((other) => length(other.re - re, other.im + im));
    const nearest = gaps.reduce((best, gap, k) => (gap < gaps[best] ? k : best), 0);
    if (gaps[nearest] < Math.abs(im)) {
      const [mirror] = rest.splice(nearest, 1);
      const mean = { re: (re + mirror.re) / 2, im: Math.abs(im - mirror.im) / 2 };
      paired.push(mean, { re: mean.re, im: -mean.im });
    } else {
      paired.push({ re, im: 0 });
    }
  }
  return paired;
}

class Pencil {
  private readonly s: Slab;
  private readonly t: Slab;
  private readonly units: readonly [number, number];
  private readonly zeroPivot: number;
  private readonly rotation = new Rotation();
  private readonly corner = Slab.zeros(2, 2, "complex");

  constructor(a: DenseMatrix, b: DenseMatrix) {
    requireSquare("the matrix of a pencil", a);
    if (a.rows !== b.rows || a.cols !== b.cols) {
      throw new InputError(`sizes differ: a pencil of a ${describeShape(a)} and a ${describeShape(b)} matrix`);
    }
    const factors = qr(b);
    this.units = [unitOf(a), unitOf(b)];
    this.s = Slab.of(multiply({ adjoint: factors.q }, a), this.units[0], "complex");
    this.t = Slab.of(factors.r, this.units[1], "complex");
    this.zeroPivot = (PIVOT_ROUNDINGS * Number.EPSILON * frobeniusNorm(b)) / this.units[1];
  }

  /** S = QᴴAZ and T = QᴴBZ, upper triangular, for unitary Q and Z that are not kept. */
  triangularize(): Record<"s" | "t", DenseMatrix> {
    const { s, t } = this;
    for (let j = 0; j < s.rows - 2; j++) {
      for (let i = s.rows - 1; i > j + 1; i--) {
        this.clearByRows(s, i, j);
        this.clearByColumns(t, i, i - 1, s.rows);
      }
    }
    for (let last = s.rows - 1, stalled = 0; last >= 0;) {
      const first = deflate(s, last, deflationFloor(stalled));
      let zero = last;
      while (zero >= first && t.size(zero, zero) > this.zeroPivot) zero--;
      if (zero >= first) {
        this.deflateInfinite(zero, first, last);
      } else if (first < last) {
        requireProgress(++stalled, s.rows);
        this.step(first, last, stalled % EXCEPTIONAL_PERIOD === 0);
        continue;
      }
      last--;
      stalled = 0;
    }
    return { s: s.toMatrix(this.units[0]), t: t.toMatrix(this.units[1]) };
  }

  /** Chases a zero pivot of T to the end of the block, where it splits off (Golub and Van Loan, section 7.7.5). */
  private deflateInfinite(zero: number, first: number, last: number): void {
    const { s, t } = this;
    t.set(zero, zero, 0);
    for (let k = zero; k < last; k++) {
      this.clearByRows(t, k + 1, k + 1);
      if (k > first) this.clearByColumns(s, k + 1, k - 1, k + 2);
    }
    if (first < last) this.clearByColumns(s, last, last - 1, last + 1);
  }

  private step(first: number, last: number, exceptional: boolean): void {
    const { s, t, corner } = this;
    // The shift comes from the last 2×2 block of S times the inverse of that of T.
    const k = last - 1;
    const entry = (a: Slab, i: number, j: number): Complex => ({ re: a.re(i, j), im: a.im(i, j) });
    const less = (x: Complex, y: Complex, factor: Complex): Complex => ({
      re: x.re - (y.re * factor.re - y.im * factor.im),
      im: x.im - (y.re * factor.im + y.im * factor.re),
    });
    for (const i of [0, 1]) {
      const left = divide(entry(s, k + i, k), entry(t, k, k));
      const right = divide(less(entry(s, k + i, last), left, entry(t, k, last)), entry(t, last, last));
      corner.set(i, 0, left.re, left.im);
      corner.set(i, 1, right.re, right.im);
    }
    const shift = exceptional
      ? { re: corner.re(1, 1) + 0.75 * corner.size(1, 0), im: corner.im(1, 1) + 0.44 * corner.size(1, 0) }
      : wilkinsonShift(corner, 0);
    const head = less(entry(s, first, first), shift, entry(t, first, first));
    this.rotation.annihilate(head.re, head.im, s.re(first + 1, first), s.im(first + 1, first));
    this.rotateRows(first + 1, first);
    for (let i = first + 1; i <= last; i++) {
      this.clearByColumns(t, i, i - 1, Math.min(i + 1, last) + 1);
      if (i < last) this.clearByRows(s, i + 1, i - 1);
    }
  }

  /** Rotates rows i − 1 and i, which in S are zero before column `start`. */
  private rotateRows(i: number, start: number): void {
    this.rotation.rows(this.s, i - 1, i, start).rows(this.t, i - 1, i, i - 1);
  }

  /** Annihilates entry (i, j) of S or T against the one above it. */
  private clearByRows(a: Slab, i: number, j: number): void {
    this.rotation.forColumn(a, i - 1, i, j);
    this.rotateRows(i, Math.max(0, Math.min(j, i - 2)));
    a.set(i, j, 0);
  }

  /** Annihilates entry (i, j) of S or T against the one to its right. In S, both columns are zero from row `end` on. */
  private clearByColumns(a: Slab, i: number, j: number, end: number): void {
    this.rotation.forRow(a, j + 1, j, i).columns(this.s, j + 1, j, 0, end);
    this.rotation.columns(this.t, j + 1, j, 0, j + 2);
    a.set(i, j, 0);
  }
}
