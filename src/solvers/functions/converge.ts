/**
 * The stopping rule of Cortinovis, Kressner and Massei, Algorithm 1: a space has converged when its projected
 * result, padded with zeros, differs little from that of a few steps before.
 */
import { frobeniusNorm, subtract } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";
import type { Scalar } from "../../matrix/scalar.js";
import type { KrylovSpaces } from "./spaces.js";

export interface Schedule {
  /** Used in turn. */
  readonly poles: readonly Scalar[];
  /** The step from which results are compared. */
  readonly firstCheck?: number;
  /** A number of steps that is known to suffice, so that nothing is compared. */
  readonly steps?: number;
  readonly mostSteps?: number;
}

/** Where a space ended. */
export interface Settled {
  readonly k: number;
  /** Absent if the function was never defined on the last projection. */
  readonly value: DenseMatrix | undefined;
  /** The size of the last change: an estimate of the error from above. */
  readonly change: number;
  readonly steps: number;
}

export interface Projection {
  /** The results of the open spaces; nothing for one with a Ritz value at which the function is not defined. */
  evaluate(): Promise<(DenseMatrix | undefined)[]>;
  /** The change at which space k has converged, and the one below which rounding may keep it from falling. */
  limits(k: number, norm: number): { readonly goal: number; readonly noise: number };
  /** The change, from the difference of two results. By default its Frobenius norm. */
  readonly measure?: (difference: DenseMatrix) => number;
  /** An error that the change cannot show. Asked for only when space k is about to settle. */
  hiddenError?(k: number): number;
  /** Takes results while their bases are still there. */
  finish(settled: readonly Settled[]): void | Promise<void>;
  onStep?(): Promise<void>;
}

const MOST_STEPS = 400;

/** No basis grows beyond this: its dense projected problems would take minutes. */
const MOST_COLUMNS = 4096;

/** The gaps between checks grow, so that all checks together cost a few times the last. */
const GAP_SHARE = 1 / 6;

/** A function may vanish on the first Ritz values and not on the spectrum. */
const STEPS_TO_TRUST_ZERO = 48;

/** One pole may do little by itself, and an odd or even function gains nothing from every other product. */
export const lagOf = (poles: readonly Scalar[]): number => Math.max(2, poles.length);

/** Grows the spaces, of which each side has the same number, until all have settled. */
export async function converge(
  sides: readonly KrylovSpaces[],
  schedule: Schedule,
  projection: Projection,
): Promise<void> {
  const { poles, steps: fixed, mostSteps = MOST_STEPS } = schedule;
  const { measure = frobeniusNorm } = projection;
  const history = new Map<number, Settled>();
  let nextCheck = fixed ?? schedule.firstCheck ?? lagOf(poles);
  for (let steps = 0; sides[0].open.length > 0; steps++) {
    const { open } = sides[0];
    const isExact = (k: number): boolean => steps === fixed || sides.every((side) => side.isInvariant(k));
    const isLast =
      steps >= mostSteps ||
      sides.some((side) => open.some((k) => side.vectors(k).cols >= Math.max(MOST_COLUMNS, mostSteps)));
    if (steps >= nextCheck || isLast || open.every(isExact)) {
      const settled = (await projection.evaluate()).flatMap((value, at): Settled[] => {
        const [k, before] = [open[at], history.get(open[at])];
        const change =
          value && isExact(k) ? 0 : value && before?.value ? measure(minusPadded(value, before.value)) : Infinity;
        const now = { k, value, change, steps };
        if (value) history.set(k, now);
        if (isExact(k)) return [now];
        const honest = (): Settled => ({
          ...now,
          change: Math.max(change, (value && projection.hiddenError?.(k)) ?? 0),
        });
        if (isLast) return [honest()];
        const norm = value ? frobeniusNorm(value) : 0;
        if (!value || (norm === 0 && steps < STEPS_TO_TRUST_ZERO)) return [];
        const { goal, noise } = projection.limits(k, norm);
        if (!(change <= goal || (change <= noise && change > (before?.change ?? 0) / 2))) return [];
        return [honest()].filter((checked) => checked.change <= Math.max(goal, noise));
      });
      if (settled.length > 0) await projection.finish(settled);
      const closed = new Set(settled.map(({ k }) => k));
      for (const k of closed) history.delete(k);
      for (const side of sides) side.open = open.filter((k) => !closed.has(k));
      if (closed.size === open.length) return;
      nextCheck = steps + Math.max(lagOf(poles), Math.floor(GAP_SHARE * steps));
    }
    for (const side of sides) await side.step(poles[steps % poles.length]);
    await projection.onStep?.();
  }
}

function minusPadded(now: DenseMatrix, before: DenseMatrix): DenseMatrix {
  const padded = DenseMatrix.zeros(now.rows, now.cols, before.field);
  for (let j = 0; j < before.cols; j++) {
    const column = (plane: Float64Array): Float64Array => plane.subarray(j * before.rows, (j + 1) * before.rows);
    padded.real.set(column(before.real), j * now.rows);
    if (before.imag) padded.imag?.set(column(before.imag), j * now.rows);
  }
  return subtract(now, padded);
}
