/** Preconditioned Riemannian nonlinear CG with rank adaptivity: Algorithms 4.1 and 4.2 of Bioli, Kressner and Robol. */
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import type { Workspace } from "../../../device/workspace.js";
import { coreValues, type LowRankBlocks } from "../../../formats/lowrank/low-rank.js";
import { Line, type Energy, type Trial } from "../../manifold/line.js";
import { combineSides, embed, factored, pairings, project, removeAlong, restrict } from "../../manifold/manifold.js";
import type { Covector, Point, Tangent } from "../../manifold/manifold.js";
import { Search, type Controls } from "../../manifold/search.js";

export type Preconditioner = (work: Workspace, x: Point, gradient: Covector) => Promise<Tangent>;

/** What a step leaves for the next one's β. The tangent vectors are embedded, to be transported by projection. */
interface Memory {
  readonly direction: LowRankBlocks;
  readonly preconditioned: LowRankBlocks;
  readonly slope: number;
}

const ARMIJO = 1e-4;
const MOST_HALVINGS = 30;

/** The iterate of least residual, in `work`. */
export async function rankAdaptiveCg(
  work: Workspace,
  energy: Energy,
  precondition: Preconditioner,
  controls: Controls,
): Promise<LowRankBlocks> {
  using search = new Search(work, energy, controls, await energy.rhs.norm(work));
  while (await search.nextRank(rankIncrement(search.rank))) {
    let memory: Memory | undefined;
    const step = async (next: Workspace): Promise<Point | undefined> => {
      const result = await conjugateGradientStep(next, energy, precondition, search.x, search.gradient, memory);
      memory = result?.x.values.length === search.rank ? result.memory : undefined;
      return result?.x;
    };
    const residuals = [search.residual];
    while (!search.finished && residuals.length <= MOST_STEPS && (await search.advance(step))) {
      residuals.push(search.residual);
      if (hasLevelledOff(residuals) && (await normalPart(work, search)) >= NORMAL_SHARE * search.residual) break;
    }
  }
  return search.conclude();
}

/** The paper adds a fixed number. A share of the rank keeps the number of stages logarithmic. */
const rankIncrement = (rank: number): number => Math.max(3, Math.ceil(rank / 4));

const [LEAST_STEPS, MOST_STEPS, WINDOW, FLATNESS] = [5, 200, 3, 0.75];

/** Under a weak preconditioner the residual also levels off while it is still tangent, and more rank would not help. */
const NORMAL_SHARE = 0.2;

/** ‖(I − UU⁺)R(I − VV⁺)‖ for the residual R. */
async function normalPart(work: Workspace, { x, gradient }: Search): Promise<number> {
  using scratch = work.scope();
  const bases = timesThinQ(scratch, qr(scratch, scratch.copies(x.bases)));
  const sides = scratch.copies([gradient.u, gradient.v]);
  removeAlong(work, sides, bases, bases);
  return await factored(sides, gradient.core).norm(work);
}

/** Whether the logarithm of the residual has lately fallen much more slowly than on average at this rank. */
function hasLevelledOff(residuals: readonly number[]): boolean {
  const steps = residuals.length - 1;
  const slope = (length: number): number => Math.log(residuals[steps] / residuals[steps - length]) / length;
  return steps >= LEAST_STEPS && !(slope(WINDOW) < FLATNESS * Math.min(slope(steps), 0));
}

/** Nothing, if no step lowers the energy. The rank falls where the new point has singular values at rounding level. */
async function conjugateGradientStep(
  work: Workspace,
  energy: Energy,
  precondition: Preconditioner,
  x: Point,
  euclidean: LowRankBlocks,
  memory: Memory | undefined,
): Promise<{ x: Point; memory: Memory } | undefined> {
  using scratch = work.scope();
  const gradient = restrict(scratch, x.bases, euclidean);
  const z = await precondition(scratch, x, gradient);
  let xi = combineSides(scratch, -1, z, 0, z);
  if (memory) {
    const [oldXi, oldZ] = [memory.direction, memory.preconditioned].map((old) => project(scratch, x, old));
    const [gz, gOldZ, gOldXi] = await pairings(
      work,
      [z, oldZ, oldXi].map((tangent) => [gradient, tangent]),
    );
    // The lesser of Hestenes and Stiefel's and of Dai and Yuan's β, and a restart unless that gives descent.
    const beta = Math.min(...[gz - gOldZ, gz].map((numerator) => numerator / (gOldXi - memory.slope)));
    if (beta > 0 && beta < Infinity && beta * gOldXi < gz) xi = combineSides(scratch, -1, z, beta, oldXi);
  }
  const direction = embed(work, x, xi);
  const line = await Line.of(scratch, energy, x, direction, euclidean);
  const trial = backtrack(line, x.values.length, work.roundoff);
  if (!trial) return undefined;
  const preconditioned = embed(work, x, z);
  return { x: await line.point(work, trial), memory: { direction, preconditioned, slope: line.slope } };
}

/** Armijo's rule, from the step that is exact in the tangent space. */
function backtrack(line: Line, rank: number, negligible: number): Trial | undefined {
  for (let halvings = 0, t = line.exactStep; halvings < MOST_HALVINGS && t !== 0; halvings++, t /= 2) {
    const trial = line.trial(t, rank);
    if (!(trial.change <= ARMIJO * t * line.slope)) continue;
    const values = coreValues(trial.y);
    const significant = values.filter((value) => value > negligible * values[0]).length;
    return significant < values.length ? line.trial(t, significant) : trial;
  }
  return undefined;
}
