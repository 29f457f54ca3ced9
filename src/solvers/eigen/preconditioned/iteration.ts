/** The loop around a preconditioned step: guard vectors, locking, stagnation, and the proof that nothing was missed. */
import type { Block } from "../../../device/block.js";
import { randomBlock } from "../../../device/linalg/random.js";
import type { Workspace } from "../../../device/workspace.js";
import type { AsyncMap } from "../pencil.js";
import { fullBasis, pickColumns, type RitzPairs } from "../ritz.js";
import type { InertiaCounter } from "../slicing/inertia.js";
import { iterateIn, type Iterate, type Step } from "./steps.js";

/** Approximate eigenpairs of the pencil, ascending, with the worst of their backward errors. */
export interface Candidates extends Pick<RitzPairs, "values" | "vectors"> {
  readonly error: number;
}

/** What distinguishes one preconditioned method from another. */
export interface Search {
  readonly step: Step;
  /** The matrix whose lowest eigenvectors against M̂ are the wanted ones, and how many these are. */
  readonly apply: AsyncMap;
  readonly wanted: number;
  /** Further columns of the block: the rate of convergence depends on the first eigenvalue beyond them. */
  readonly guards: number;
  /** Whether the errors of an iterate are those of the pencil, so that pairs can be locked by them. */
  readonly locks: boolean;
  /** The index in the pencil's spectrum of the first candidate. */
  readonly first: number;
  /** T⁻¹R. It may first improve T by what the iterate shows. */
  precondition(work: Workspace, residuals: Block, iterate: Iterate): Block | Promise<Block>;
  extract(work: Workspace, iterate: Iterate): Candidates;
}

/** Errors are aimed at this share of `tol`, in the Frobenius norm; but not below a few roundings each. */
const AIM_SHARE = 1 / 4;
const AIM_ROUNDINGS = 16;

/** An error of fewer roundings than this that has stopped falling is taken as final. */
const NOISE_ROUNDINGS = 1000;

/** Progress is judged over so many steps. Less than `SLOW` doubles the guards while that is allowed. */
const WINDOW = 12;
const [SLOW, STALLED] = [10, 1.25];
const MOST_DOUBLINGS = 4;

/** New guard vectors get so many steps to bring in a missed eigenvalue. */
const STEPS_AFTER_MISS = 4;

/** The wanted eigenpairs, in `work`; or the best that was reached, and what is wrong with it. */
export async function iterateUntilConfirmed(
  work: Workspace,
  counter: InertiaCounter,
  search: Search,
): Promise<Candidates & { failure?: string }> {
  const { pencil } = counter;
  const { monitor, order } = pencil;
  const { apply, wanted } = search;
  using latest = work.scope();
  let doublings = 0;
  const widened = async (scope: Workspace, x: Block): Promise<Iterate> => {
    const cols = Math.min(order, wanted + search.guards * 2 ** doublings);
    return await iterateIn(latest, pencil, await fullBasis(scope, pencil, x, { cols }), apply);
  };
  let iterate = await widened(latest, randomBlock(latest, pencil.order, 0, pencil.field));
  // The backward error times cond(M) bounds that of the Ritz values.
  let aim = Math.max(
    (AIM_SHARE * pencil.tol) / Math.sqrt(wanted) / pencil.massCondition,
    AIM_ROUNDINGS * work.roundoff,
  );
  /** The least error so far at each step since the block last grew. */
  let history: number[] = [];

  for (let wait = 0; ; wait--) {
    using spent = latest.move();
    const candidates = search.extract(spent, iterate);
    const { error } = candidates;
    await monitor.progress("iterated", { residual: error });
    history.push(Math.min(error, history.at(-1) ?? Infinity));
    const gainOver = (steps: number): number =>
      history.length > steps ? history[history.length - 1 - steps] / history[history.length - 1] || 1 : Infinity;
    const noise = NOISE_ROUNDINGS * work.roundoff;
    const atFloor =
      error <= noise ? gainOver(3) < STALLED : error <= noise * pencil.massCondition && gainOver(WINDOW) < STALLED;
    const converged = wait <= 0 && (error <= aim || atFloor);
    const canWiden = doublings < MOST_DOUBLINGS && iterate.vectors.cols < order;

    let failure: string | undefined;
    if (converged && !(await isComplete(counter, candidates.values, search.first))) {
      failure = "counts by inertia show that an eigenvalue was missed";
      [aim, wait] = [Math.max(aim / 16, AIM_ROUNDINGS * work.roundoff), STEPS_AFTER_MISS];
    } else if (!converged && gainOver(WINDOW) < (canWiden ? SLOW : STALLED)) {
      failure = `the iteration stagnates at a residual of ${error.toPrecision(2)}`;
    }
    if (failure ? !canWiden : converged)
      return { ...candidates, vectors: work.copies([candidates.vectors])[0], failure };

    monitor.iterations++;
    if (failure) {
      [doublings, history] = [doublings + 1, []];
      iterate = await widened(spent, iterate.vectors);
      continue;
    }
    const { errors, residuals } = iterate;
    const active = [...errors.keys()].filter((j) => !search.locks || errors[j] > aim / 2);
    const corrections = await search.precondition(spent, pickColumns(spent, residuals, active), iterate);
    iterate = await search.step(latest, { pencil, apply, iterate, active, corrections });
  }
}

/**
 * Whether converged Ritz values are the eigenvalues from index `first` on. Each stands for an eigenvalue of its own,
 * so it suffices that no more eigenvalues than these lie between the outermost two, and that enough lie below. The
 * counts are taken just inside those two, which allows the selection to cut through a cluster.
 */
export async function isComplete(counter: InertiaCounter, values: Float64Array, first: number): Promise<boolean> {
  const { pencil } = counter;
  if (pencil.norm === 0) return true;
  // At a random distance, so that a Ritz value which lies on the shift by accident does not do so again.
  const reach = (1 + pencil.monitor.context.job.random.uniform() / 2) * (pencil.tol / 4 + counter.uncertainty);
  const [lowest, highest] = [values[0], values[values.length - 1]];
  const shifts = [highest - reach * pencil.sizeAt(highest), lowest + reach * pencil.sizeAt(lowest)];
  const [top, ...bottom] = await counter.count(first > 0 ? shifts : shifts.slice(0, 1));
  const expectedAt = (shift: number): number => first + values.filter((value) => value < shift).length;
  return top.below <= expectedAt(top.shift) && bottom.every(({ shift, below }) => below >= expectedAt(shift));
}
