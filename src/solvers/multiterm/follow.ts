/** When an iteration stops, and what it then hands back. */
import { frobeniusNorm } from "../../dense/vectors.js";
import type { Workspace } from "../../device/workspace.js";
import { LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import type { Step } from "../krylov/space.js";
import { atRankCap } from "../monitor.js";
import type { Outcome, Problem } from "./problem.js";
import { singularityWatch } from "./singularity.js";

export interface Limits {
  /** The default of `maxIterations`. */
  readonly steps: number;
  /** How many iterates in a row may fail to improve on the best. */
  readonly patience: number;
  /** What it means if the steps come to an end. */
  readonly breakdown?: string;
}

/** An iterate improves on the best if it lowers the residual to this share. */
const GAIN = 0.95;

/** At the rank cap or at rounding level there is little to wait for. */
const SHORT_PATIENCE = 3;

/** Reports each step, and keeps the best iterate. The iterates must have orthonormal factors. */
export async function follow(
  work: Workspace,
  problem: Problem,
  steps: AsyncIterable<Step<LowRankBlocks>>,
  limits: Limits,
): Promise<Outcome> {
  const { monitor, settings } = problem;
  const { maxIterations = limits.steps, maxRank = Infinity } = settings;
  using kept = work.scope();
  let [best, least, mark, idle, count] = [problem.zero, Infinity, Infinity, 0, 0];
  let failure: string | undefined = limits.breakdown ?? "the iteration broke down, so the operator may be singular";
  const watch = singularityWatch(work, problem);
  for await (const { x, residual, rank = x?.rank } of steps) {
    monitor.iterations++;
    await monitor.progress("step", { residual, rank });
    await watch(residual, best);
    count++;
    if (!x) continue;
    if (residual < least) {
      kept.dispose();
      const [u, v] = kept.copies(x.hermitian ? [x.u] : [x.u, x.v]);
      [best, least] = [new LowRankBlocks(u, x.core, v, true), residual];
    }
    [mark, idle] = residual < GAIN * mark ? [residual, 0] : [mark, idle + 1];
    const size = frobeniusNorm(best.core);
    const [capped, rounded] = [x.rank >= maxRank, least <= problem.floor(size)];
    const stalled = idle >= (capped || rounded ? Math.min(SHORT_PATIENCE, limits.patience) : limits.patience);
    if (least <= problem.target(size)) failure = undefined;
    else if (capped && (stalled || count >= maxIterations)) failure = atRankCap(maxRank);
    else if (stalled) failure = STAGNATES;
    else if (count >= maxIterations) failure = `raise maxIterations from ${count}, or use a better preconditioner`;
    else continue;
    break;
  }
  work.adopt(kept);
  return { x: best, failure };
}

export const STAGNATES = "it stagnates: use a better preconditioner, or raise tol; or the equation may be singular";
