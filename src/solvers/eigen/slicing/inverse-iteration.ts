/**
 * Eigenvectors for known eigenvalues, by block inverse iteration. Each run of nearly equal eigenvalues has a shift of
 * its own. Orthogonalization and Rayleigh–Ritz over many runs then sort out which vector belongs to which, so clusters
 * need no gap between them, and one that the selection cuts through yields any orthonormal part of its eigenspace.
 */
import type { Block } from "../../../device/block.js";
import type { Basis } from "../../../device/linalg/orthogonalize.js";
import { randomBlock } from "../../../device/linalg/random.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import type { HssBlocks } from "../../../formats/hss/blocks.js";
import { Ulv } from "../../../formats/hss/ulv.js";
import { plusMass } from "../pencil.js";
import { fullBasis, joinBases, rayleighRitz, type RitzPairs } from "../ritz.js";
import type { InertiaCounter } from "./inertia.js";
import { errorBoundOf, resolutionAt, resolutionOf, type IndexRange } from "./multisection.js";

/** Eigenvalues that the brackets do not tell apart. */
interface Run extends IndexRange {
  readonly shift: number;
}

/** The factors for so many shifts are held at once; up to four times as many where no gap allows a cut. */
const SHIFTS_AT_ONCE = 8;

/** A gap of this many resolutions keeps the shifts on one side from drawing in the eigenvectors of the other. */
const CLEAR_GAP = 16;

/** Two steps suffice as a rule. */
const MOST_STEPS = 8;

/**
 * Eigenpairs for the ascending `values`, of which there is at least one. The Ritz values refine these only within
 * their error bound, so the vector of another eigenvalue cannot pass for the wanted one: its residual stays large.
 */
export async function inverseIteration(
  work: Workspace,
  counter: InertiaCounter,
  values: Float64Array,
): Promise<Pick<RitzPairs, "values" | "vectors">> {
  const { pencil } = counter;
  using finished = work.scope();
  const found: Basis[] = [];
  const refined = new Float64Array(values.length);
  for (const runs of batchesOf(counter, values)) {
    using factors = work.scope();
    const solvers = await shiftedSolvers(factors, counter, runs);
    const [{ first }, { end }] = [runs[0], runs[runs.length - 1]];
    using latest = work.scope();
    let sides = randomBlock(latest, pencil.order, end - first, pencil.field);
    for (let step = 1, before = Infinity; ; step++) {
      using spent = latest.move();
      const solutions = runs.map((run, k) => solvers[k](spent, sides.colRange(run.first - first, run.end - first)));
      const [x] = joinGrids(spent, [[solutions]], pencil.field);
      const pairs = await rayleighRitz(latest, pencil, await fullBasis(spent, pencil, x, { against: found }));
      // The backward error times cond(M) bounds that of the Ritz values.
      const error = pencil.massCondition * pairs.errors.reduce((sum, part) => Math.hypot(sum, part), 0);
      sides = pairs.weighted;
      const confined = pairs.values.map((mu, j) => {
        const [known, slack] = [values[first + j], errorBoundOf(counter) * pencil.sizeAt(values[first + j])];
        return Math.max(known - slack, Math.min(known + slack, mu));
      });
      const arrived = confined.every((mu, j) => mu === pairs.values[j]);
      if ((arrived && (error <= resolutionOf(counter) || error > before / 2)) || step === MOST_STEPS) {
        found.push(joinBases(finished, [pairs]));
        refined.set(confined, first);
        break;
      }
      before = arrived ? error : Infinity;
    }
    await pencil.monitor.progress(`found ${end} of ${values.length} eigenvectors`);
  }
  return { values: refined, vectors: joinBases(work, found).vectors };
}

function batchesOf(counter: InertiaCounter, values: Float64Array): Run[][] {
  const batches: Run[][] = [[]];
  for (let first = 0, end = 0; first < values.length; first = end) {
    const resolution = resolutionAt(counter, values[first]);
    while (end < values.length && values[end] - values[first] <= resolution) end++;
    const { length } = batches[batches.length - 1];
    const clear = values[first] - values[first - 1] > CLEAR_GAP * resolution;
    if (length >= (clear ? 1 : 4) * SHIFTS_AT_ONCE) batches.push([]);
    // Beside the run, not in it: no pivot vanishes, and all of its eigenvectors grow at like rates.
    batches[batches.length - 1].push({ first, end, shift: values[first] - (resolution || 1) / Math.E });
  }
  return batches;
}

/** Multiples of (A − σM)⁻¹. ULV is backward stable however singular the matrix is, so it needs no probe. */
async function shiftedSolvers(
  work: Workspace,
  { pencil, nested }: InertiaCounter,
  runs: readonly Run[],
): Promise<((work: Workspace, x: Block) => Block)[]> {
  const shifts = runs.map(({ shift }) => -shift);
  const factors = nested.mass ? [] : Ulv.factor(work, nested.a.blocks, shifts);
  for (const shift of nested.mass ? shifts : []) {
    const { blocks } = await plusMass(work, nested, shift, pencil.truncation);
    factors.push(...Ulv.factor(work, blocks as HssBlocks, [0]));
  }
  return factors.map((factor) => pencil.inCallerOrder((scope, b) => factor.solve(scope, b), Math.sqrt(work.roundoff)));
}
