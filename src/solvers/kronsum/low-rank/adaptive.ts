/**
 * Rank adaptivity by warm restarts (Kressner, Steinlechner and Vandereycken, 2015, §5.5). The ranks grow when most of
 * the residual is normal to the manifold and no longer falls, and they grow by a step along the residual.
 */
import type { Workspace } from "../../../device/workspace.js";
import { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { truncate } from "../../../formats/tensor/truncate.js";
import { atRankCap } from "../../monitor.js";
import type { Equation } from "./equation.js";
import { normOfCores, type Cores } from "./inner-cg.js";
import { notDefinite } from "./modes.js";
import { networkOf, networkSum, type Network } from "./network.js";
import { DEFAULT_ITERATIONS, floorAt, outOfSteps, type Outcome, type Problem } from "./problem.js";
import { formed, innerWith, networkNorm, sketched } from "./sweeps.js";
import { TangentSpace } from "./tangent.js";

/** An iterate, with what every method needs of it. */
export interface Point {
  readonly space: TangentSpace;
  /** F − A(X), and its norm. */
  readonly network: Network;
  readonly residual: number;
  /** Its projection onto the tangent space, which is the negative gradient, and the norm of that. */
  readonly descent: Cores;
  readonly slope: number;
}

/** The next iterate, orthonormal and in new blocks, with ranks up to `rank`; or nothing if the step fails. */
export type FixedRankStep = (work: Workspace, point: Point, rank: number) => Promise<TreeTensor | undefined>;

/** The first rank, and the least growth. High ranks grow by a share of themselves. */
const RANK_STEP = 4;
const RANK_SHARE = 0.25;
const OVERSAMPLING = 4;

/** A rank is exhausted once the gradient is below this share of the residual, after a slow step or a fast one. */
const TANGENT_SHARE = { slow: 0.5, fast: 0.25 };
/** A slow step leaves more than this share of the residual. */
const SLOW = 0.5;

/** A step counts as progress if it lowers the residual to this share of the last mark. */
const GAIN = 0.98;
/** On fine grids the residual rises at first, while the energy falls. A step back down by this factor is not idle. */
const RECOVERY = 0.8;
/** Steps without progress: before the ranks grow whatever the gradient; at the cap or the floor; and in any case. */
const PATIENCE = { growth: 4, limit: 5, most: 20 };

export async function withRisingRank(work: Workspace, problem: Problem, step: FixedRankStep): Promise<Outcome> {
  const { equation, monitor, settings } = problem;
  const { maxRank = Infinity, maxIterations = DEFAULT_ITERATIONS } = settings;
  using kept = work.scope();
  using current = work.scope();
  let rank = Math.min(RANK_STEP, maxRank);
  const start = await truncate(current, [equation.rhs], { maxRank: rank });
  let x = start.scaled(await lengthAlong(work, equation, start, networkOf(equation.rhs)));
  let best: Outcome | undefined;
  let [last, mark, idle, atRank] = [Infinity, Infinity, 0, 0];

  for (let count = 0; ; count++) {
    using scratch = current.move();
    const network = await equation.residual(scratch, x);
    const residual = await networkNorm(work, network);
    if (!best || residual < best.residual) {
      kept.dispose();
      best = { x: TreeTensor.copies(kept, [x])[0], residual };
    }
    await monitor.progress("step", { residual, rank: x.rank });
    [mark, idle] = residual < GAIN * mark ? [residual, 0] : [mark, idle + Number(residual > RECOVERY * last)];
    const end = (failure?: string): Outcome => {
      work.adopt(kept);
      return { ...(best as Outcome), failure };
    };
    const rounded = best.residual <= floorAt(work, best.x);
    const stagnant = (): Outcome => end(rank >= maxRank ? atRankCap(maxRank) : "it stagnates: raise tol");
    if (residual <= monitor.context.tol) return end();
    if (idle >= (rank >= maxRank || rounded ? PATIENCE.limit : PATIENCE.most)) return stagnant();
    if (count >= maxIterations) return end(outOfSteps(count));

    const widen = async (memory: Workspace): Promise<TreeTensor> => {
      rank = Math.min(maxRank, x.rank + Math.max(RANK_STEP, Math.ceil(RANK_SHARE * x.rank)));
      atRank = 0;
      return await widened(memory, equation, x, network, rank - x.rank);
    };
    let point = await pointAt(scratch, x, network, residual);
    const share = residual > SLOW * last ? TANGENT_SHARE.slow : TANGENT_SHARE.fast;
    const exhausted = point.slope < share * residual || idle >= PATIENCE.growth;
    if (exhausted && atRank > 0 && x.rank < maxRank && !(rounded && idle > 0)) {
      const wider = await widen(scratch);
      point = await pointAt(scratch, wider, await equation.residual(scratch, wider), residual);
    }
    last = residual;
    monitor.iterations++;
    const next = await step(current, point, rank);
    if (next) [x, atRank] = [next, atRank + 1];
    else if (x.rank < maxRank && !rounded) x = await widen(current);
    else return stagnant();
  }
}

async function pointAt(memory: Workspace, x: TreeTensor, network: Network, residual: number): Promise<Point> {
  const space = new TangentSpace(memory, x);
  const descent = space.project(memory, network);
  return { space, network, residual, descent, slope: await normOfCores(memory, descent) };
}

/** The multiple of the direction that minimizes the energy, from a point with this residual. */
async function lengthAlong(work: Workspace, equation: Equation, z: TreeTensor, residual: Network): Promise<number> {
  if (z.scale.mantissa === 0) return 0;
  using scratch = work.scope();
  const [slope, curvature] = await innerWith(work, z, [residual, await equation.operator.times(scratch, z)]);
  if (!(curvature > 0)) throw notDefinite("the operator");
  return slope / curvature;
}

/** x plus a step along the leading part of its residual. Nothing is truncated, so weak directions stay for the method. */
async function widened(
  work: Workspace,
  equation: Equation,
  x: TreeTensor,
  residual: Network,
  growth: number,
): Promise<TreeTensor> {
  using scratch = work.scope();
  const sketch = await sketched(scratch, residual, growth + OVERSAMPLING);
  if (sketch.scale.mantissa === 0) return TreeTensor.copies(work, [x])[0];
  const z = await truncate(scratch, [sketch.scaled(1 / sketch.scale.value)], { maxRank: growth });
  const sum = networkSum([
    [1, networkOf(x)],
    [await lengthAlong(work, equation, z, residual), networkOf(z)],
  ]);
  return await formed(work, sum);
}
