/**
 * Shifts that follow the iteration, for spectra that are complex or unknown. They serve AXFᴴ + EXBᴴ = C with the left
 * pencil (A, E) and the right one (B, F), which is the left one again in a Lyapunov equation. With real data a complex
 * shift stands for itself and its conjugate.
 */
import { adjoint } from "../../dense/blocks.js";
import { solve } from "../../dense/elimination.js";
import { eigenpairs } from "../../dense/schur.js";
import { normsOfColumns } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { Workspace } from "../../device/workspace.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { commonField, conjugate, imagOf, modulus, realOf, type Complex, type Scalar } from "../../matrix/scalar.js";
import { KrylovBasis } from "../krylov/basis.js";
import type { DevicePencil } from "../krylov/pencil.js";
import { ritzValues } from "./spectrum.js";

/** One ADI step solves with A + left·E and with B + right·F. */
export interface ShiftPair {
  readonly left: Scalar;
  readonly right: Scalar;
}

/** Ritz values, and how much of a residual lies along each Ritz vector. */
export interface WeightedSpectrum {
  readonly values: readonly Complex[];
  readonly weights: readonly number[];
}

/** Below this fraction of the real part, an imaginary part gains less than complex arithmetic costs. */
const NEARLY_REAL = 1e-4;

/** The shift that removes an eigenvalue: its conjugate. */
const shiftFor = ({ re, im }: Complex): Scalar => (Math.abs(im) <= NEARLY_REAL * Math.abs(re) ? re : { re, im: -im });

/** |z + sign·w| */
const gap = (z: Scalar, sign: 1 | -1, w: Scalar): number =>
  Math.sqrt((realOf(z) + sign * realOf(w)) ** 2 + (imagOf(z) + sign * imagOf(w)) ** 2);

/** The least damping of a shift: one on the imaginary axis would do nothing. */
const LEAST_DAMPING = 1e-8;

/** A stable matrix that is far from normal has Ritz values on the right. They are reflected. */
export function reflectedLeft({ re, im }: Complex): Complex {
  return { re: -(Math.max(Math.abs(re), LEAST_DAMPING * Math.abs(im)) || 1), im };
}

/** Projects the pencil and a residual on the span of a block (Benner, Kürschner and Saak, 2014). */
export async function projectResidual(
  work: Workspace,
  pencil: DevicePencil,
  span: Block,
  residual: Block,
): Promise<WeightedSpectrum> {
  using basis = new KrylovBasis(work, pencil, commonField(pencil.field, span.field), { rhs: residual });
  await basis.step({ restart: span, project: true });
  const { a, mass, rhs: b } = await basis.projected();
  try {
    const { values, vectors } = eigenpairs(mass ? solve(mass, a) : a);
    const weights = normsOfColumns(adjoint(solve(vectors, mass ? solve(mass, b) : b)));
    if (weights.every(Number.isFinite)) return { values, weights };
  } catch (error) {
    if (!(error instanceof SingularMatrixError)) throw error;
  }
  // A defective projection has no eigenvector basis in which to weigh the residual.
  const { values } = ritzValues({ a, mass }, false);
  return { values, weights: values.map(() => 1) };
}

/** Only the heaviest Ritz values are tried as shifts, which bounds the search over pairs. */
const MOST_CANDIDATES = 24;

/**
 * The next ADI shifts: one after the other, the Ritz values that leave the least projected residual per step (after
 * Kürschner, 2019). Without `right` the equation is Lyapunov's, and both shifts of a pair are the same.
 */
export function residualMinimizingShifts(
  left: WeightedSpectrum,
  right: WeightedSpectrum | undefined,
  { count, real }: { count: number; real: boolean },
): ShiftPair[] {
  const isDouble = (pair: ShiftPair): boolean => real && (imagOf(pair.left) !== 0 || imagOf(pair.right) !== 0);
  const damped = (
    { values, weights }: WeightedSpectrum,
    own: Scalar,
    other: Scalar,
    double: boolean,
  ): WeightedSpectrum => {
    const [ownBar, otherBar] = [conjugate(own), conjugate(other)];
    const factor = (z: Complex): number =>
      (gap(z, -1, otherBar) / gap(z, 1, own)) * (double ? gap(z, -1, other) / gap(z, 1, ownBar) : 1);
    return { values, weights: values.map((z, i) => weights[i] * factor(z)) };
  };
  const candidates = ({ values, weights }: WeightedSpectrum): Scalar[] =>
    [...values.keys()]
      .filter((i) => !real || imagOf(shiftFor(values[i])) <= 0)
      .sort((i, j) => weights[j] - weights[i])
      .slice(0, MOST_CANDIDATES)
      .map((i) => shiftFor(values[i]));
  const sizeOf = (sides: readonly WeightedSpectrum[]): number =>
    sides.reduce((product, { weights }) => product * Math.hypot(...weights), 1);

  const chosen: ShiftPair[] = [];
  let sides = right ? [left, right] : [{ ...left, values: left.values.map(reflectedLeft) }];
  while (chosen.length < count && sizeOf(sides) > 0) {
    const [ofLeft, ofRight] = [candidates(sides[0]), right && candidates(sides[1])];
    const pairs = ofLeft.flatMap((tau) => (ofRight ?? [tau]).map((sigma) => ({ left: sigma, right: tau })));
    const before = sizeOf(sides);
    let best: { pair: ShiftPair; rate: number; after: WeightedSpectrum[] } | undefined;
    for (const pair of pairs) {
      const [shifts, double] = [[pair.left, pair.right], isDouble(pair)];
      const after = sides.map((side, k) => damped(side, shifts[k], shifts[1 - k], double));
      const rate = (sizeOf(after) / before) ** (double ? 1 / 2 : 1);
      if (rate < (best?.rate ?? Infinity)) best = { pair, rate, after };
    }
    if (!best) break;
    chosen.push(best.pair);
    sides = best.after;
  }
  return chosen;
}

/** A shift that a rational Krylov space has used, and the columns that it brought. */
export interface UsedShift {
  readonly shift: Scalar;
  readonly columns: number;
}

/** Points tried between neighbours among the targets. */
const SAMPLES = 4;

/**
 * The next shift σ of a rational Krylov space (Druskin and Simoncini, 2011): where systems with A + σE are so far solved
 * worst, which is where Π|σ − σⱼ| / Π|σ + θᵢ| is largest, over the Ritz values θᵢ. `targets` outline the σ that matter:
 * the conjugate spectrum of the other pencil.
 */
export function nextKrylovShift(
  ritz: readonly Complex[],
  used: readonly UsedShift[],
  targets: readonly Complex[],
): Scalar {
  const outline = targets.toSorted((x, y) => modulus(x) - modulus(y));
  const samples = outline.flatMap((from, k) => {
    const to = outline.at(k + 1);
    if (!to) return [from];
    const ratio = from.re * to.re > 0 ? modulus(to) / modulus(from) : 1;
    const toIm = from.im * to.im < 0 ? -to.im : to.im;
    return Array.from({ length: SAMPLES }, (_, j): Complex => {
      // Evenly spaced in the logarithm of the magnitude.
      const t = ratio > 2 ? (ratio ** (j / SAMPLES) - 1) / (ratio - 1) : j / SAMPLES;
      return { re: from.re + t * (to.re - from.re), im: from.im + t * (toIm - from.im) };
    });
  });
  let best = { point: samples[0], score: -Infinity };
  for (const point of samples) {
    let score = 0;
    for (const { shift, columns } of used) if (columns > 0) score += columns * Math.log(gap(point, -1, shift));
    for (const value of ritz) score -= Math.log(gap(point, 1, value));
    if (score > best.score && score < Infinity) best = { point, score };
  }
  return shiftFor({ re: best.point.re, im: -best.point.im });
}
