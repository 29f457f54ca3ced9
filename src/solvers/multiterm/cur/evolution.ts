/**
 * What only the CUR solver can do: terms that act entry by entry, and implicit time steps (Akbari, Lombardi and Babaei,
 * sections 3.7 and 3.2). Each equation is scaled by its own residual at X = 0, since F may be zero here.
 */
import { blockDiagonal, scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { frobeniusNorm, sideBySide } from "../../../dense/vectors.js";
import { hostWorkspace } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, normInF64, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { requireInteger, requireKeys, requireOneOf } from "../../../matrix/checks.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import type { LowRankFactors } from "../../../matrix/input.js";
import { balanced } from "../../equations/low-rank/equation.js";
import type { Report } from "../../monitor.js";
import { inCallersUnits, roundingFloor } from "../../rounding.js";
import { checkedFactors } from "../factors.js";
import { KroneckerOperator } from "../kronecker.js";
import type { Problem } from "../problem.js";
import { SampledResidual, type EntrywiseTerm } from "./sampling.js";
import { CurSolver } from "./solver.js";

/** Steps of equal length for the equation whose last term holds the derivative of X in place of X. */
export interface TimeSteps {
  /** The length of a step. */
  readonly dt: number;
  /** How many steps to take. */
  readonly steps: number;
  /** X at time 0. By default zero. */
  readonly initial?: LowRankFactors;
  /** Default `"euler"`. */
  readonly scheme?: "euler" | "bdf2" | "bdf3";
}

export interface CurSettings {
  /** For `"cur"`: a term G(X) on the left-hand side that acts on each entry alone, and need not be linear. */
  readonly entrywise?: EntrywiseTerm;
  /** For `"cur"`: integrates in time, and returns X after the last step. */
  readonly time?: TimeSteps;
}

const SCHEMES = ["euler", "bdf2", "bdf3"] as const;

/** By order: Ẋ ≈ (X − Σ history[k]·X₋ₖ₋₁)/(β·dt). */
const BDF = [
  { beta: 1, history: [1] },
  { beta: 2 / 3, history: [4 / 3, -1 / 3] },
  { beta: 6 / 11, history: [18 / 11, -9 / 11, 2 / 11] },
];

export function checkCurSettings({ entrywise, time }: CurSettings, method: string): void {
  if ((entrywise ?? time) && method !== "cur" && method !== "auto") {
    throw new InputError('entrywise and time are options of the method "cur" only');
  }
  if (
    entrywise !== undefined &&
    !(typeof entrywise.value === "function" && typeof entrywise.derivative === "function")
  ) {
    throw new InputError("entrywise must have the functions value and derivative");
  }
  if (time === undefined) return;
  requireKeys(time, ["dt", "steps", "initial", "scheme"], "time");
  if (!(Number.isFinite(time.dt) && time.dt > 0)) throw new InputError(`time.dt must be positive, not ${time.dt}`);
  requireInteger("time.steps", time.steps, 1);
  requireOneOf("time.scheme", time.scheme ?? "euler", SCHEMES);
}

/** A solution with orthonormal factors, and the residual in f64 of the equation that it solves. */
interface Checked {
  readonly x: HostLowRank;
  readonly residual: number;
  readonly floor: number;
  readonly failure?: string;
}

const times = (factor: number, x: HostLowRank): HostLowRank => ({ ...x, core: scaled(factor, x.core) });

const sumOf = (parts: readonly HostLowRank[]): HostLowRank => ({
  u: sideBySide(...parts.map(({ u }) => u)),
  core: blockDiagonal(...parts.map(({ core }) => core)),
  v: sideBySide(...parts.map(({ v }) => v)),
});

/** The term for X/xUnit, in an equation that has been divided by `unit`. */
const rescaled = (term: EntrywiseTerm, xUnit: number, unit: number): EntrywiseTerm => ({
  value: (x, row, col) => term.value(x * xUnit, row, col) / unit,
  derivative: (x, row, col) => term.derivative(x * xUnit, row, col) * (xUnit / unit),
});

/** The share of `tol` that the compression of a solution may add to its residual. */
const COMPRESSION = 0.05;

class Integrator {
  constructor(
    private readonly work: Workspace,
    private readonly problem: Problem,
    private readonly solver: CurSolver,
    private readonly source: HostLowRank,
    private readonly entrywise: EntrywiseTerm | undefined,
    private readonly zero: HostLowRank,
  ) {}

  steady(): Promise<Checked> {
    return this.solve(
      this.problem.terms.map(({ weight }) => weight),
      this.source,
      this.zero,
      0,
    );
  }

  /** The worst residual of all steps, and X after the last one, or after the first that fails. */
  async integrate({ dt, steps, scheme = "euler" }: TimeSteps, initial: HostLowRank): Promise<Checked> {
    const order = SCHEMES.indexOf(scheme) + 1;
    const past = [await this.compressed(initial)];
    let worst: Checked = { x: past[0], residual: 0, floor: 0 };
    const step = async (length: number, from: readonly HostLowRank[]): Promise<HostLowRank> => {
      const result = await this.step(length, from);
      if (this.excess(result) >= this.excess(worst)) worst = result;
      return result.x;
    };
    for (let k = 0; k < steps && this.excess(worst) <= 1; k++) {
      let x = await step(dt, past);
      if (k === 0 && order === 3) {
        // The error of one Euler step would leave the whole of order 2. Extrapolation removes its leading term.
        const halved = await step(dt / 2, [await step(dt / 2, past)]);
        x = await this.compressed(sumOf([times(2, halved), times(-1, x)]));
      }
      past.unshift(x);
      past.splice(order);
    }
    return { ...worst, x: past[0] };
  }

  private excess({ residual, floor }: Checked): number {
    return residual / Math.max(this.problem.monitor.context.tol, floor);
  }

  /** The BDF step of as high an order as there are past values, the latest first. */
  private async step(dt: number, past: readonly HostLowRank[]): Promise<Checked> {
    const { terms } = this.problem;
    const { beta, history } = BDF[past.length - 1];
    const last = terms.length - 1;
    const weights = terms.map(({ weight }, i) => (i === last ? weight / (beta * dt) : weight));
    const inertia = await this.image(last, sumOf(past.map((x, k) => times(weights[last] * history[k], x))));
    return await this.solve(weights, sumOf([this.source, inertia]), past[0], weights[last]);
  }

  private async solve(
    weights: readonly number[],
    rhs: HostLowRank,
    start: HostLowRank,
    shift: number,
  ): Promise<Checked> {
    const { work, problem, solver, entrywise } = this;
    const size = await this.normOf(rhs, this.zero);
    if (size === 0) return { x: this.zero, residual: 0, floor: 0 };
    using scratch = work.scope();
    const equation = {
      operator: new KroneckerOperator(problem.operator.terms.map((term, i) => ({ ...term, weight: weights[i] }))),
      rhs: LowRankBlocks.upload(scratch, await this.compressed(times(1 / size, rhs))),
      entrywise: entrywise && rescaled(entrywise, size, size),
      inverse: solver.inverse,
      shift,
    };
    const norm = problem.norm + shift;
    const outcome = await solver.solve(work, equation, times(1 / size, start));
    // Without this the rank could only grow from step to step. It is not safe where G is steeper than L.
    const allowance = entrywise ? 0 : (COMPRESSION * problem.monitor.context.tol * size) / norm;
    const x = await this.compressed(times(size, outcome.x), allowance);

    const parts = [rhs];
    for (const [i, weight] of weights.entries()) parts.push(await this.image(i, times(-weight, x)));
    const floor = roundingFloor(work.roundoff, 1 + (norm * frobeniusNorm(x.core)) / size);
    return { x, residual: (await this.normOf(sumOf(parts), x)) / size, floor, failure: outcome.failure };
  }

  /** AᵢXBᵢᵀ in f64. */
  private async image(i: number, { u, core, v }: HostLowRank): Promise<HostLowRank> {
    const { left, right } = this.problem.terms[i];
    return { u: await left.times(u), core, v: await right.times(v) };
  }

  /** ‖linear − G(x)‖ in f64. */
  private async normOf(linear: HostLowRank, x: HostLowRank): Promise<number> {
    const { work, entrywise } = this;
    return entrywise ? new SampledResidual(linear, entrywise, x).norm(work.job.random) : await normInF64(work, linear);
  }

  private async compressed(x: HostLowRank, absolute = 0): Promise<HostLowRank> {
    using host = await hostWorkspace(this.work);
    return await (await LowRankBlocks.upload(host, x).truncate(host, { absolute })).download(host);
  }
}

/** The caller's right-hand side is the problem's times `norm` and both `units`. */
export async function solveWithCurSettings(
  work: Workspace,
  problem: Problem,
  { norm, units, isLast }: { norm: number; units: readonly number[]; isLast: boolean },
): Promise<LowRankFactors<DenseMatrix> & { report: Report }> {
  const { monitor, settings, operands } = problem;
  const { entrywise, time } = settings;
  monitor.method = "cur";
  const unit = units[0] * units[1];
  const xUnit = unit / problem.unit;
  using solver = await CurSolver.open(work, problem);
  const zero = await problem.zero.download(work);
  const source = times(norm, problem.hostRhs);
  const integrator = new Integrator(work, problem, solver, source, entrywise && rescaled(entrywise, xUnit, unit), zero);
  const given = time?.initial && checkedFactors("the initial value's ", time.initial, operands);
  const initial = given ? times((given.units[0] / xUnit) * given.units[1], given.matrix) : zero;
  const { x, residual, floor, failure } = await (time ? integrator.integrate(time, initial) : integrator.steady());

  const { u, core, v } = balanced(x);
  const report = monitor.report(work, { residual, floor: isLast ? floor : 0, rank: u.cols });
  return monitor.conclude(
    { u: inCallersUnits(u, units[0] / problem.unit), v: inCallersUnits(multiply(v, core), units[1]), report },
    failure ?? "the samples of the residual have missed a part of it, so the solution may not have low rank",
  );
}
