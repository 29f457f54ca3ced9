/** The loops around the sweeps of TDB-CUR: the guard against cycles, the growth of the rank, and pseudo-time. */
import { frobeniusNorm } from "../../../dense/vectors.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { KroneckerOperator, type KroneckerTerm } from "../kronecker.js";
import { crossOf, enlarged, residualAt, sweep, type CurEquation } from "./sweep.js";

export interface CurControls {
  readonly maxRank: number;
  /** The residual at which to stop, for an X of this norm. */
  target(solutionNorm: number): number;
  /** Whether another sweep is allowed. */
  maySweep(): boolean;
  onSweep(rank: number, residual: number): Promise<void>;
}

export interface Iterate {
  readonly x: HostLowRank;
  readonly residual: number;
}

export interface CurOutcome extends Iterate {
  /** Why it stopped short, if it did. */
  readonly obstacle?: "sweeps" | "rank" | "stagnation";
}

export async function measured(work: Workspace, equation: CurEquation, x: HostLowRank): Promise<Iterate> {
  using scratch = work.scope();
  return { x, residual: await (await residualAt(scratch, equation, x)).norm(work) };
}

const meets = (controls: CurControls, { x, residual }: Iterate): boolean =>
  residual <= controls.target(frobeniusNorm(x.core));

/** A sweep is worth another if it lowers the residual to this share. */
const GAIN = 0.7;

/** A thin solve that leaves more than this share of its right-hand side has stalled. */
const STALLED = 0.5;

/**
 * Sweeps at one rank, and returns the best of them. The iteration has no proof of convergence, and can alternate for
 * ever between two crosses. So after a sweep that gains too little it goes back to its best iterate and freezes the
 * cross, and after a second one it ends.
 */
async function sweepAtRank(
  work: Workspace,
  equation: CurEquation,
  start: HostLowRank,
  controls: CurControls,
): Promise<Iterate & { stalled: boolean }> {
  let best = { x: start, residual: Infinity, cross: crossOf(start) };
  let [frozen, stalled] = [false, true];
  while (controls.maySweep() && !meets(controls, best)) {
    const cross = frozen ? best.cross : crossOf(best.x);
    const { x, reduction } = await sweep(work, equation, best.x, cross);
    const { residual } = await measured(work, equation, x);
    await controls.onSweep(x.core.rows, residual);
    stalled &&= !(reduction < STALLED);
    const gained = residual < GAIN * best.residual;
    if (residual < best.residual) best = { x, residual, cross };
    if (!gained && frozen) break;
    frozen ||= !gained;
  }
  return { x: best.x, residual: best.residual, stalled };
}

/** So many ranks in a row may pass without a gain. */
const MOST_IDLE_RANKS = 5;

/** Algorithm 1, from a start with orthonormal factors. Each rank starts from the best iterate of the one before. */
export async function growRank(
  work: Workspace,
  equation: CurEquation,
  start: HostLowRank,
  controls: CurControls,
): Promise<CurOutcome> {
  let best = await measured(work, equation, start);
  let [x, idle] = [start, 0];
  for (let first = true; !meets(controls, best); first = false) {
    const rank = x.core.rows;
    if (!controls.maySweep()) return { ...best, obstacle: "sweeps" };
    if (idle >= MOST_IDLE_RANKS) return { ...best, obstacle: rank >= controls.maxRank ? "rank" : "stagnation" };
    const count = Math.min(Math.max(2, Math.ceil(rank / 4)), controls.maxRank - rank);
    if (count > 0 && (rank === 0 || !first)) x = await enlarged(work, equation, x, count);
    const reached = await sweepAtRank(work, equation, x, controls);
    idle = reached.residual < GAIN * best.residual ? 0 : idle + 1;
    if (reached.residual < best.residual) best = reached;
    if (reached.stalled && idle > 0) return { ...best, obstacle: "stagnation" };
    ({ x } = reached);
  }
  return { x: best.x, residual: best.residual };
}

/** The equation of an implicit step: its weighted `mass` acts on X − previous. */
async function withInertia(
  work: Workspace,
  equation: CurEquation,
  mass: KroneckerTerm,
  previous: HostLowRank,
): Promise<CurEquation> {
  using scratch = work.scope();
  const inertia = await new KroneckerOperator([mass]).apply(scratch, LowRankBlocks.upload(scratch, previous));
  return {
    ...equation,
    operator: new KroneckerOperator([...equation.operator.terms, mass]),
    rhs: LowRankBlocks.sum(work, [equation.rhs, inertia]),
    shift: equation.shift + mass.weight,
  };
}

/** Equation 28, for an operator of norm near 1. */
const pseudoTimeStep = (k: number): number => 1 + 1e4 * (1 - Math.exp(-k / 25));

/** Each step in pseudo-time lowers its own residual to this share. */
const STEP_REDUCTION = 0.2;

/** A step that fails is tried again shorter, down to this share of its length. */
const LEAST_SHARE = 1e-6;

/**
 * Implicit Euler steps of mass(Ẋ) = F − L(X) − G(X) towards the steady state (section 3.6). They are easier for GMRES
 * and for Newton's method than the steady equation, but need a stable flow.
 */
export async function marchToSteadyState(
  work: Workspace,
  equation: CurEquation,
  mass: KroneckerTerm,
  start: HostLowRank,
  controls: CurControls,
): Promise<CurOutcome> {
  let latest = await measured(work, equation, start);
  let best = latest;
  for (let k = 0, share = 1; !meets(controls, best);) {
    using scratch = work.scope();
    const step = await withInertia(
      scratch,
      equation,
      { ...mass, weight: mass.weight / (share * pseudoTimeStep(k)) },
      latest.x,
    );
    const target = STEP_REDUCTION * latest.residual;
    const { x, obstacle } = await growRank(work, step, latest.x, { ...controls, target: () => target });
    if (obstacle === "sweeps" || (obstacle && share < LEAST_SHARE)) return { ...best, obstacle };
    share = obstacle ? share / 16 : Math.min(1, 2 * share);
    if (obstacle) continue;
    if (x === latest.x) return { ...best, obstacle: "stagnation" };
    k++;
    latest = await measured(work, equation, x);
    if (latest.residual < best.residual) best = latest;
  }
  return best;
}
