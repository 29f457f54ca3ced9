/**
 * Inner eigenpairs by the folded spectrum (Mach 2012, Algorithm 6.4, after Wang and Zunger, 1994): those nearest to σ
 * are the lowest of F = (A − σM)M⁻¹(A − σM), which PINVIT finds. Only the preconditioner forms F; residuals apply its
 * factors in turn, and the eigenvalues come from A itself. Counts by inertia place σ and say how many to look for.
 */
import type { Workspace } from "../../../device/workspace.js";
import { inverseOf, productOf } from "../../../formats/arithmetic.js";
import { InputError, NumericalError } from "../../../matrix/errors.js";
import { plusMass, ScaledPencil, type AsyncMap } from "../pencil.js";
import type { EigenProblem, EigenSolution } from "../problem.js";
import { emptySolution, pickColumns, solutionOf } from "../ritz.js";
import { InertiaCounter } from "../slicing/inertia.js";
import {
  heldBy,
  isResolved,
  locate,
  narrow,
  overlap,
  widthOf,
  type Bracket,
  type IndexRange,
} from "../slicing/multisection.js";
import { iterateUntilConfirmed } from "./iteration.js";
import { inHodlrForm, Preconditioner, withMass } from "./preconditioner.js";
import { pinvitStep } from "./steps.js";

const LEAST_GUARDS = 4;

/** Folding squares the condition number: T is for F + τ²M, with τ² of this many roundings at least. */
const LIFT_ROUNDINGS = 1e3;

/** Rounds of counts that are spent on drawing the window closer, once it holds only wanted eigenvalues. */
const TIGHTENING_ROUNDS = 3;

export async function byFoldedSpectrum(work: Workspace, problem: EigenProblem): Promise<EigenSolution> {
  if (problem.selection.by === "all") {
    throw new InputError(
      'folded finds only some eigenvalues: give an interval or indices, or use the method "hsdc" or "slicing"',
    );
  }
  using scratch = work.scope();
  using pencil = await ScaledPencil.of(work, problem);
  const counter = await InertiaCounter.of(scratch, pencil);
  const { bracket, ...range } = await locate(counter, problem.selection);
  if (range.first === range.end) return emptySolution(work, pencil, counter.rank);
  const window = await windowAround(counter, bracket, range);
  const [sigma, radius, held] = [(window.low.shift + window.high.shift) / 2, widthOf(window) / 2, heldBy(window)];

  using massFactors = await pencil.operator.mass?.factor([0]);
  const shifted = withMass(pencil, pencil.apply, -sigma);
  const folded: AsyncMap = async (scope, x) => {
    using inner = scope.scope();
    const half = await shifted(inner, x);
    return await shifted(scope, massFactors ? (await massFactors.solve(inner, [half]))[0] : half);
  };
  using preconditioner = await foldedPreconditioner(scratch, pencil, { folded, sigma, radius });

  const { failure, ...pairs } = await iterateUntilConfirmed(scratch, counter, {
    step: pinvitStep,
    apply: folded,
    wanted: held,
    guards: Math.max(LEAST_GUARDS, held),
    locks: false,
    first: range.first,
    precondition: preconditioner.solve,
    extract(scope, iterate) {
      // F cannot tell σ − d from σ + d, and A can. A guard vector that mixes the two has a Ritz value anywhere
      // between them, but gives itself away by its residual.
      const { values, vectors, errors } = iterate.ofPencil ?? iterate;
      const doubt = (j: number): number => errors[j] + (Math.abs(values[j] - sigma) > radius ? 1 : 0);
      const inside = [...values.keys()].sort((i, j) => doubt(i) - doubt(j)).slice(0, held);
      const chosen = inside
        .toSorted((i, j) => i - j)
        .slice(range.first - window.low.below, range.end - window.low.below);
      return {
        values: Float64Array.from(chosen, (j) => values[j]),
        vectors: pickColumns(scope, vectors, chosen),
        error: doubt(inside[held - 1]),
      };
    },
  });
  return { ...solutionOf(work, pencil, pairs, preconditioner.rank), failure };
}

/** A bracket of the wanted eigenvalues, and of no others but those that lie very near. */
async function windowAround(counter: InertiaCounter, start: Bracket, range: IndexRange): Promise<Bracket> {
  const { pencil } = counter;
  const holdsEnd = (bracket: Bracket): number =>
    Number([range.first, range.end - 1].some((first) => overlap(bracket, { first, end: first + 1 }) > 0));
  let ends = [start];
  const hull = (): Bracket => ({ low: ends[0].low, high: ends[ends.length - 1].high });
  // Between two ends, a bracket of a small part of the window need not be free of neighbours.
  const isSharp = (bracket: Bracket): boolean =>
    isResolved(counter, bracket) || widthOf(bracket) < widthOf(hull()) / 64;
  const isClean = (bracket: Bracket): boolean => overlap(bracket, range) === heldBy(bracket);
  while (!ends.every((end) => isClean(end) || isSharp(end))) ends = await narrow(counter, ends, holdsEnd);
  for (let round = 0; round < TIGHTENING_ROUNDS && ends.some((end) => widthOf(end) > widthOf(hull()) / 8); round++) {
    ends = await narrow(counter, ends, holdsEnd);
  }
  // Interpolation draws an end to its eigenvalue, where a count and a Ritz value could disagree about the side.
  const { low, high } = hull();
  const size = Math.max(pencil.sizeAt(low.shift), pencil.sizeAt(high.shift)) || 1;
  const margin = widthOf(hull()) / (32 * Math.PI) + 2 * counter.uncertainty * size;
  const [below, above] = await counter.count([low.shift - margin, high.shift + margin]);
  if (below.below > range.first || above.below < range.end) {
    throw new NumericalError("the counts of eigenvalues contradict each other in this precision");
  }
  return { low: below, high: above };
}

/** For F + τ²M, which stays definite when σ is an eigenvalue. A τ well within the window costs little speed. */
async function foldedPreconditioner(
  work: Workspace,
  pencil: ScaledPencil,
  { folded, sigma, radius }: { folded: AsyncMap; sigma: number; radius: number },
): Promise<Preconditioner> {
  using scratch = work.scope();
  const matrices = await inHodlrForm(scratch, pencil);
  const { mass } = matrices;
  const shifted = await plusMass(scratch, matrices, -sigma, 0);
  const size = pencil.sizeAt(sigma) || 1;
  const least = Math.max((radius / 4) ** 2, LIFT_ROUNDINGS * work.roundoff * size ** 2);
  for (let lift = least; lift <= Math.max(least, size ** 2 * pencil.massCondition); lift *= 64) {
    const found = await Preconditioner.adapt(work, pencil, {
      apply: withMass(pencil, folded, lift),
      async truncated(scope, tol) {
        using inner = scope.scope();
        const half = mass ? await productOf(inner, shifted, await inverseOf(inner, mass, tol), tol) : shifted;
        return await plusMass(scope, { a: await productOf(inner, half, shifted, tol, true), mass }, lift, tol);
      },
    });
    if (found) return found;
  }
  throw new NumericalError('the folded matrix is too ill conditioned for this precision: use the method "slicing"');
}
