/**
 * AᴴX + XA − XBBᴴX + Q = 0 for a structured Q of full rank, by Newton's method (Kressner, Massei and Robol, 2019,
 * Section 3). With the gain G = XB and M(G) = GBᴴ − Aᴴ, the residual is R(X) = Q + GGᴴ − M(G)·X − X·M(G)ᴴ, and a step
 * solves M·δX + δX·Mᴴ = R. After an exact step R = −(δX·B)(δX·B)ᴴ has low rank, so the next is a low-rank update.
 */
import { adjoint, scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { combine, frobeniusNorm, subtract } from "../../../dense/vectors.js";
import { Context, hostWorkspace } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import { affineOf, productOf, sumOf } from "../../../formats/arithmetic.js";
import { maxRank } from "../../../formats/format.js";
import type { Hodlr } from "../../../formats/hodlr/hodlr.js";
import type { Hss } from "../../../formats/hss/hss.js";
import type { OperandInput } from "../../../formats/operand.js";
import type { Formatted } from "../../../formats/stored.js";
import { describeShape, requireInteger, requireOneOf, requireOptions } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { InputError, NotStableError, NumericalError } from "../../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../../matrix/input.js";
import type { TreeOptions } from "../../../tree/block-tree.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../../monitor.js";
import { applyChanges, type Change } from "./change.js";
import { divideAndConquer } from "./divide-conquer.js";
import { adjointFormatted, normalize, notSeparated, NotSeparatedError, type Normalized } from "./equation.js";
import { HIERARCHIES } from "./hierarchy.js";
import { FLOOR_ROUNDINGS, hostMapOf, Problem, publish } from "./problem.js";
import { signIteration } from "./sign.js";

const METHODS = ["auto", "newton", "updated-newton"] as const;

/** The options of `structuredRiccati`. */
export interface StructuredRiccatiOptions
  extends SolverOptions<(typeof METHODS)[number]>, Omit<TreeOptions, "colTree"> {
  /** Of the solution. Default: that of the operands, or else `"hodlr"`. */
  readonly format?: "hodlr" | "hss";
  /** A K for which A − BK is stable. Default 0, for a stable A. */
  readonly initialGain?: MatrixInput;
  /** The most Newton steps. Default 60. */
  readonly maxIterations?: number;
}

/** What `structuredRiccati` returns. */
export interface StructuredRiccatiResult {
  /** The caller's to dispose. */
  readonly x: Hodlr | Hss;
  /** The feedback BᴴX. */
  readonly k: DenseMatrix;
  /** `residual` is the Frobenius norm of the residual over that of Q, estimated by probes. */
  readonly report: Report;
}

const MOST_STEPS = 60;
const PROBES = 8;

/** The recurrence of the updates is trusted until the true residual is this many times larger. */
const DRIFT = 10;

/**
 * The stabilizing solution of AᴴX + XA − XBBᴴX + Q = 0 in HODLR or HSS form, for a B of few columns and a positive
 * semidefinite Q.
 *
 * @throws NotStableError if A, or A − B·initialGain, is not stable.
 */
export async function structuredRiccati(
  a: OperandInput,
  b: MatrixInput,
  q: OperandInput,
  options: StructuredRiccatiOptions = {},
): Promise<StructuredRiccatiResult> {
  requireOptions(options, ["method", "format", "initialGain", "maxIterations", "leafSize", "tree"]);
  using problem = new Problem([a, a, q], options, ["A", "A", "Q"]);
  const { method = "auto", format = problem.format, maxIterations = MOST_STEPS } = options;
  requireInteger("maxIterations", maxIterations, 1);
  requireOneOf("method", method, METHODS);
  requireOneOf("format", format, ["hodlr", "hss"]);
  const [{ tree }, , weight] = problem.operands;
  weight.requireHermitian();
  const inputs = denseMatrix("B", b);
  if (inputs.rows !== tree.rows) {
    throw new InputError(`sizes differ: A is ${describeShape(tree)}, B is ${describeShape(inputs)}`);
  }
  const { initialGain = DenseMatrix.zeros(inputs.cols, inputs.rows) } = options;
  const gain = adjoint(denseMatrix("the initial gain", initialGain));
  if (gain.rows !== inputs.rows || gain.cols !== inputs.cols) {
    throw new InputError(`sizes differ: the initial gain must be ${inputs.cols}×${inputs.rows}`);
  }
  const context = await Context.open(options, problem.inherited);
  const monitor = new Monitor(context, method === "auto" ? "updated-newton" : method, options.onProgress);

  return await inRisingPrecision(context, async (work, isLast) => {
    const minusAdjoint = await affineOf(
      work,
      adjointFormatted(await problem.formatted(context, work, format, 0)),
      -1,
      0,
    );
    const constant = await problem.formatted(context, work, format, 2);
    try {
      return await new Newton(work, monitor, problem, minusAdjoint, inputs, constant, gain).run(maxIterations, isLast);
    } catch (cause) {
      if (!(cause instanceof NotSeparatedError)) throw cause;
      const name = options.initialGain === undefined ? "A" : "A − B·initialGain";
      throw new NotStableError(
        monitor.iterations === 0
          ? `${name} is not stable: pass an initialGain K that makes A − BK stable`
          : "a Newton step is not stable: Q may be indefinite, or there is no stabilizing solution",
        { cause },
      );
    }
  });
}

class Newton {
  /** The relative error allowed in X, which the first solution tightens to what its norm asks for. */
  private accuracy: number;

  constructor(
    private readonly work: Workspace,
    private readonly monitor: Monitor,
    private readonly problem: Problem,
    private readonly minusAdjoint: Formatted,
    private readonly b: DenseMatrix,
    private readonly q: Formatted,
    private readonly firstGain: DenseMatrix,
  ) {
    this.accuracy = monitor.context.tol / 100;
  }

  async run(maxIterations: number, isLast: boolean): Promise<StructuredRiccatiResult> {
    const { work, monitor, q } = this;
    const { context } = monitor;
    await this.requireStableStart();
    using latest = work.scope();
    let before = this.firstGain;
    let x = await this.kleinmanStep(latest, before);
    for (let step = 1, atRestart = Infinity; ; step++) {
      const { gain, residual, expected, growth } = await this.examine(x, before);
      const rank = maxRank(x.format, x.blocks);
      monitor.iterations++;
      await monitor.progress("Newton step", { rank, residual });
      this.accuracy = context.tol / (8 * Math.max(1, growth));
      const drifted = residual > DRIFT * expected;
      if (residual <= context.tol || step === maxIterations || (drifted && !(residual < atRestart / 2))) {
        const floor = isLast ? FLOOR_ROUNDINGS * work.roundoff * growth : 0;
        const report = monitor.report(work, { residual, floor, rank });
        if (!report.converged && !isLast) throw new NumericalError("tol needs a finer precision");
        const result = { x: publish(context, latest, { ...x, error: context.tol }), k: adjoint(gain), report };
        return monitor.conclude(result, "the closed loop may be nearly unstable, or maxIterations too low");
      }
      using _previous = latest.move();
      if (drifted) {
        atRestart = residual;
        await monitor.progress("restart", { rank, residual });
        x = await this.restart(latest, x, gain, residual);
      } else if (monitor.method === "newton") {
        x = await this.kleinmanStep(latest, gain);
      } else {
        const moved = subtract(gain, before);
        x = await this.update(latest, x, gain, { c: { u: scaled(-1, moved), v: moved } }, q);
      }
      before = gain;
    }
  }

  /** A Lyapunov equation can be solved without it, and with a singular Q may then lead to an X that does not stabilize. */
  private async requireStableStart(): Promise<void> {
    using scratch = this.work.scope();
    const m = await this.negatedLoop(scratch, this.firstGain);
    const { weight } = await normalize(scratch, HIERARCHIES[m.format.name], [m]);
    if (weight < 0) throw notSeparated("the trace of the closed loop is positive");
  }

  /** The X with M·X + X·Mᴴ = Q + GGᴴ. */
  private async kleinmanStep(memory: Workspace, gain: DenseMatrix): Promise<Formatted> {
    using scratch = this.work.scope();
    const c = await sumOf(scratch, { matrices: [this.q], weights: [1], update: [gain, gain] }, this.accuracy);
    return await this.lyapunov(memory, gain, c, this.accuracy);
  }

  /** A Newton step from the residual of X itself, which removes what the truncations so far have left in it. */
  private async restart(memory: Workspace, x: Formatted, gain: DenseMatrix, residual: number): Promise<Formatted> {
    using scratch = this.work.scope();
    const product = await productOf(scratch, this.minusAdjoint, x, 0, false);
    const matrices = [this.q, product, adjointFormatted(product)];
    const sum = { matrices, weights: [1, -1, -1], update: [scaled(-1, gain), gain] as const, hermitian: true };
    // The correction is small, and needs only the digits that the residual lacks.
    const tol = Math.min(1e-3, this.monitor.context.tol / residual / 100);
    const r = await sumOf(scratch, sum, tol);
    const correction = await this.lyapunov(scratch, gain, r, Math.max(this.accuracy, tol * 1e-4));
    return await sumOf(memory, { matrices: [x, correction], weights: [1, 1] }, this.accuracy);
  }

  /**
   * Solves M(gain)·X + X·M(gain)ᴴ = C with the first closed loop, and then updates to this one, whose diagonal blocks
   * need not be stable.
   */
  private async lyapunov(memory: Workspace, gain: DenseMatrix, c: Formatted, tol: number): Promise<Formatted> {
    using scratch = this.work.scope();
    const first = await this.closedLoop(scratch, this.firstGain);
    const accuracy = { monitor: new Monitor(this.monitor.context, this.monitor.method), tol };
    const solved = await divideAndConquer(scratch, first, c, accuracy).catch((error: unknown) => {
      if (!(error instanceof NotSeparatedError)) throw error;
      return signIteration(scratch, first, c, accuracy);
    });
    const x = { ...solved, scale: solved.scale * c.scale * first.weight };
    return await this.update(memory, x, gain, { a: { u: subtract(gain, this.firstGain), v: this.b } }, c, tol);
  }

  /** X after a change, for the closed loop of `gain`. The residual may grow by a share of the norm of `reference`. */
  private async update(
    memory: Workspace,
    x: Formatted,
    gain: DenseMatrix,
    change: { a?: Change; c?: Change },
    reference: Formatted,
    tol = this.accuracy,
  ): Promise<Formatted> {
    using scratch = this.work.scope();
    const empty = DenseMatrix.zeros(gain.rows, 0);
    const { a = { u: empty, v: empty }, c = { u: empty, v: empty } } = change;
    const residual = Math.max(tol, this.monitor.context.tol / 100) * reference.scale * reference.norm;
    return await applyChanges(memory, await this.closedLoop(scratch, gain), x, { sides: [a], c, tol, residual });
  }

  /** M(gain) */
  private async negatedLoop(memory: Workspace, gain: DenseMatrix): Promise<Formatted> {
    const { minusAdjoint, b } = this;
    if (frobeniusNorm(gain) === 0) return minusAdjoint;
    return await sumOf(memory, { matrices: [minusAdjoint], weights: [1], update: [gain, b] }, 0);
  }

  private async closedLoop(memory: Workspace, gain: DenseMatrix): Promise<Normalized> {
    const m = await this.negatedLoop(memory, gain);
    return { hierarchy: HIERARCHIES[m.format.name], sides: [m.blocks], weight: 1 / m.scale, offset: 0 };
  }

  /**
   * In f64 and relative to Q: the true residual, the one that exact steps would have left, and the size of the terms
   * that cancel in it.
   */
  private async examine(
    x: Formatted,
    before: DenseMatrix,
  ): Promise<{ gain: DenseMatrix; residual: number; expected: number; growth: number }> {
    const { work, monitor, problem, b } = this;
    using host = await hostWorkspace(work);
    const [a, , q] = problem.maps(monitor.context);
    const solution = await hostMapOf(host, work, x);
    const gain = await solution(b, false);
    const probes = work.job.random.normalMatrix(b.rows, PROBES);
    const gram = (factor: DenseMatrix): DenseMatrix => multiply(factor, multiply({ adjoint: factor }, probes));
    const [image, constant, quadratic] = [await solution(probes, false), await q(probes, false), gram(gain)];
    const linear = combine(1, await a(image, true), 1, await solution(await a(probes, false), false));
    const size = frobeniusNorm(constant) || frobeniusNorm(quadratic) || 1;
    const norm = this.minusAdjoint.scale * this.minusAdjoint.norm + frobeniusNorm(gain) * frobeniusNorm(b);
    return {
      gain,
      residual: frobeniusNorm(combine(1, linear, 1, subtract(constant, quadratic))) / size,
      expected: frobeniusNorm(gram(subtract(gain, before))) / size,
      growth: (2 * norm * frobeniusNorm(image)) / size,
    };
  }
}
