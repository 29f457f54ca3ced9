/** What a search over ranks keeps track of: the current point, the best one, and when to stop. */
import { Resource } from "../../device/disposal.js";
import type { Workspace } from "../../device/workspace.js";
import type { LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import { gradientAt, raiseRank, type Energy } from "./line.js";
import { matrixAt, origin, type Point } from "./manifold.js";

export interface Controls {
  /** The norm of the residual at which to stop. */
  readonly target: number;
  readonly maxRank: number;
  readonly maxIterations: number;
  onStep(rank: number, residual: number): Promise<void>;
}

/** The residual that this many roundings of X leave cannot be lowered. */
const NOISE_ROUNDINGS = 2;

/** So many ranks in a row may pass without lowering the least residual by the factor `PROGRESS`. */
const MOST_IDLE_RANKS = 6;
const PROGRESS = 0.98;

export class Search extends Resource {
  x: Point;
  /** L(x) − F, and its norm. */
  gradient: LowRankBlocks;
  residual: number;
  private best: { x: LowRankBlocks; residual: number; noise: number };
  private readonly current: Workspace;
  private readonly kept: Workspace;
  private steps = 0;
  private idleRanks = 0;

  /** Starts from X = 0. */
  constructor(
    private readonly work: Workspace,
    private readonly energy: Energy,
    private readonly controls: Controls,
    rhsNorm: number,
  ) {
    super();
    [this.current, this.kept] = [work.scope(), work.scope()];
    this.x = origin(this.kept, [energy.rhs.u.rows, energy.rhs.v.rows].slice(0, energy.metric.length));
    [this.gradient, this.residual] = [energy.rhs.scaled(-1), rhsNorm];
    this.best = { x: matrixAt(this.x), residual: rhsNorm, noise: 0 };
  }

  get rank(): number {
    return this.x.values.length;
  }

  get finished(): boolean {
    const { target, maxIterations } = this.controls;
    return this.best.residual <= Math.max(target, this.best.noise) || this.steps >= maxIterations;
  }

  /** Begins the next rank, at most `count` higher. False if the search is over. */
  async nextRank(count: number): Promise<boolean> {
    if (this.finished || this.idleRanks++ >= MOST_IDLE_RANKS) return false;
    const room = Math.min(this.controls.maxRank, ...this.x.bases.map(({ rows }) => rows)) - this.rank;
    if (room > 0)
      await this.advance((next) => raiseRank(next, this.energy, this.x, this.gradient, Math.min(count, room)));
    return this.rank > 0;
  }

  /** Moves to the point that `step` makes, if it makes one. Its workspace lives until the move after that. */
  async advance(step: (work: Workspace) => Promise<Point | undefined>): Promise<boolean> {
    const { work, energy, current, kept } = this;
    using next = work.scope();
    const x = await step(next);
    if (!x) return false;
    current.dispose();
    current.adopt(next);
    this.x = x;
    this.gradient = await gradientAt(current, energy, x);
    this.residual = await this.gradient.norm(work);
    this.steps++;
    if (this.residual < PROGRESS * this.best.residual) this.idleRanks = 0;
    if (this.residual < this.best.residual) {
      kept.dispose();
      const copy = matrixAt({ ...x, bases: kept.copies(x.bases) });
      const noise = NOISE_ROUNDINGS * work.roundoff * energy.norm * (await copy.norm(work));
      this.best = { x: copy, residual: this.residual, noise };
    }
    await this.controls.onStep(this.rank, this.residual);
    return true;
  }

  /** Hands the iterate of least residual over to the workspace of the search. */
  conclude(): LowRankBlocks {
    this.work.adopt(this.kept);
    return this.best.x;
  }

  dispose(): void {
    this.current.dispose();
    this.kept.dispose();
  }
}
