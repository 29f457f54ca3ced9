/**
 * Factored ADI (Li and White, 2002; Benner, Li and Truhar, 2009) in the form that carries the residual U S Vᴴ along
 * (Benner, Kürschner and Saak, 2013). With γ = σ + τ̄, one step is
 *
 *     z = (A + σE)⁻¹U,   y = (B + τF)⁻¹V,   X ← X − γ z S yᴴ,   U ← U − γ E z,   V ← V − γ̄ F y.
 */
import { diagonalMatrix, fromBlocks, scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { combine, multiple } from "../../../dense/vectors.js";
import type { Block } from "../../../device/block.js";
import { Resource } from "../../../device/disposal.js";
import { requestColumnNorms } from "../../../device/linalg/norms.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { coreValues, LowRankBlocks, timesHost } from "../../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { commonField, conjugate, imagOf, modulus, powerOfTwoNear, realOf, times } from "../../../matrix/scalar.js";
import type { Field, Scalar } from "../../../matrix/scalar.js";
import { factorIfRegular, type DevicePencil, type PencilFactors } from "../../krylov/pencil.js";
import { projectResidual, residualMinimizingShifts } from "../../shifts/adaptive.js";
import type { ShiftPair, WeightedSpectrum } from "../../shifts/adaptive.js";
import { estimateSpectrum, widened } from "../../shifts/spectrum.js";
import { areDisjoint, mirrored, zolotarevDegree, zolotarevPoints } from "../../shifts/zolotarev.js";
import { isLyapunov, pencilsOf, truncationFor, type Approximation, type Task } from "./equation.js";
import { illPosedAt, requireNegative, requireSolvable } from "./solvability.js";

const MOST_STEPS = 600;

/** Zolotarev's shifts are used this many times each: a tenth more steps, for a third of the factorizations. */
const SWEEPS = 3;
/** Shifts are factored together as far as their factors fit in this. */
const FACTOR_BYTES = 2 ** 28;

/** Adaptive shifts come from this many of the latest columns, and a few at a time. */
const WINDOW_COLUMNS = 48;
const SHIFTS_PER_PROJECTION = 4;

/** X is compressed on the way when it has gained this many columns. */
const COLUMNS_BETWEEN_COMPRESSIONS = 512;

/** A residual that has grown by this factor suggests an eigenvalue on the wrong side. */
const SUSPECT_GROWTH = 100;

export async function adi(work: Workspace, task: Task): Promise<Approximation> {
  using iteration = new Adi(work, task);
  const optimal = await optimalShifts(work, task);
  if (optimal.length > 0) {
    let bytes = 0;
    for (const pencil of pencilsOf(task)) bytes += await pencil.factorBytes(optimal[0].left);
    const atOnce = Math.max(1, Math.floor(FACTOR_BYTES / Math.max(1, bytes)));
    while (optimal.length > 0 && iteration.running) await iteration.sweep(optimal.splice(0, atOnce), SWEEPS);
  }

  let spectra: WeightedSpectrum[] = [];
  for (let alarm = SUSPECT_GROWTH; iteration.running;) {
    spectra = await iteration.project();
    if (iteration.residual > alarm) {
      await requireSolvable(work, task, spectra);
      alarm = SUSPECT_GROWTH * iteration.residual;
    }
    const real = iteration.field === "real";
    const shifts = residualMinimizingShifts(spectra[0], spectra.at(1), { count: SHIFTS_PER_PROJECTION, real });
    // A residual that is orthogonal to its own solves has no Ritz values to offer.
    if (shifts.length === 0) shifts.push({ left: -1, right: -1 });
    for (const pair of shifts) await iteration.sweep([pair], 1);
  }
  return { x: iteration.solution(work), finished: iteration.residual <= task.target, spectra };
}

/** Zolotarev's shifts, if both spectra are real and lie apart. */
async function optimalShifts(work: Workspace, task: Task): Promise<ShiftPair[]> {
  if (!task.left.hermitian || !task.right.hermitian) return [];
  const left = await estimateSpectrum(work, task.left);
  if (isLyapunov(task) && left.singular) throw illPosedAt(task, 0);
  requireNegative(task, left);
  const right = isLyapunov(task) ? left : await estimateSpectrum(work, task.right);
  if (!left.interval || !right.interval) return [];
  const [first, second] = [widened(left.interval), mirrored(widened(right.interval))];
  if (!areDisjoint(first, second)) return [];
  const { zeros, poles } = zolotarevPoints(first, second, zolotarevDegree(first, second, task.target ** (1 / SWEEPS)));
  return zeros.map((zero, j) => ({ left: isLyapunov(task) ? zero : -poles[j], right: zero }));
}

class Adi extends Resource {
  residual = 1;
  readonly field: Field;
  private steps = 0;
  private readonly pencils: DevicePencil[];
  /** Holds the terms of X. */
  private readonly memory: Workspace;
  private terms: LowRankBlocks[] = [];
  private freshColumns = 0;
  /** Holds U and V, which are updated in place. */
  private readonly residualMemory: Workspace;
  private readonly sides: Block[];
  private readonly signs: DenseMatrix;

  constructor(
    work: Workspace,
    private readonly task: Task,
  ) {
    super();
    const { left, right, rhs } = task;
    this.pencils = pencilsOf(task);
    this.field = commonField(left.field, right.field, rhs.field);
    this.memory = work.scope();
    const values = coreValues(rhs);
    const roots = diagonalMatrix(values.map((value) => Math.sqrt(Math.abs(value))));
    this.signs = diagonalMatrix(values.map(Math.sign));
    using scratch = work.scope();
    const weighted = this.pencils.map((_, k) => timesHost(scratch, k === 0 ? rhs.u : rhs.v, roots));
    this.residualMemory = work.scope();
    this.sides = this.residualMemory.copies(weighted, this.field);
  }

  get running(): boolean {
    const { target, maxIterations = MOST_STEPS } = this.task;
    // Beyond 1/roundoff nothing of the solution is left.
    return this.residual > target && this.residual * this.memory.roundoff < 1 && this.steps < maxIterations;
  }

  /** Factors for all shifts at once, and goes through them `sweeps` times or until the target is met. */
  async sweep(shifts: readonly ShiftPair[], sweeps: number): Promise<void> {
    if (!this.running) return;
    const { task } = this;
    const [sigmas, taus] = [shifts.map(({ left }) => left), shifts.map(({ right }) => right)];
    using left = await factorIfRegular(task.left, sigmas);
    using right = isLyapunov(task) ? undefined : await factorIfRegular(task.right, taus);
    const factors = isLyapunov(task) ? [left] : [left, right];
    if (!factors.every((each) => each !== undefined)) {
      await this.avoid(shifts);
      return;
    }
    const isDone = (step: number): boolean => step >= sweeps * shifts.length || !this.running;
    for (let step = 0; !isDone(step); step++) {
      await this.step(factors, step % shifts.length, shifts[step % shifts.length]);
    }
  }

  /** The Ritz values of each pencil on the residual and the latest columns of X. */
  async project(): Promise<WeightedSpectrum[]> {
    const spectra: WeightedSpectrum[] = [];
    for (const [k, pencil] of this.pencils.entries()) {
      using scratch = this.memory.scope();
      const residual = this.sides[k];
      const span = [residual];
      let missing = Math.max(WINDOW_COLUMNS, 2 * residual.cols);
      for (const { u, v } of this.terms.toReversed()) {
        if (missing === 0) break;
        span.push((k === 0 ? u : v).colRange(0, Math.min(missing, u.cols)));
        missing -= span[span.length - 1].cols;
      }
      if (span.length === 1) span.push(await pencil.apply(scratch, residual));
      spectra.push(await projectResidual(scratch, pencil, joinGrids(scratch, [[span]], this.field)[0], residual));
    }
    return spectra;
  }

  solution(work: Workspace): LowRankBlocks {
    return this.terms.length > 0 ? LowRankBlocks.sum(work, this.terms) : this.task.rhs.scaled(0);
  }

  dispose(): void {
    this.memory.dispose();
    this.residualMemory.dispose();
  }

  /** A shift that makes its pencil singular is minus an eigenvalue. Unless that proves the equation ill posed, go on. */
  private async avoid(shifts: readonly ShiftPair[]): Promise<void> {
    const { task } = this;
    const suspects = [
      shifts.flatMap(({ left, right }) => [times(left, -1), conjugate(right)]),
      shifts.flatMap(({ left, right }) => [times(right, -1), conjugate(left)]),
    ].map((values) => ({ values: values.map((z) => ({ re: realOf(z), im: imagOf(z) })) }));
    await requireSolvable(this.memory, task, suspects);
    this.steps++;
    const moved = (shift: Scalar): Scalar => times(shift, 1 + task.monitor.context.job.random.uniform() / 8);
    for (const pair of shifts) {
      const left = moved(pair.left);
      await this.sweep([{ left, right: isLyapunov(task) ? left : moved(pair.right) }], 1);
    }
  }

  private async step(factors: readonly PencilFactors[], k: number, { left, right }: ShiftPair): Promise<void> {
    const { memory, task, sides, signs } = this;
    const isDouble = this.field === "real" && (imagOf(left) !== 0 || imagOf(right) !== 0);
    const blocks: Block[] = [];
    for (const [side, pencil] of this.pencils.entries()) {
      const [own, other] = side === 0 ? [left, right] : [right, left];
      const half = { pencil, solve: (work: Workspace, b: Block) => factors[side].solve(work, b, k), own, other };
      blocks.push(await (isDouble ? doubleStep : singleStep)(memory, half, sides[side]));
    }
    const core = isDouble ? doubleCore(left, right, signs) : multiple(times(gammaOf(left, right), -1), signs);
    this.terms.push(new LowRankBlocks(blocks[0], core, blocks.at(1)));
    if ((this.freshColumns += core.rows) > Math.max(COLUMNS_BETWEEN_COMPRESSIONS, 8 * core.rows)) await this.compress();

    using scratch = memory.scope();
    const lengths = sides.length > 1 ? requestColumnNorms(scratch, sides) : undefined;
    this.residual = await new LowRankBlocks(sides[0], signs, sides.at(1)).norm(memory);
    if (lengths) this.balance(await lengths());
    this.steps += isDouble ? 2 : 1;
    task.monitor.iterations += isDouble ? 2 : 1;
    await task.monitor.progress("ADI step", { residual: this.residual });
  }

  /** Only the product of U and V shrinks: alone they could leave the range of f32. */
  private balance(columnLengths: readonly Float64Array[]): void {
    const [u, v] = columnLengths.map((lengths) => Math.hypot(...lengths));
    const factor = u > 0 && v > 0 ? powerOfTwoNear(Math.sqrt(v / u)) : 1;
    this.memory.add(
      this.sides.map((side, k) => ({ source: side, target: side, alpha: k === 0 ? factor : 1 / factor })),
    );
  }

  /** The latest term stays as it is, for the next shifts. */
  private async compress(): Promise<void> {
    using old = this.memory.move();
    const rule = { absolute: truncationFor(this.task, this.task.target) / 8 };
    const latest = LowRankBlocks.sum(this.memory, this.terms.splice(-1));
    this.terms = [await LowRankBlocks.sum(old, this.terms).truncate(this.memory, rule), latest];
    this.freshColumns = 0;
  }
}

/** One pencil's part in a step. */
interface HalfStep {
  readonly pencil: DevicePencil;
  readonly solve: (work: Workspace, b: Block) => Promise<Block>;
  readonly own: Scalar;
  readonly other: Scalar;
}

const gammaOf = (own: Scalar, other: Scalar): Scalar => ({
  re: realOf(own) + realOf(other),
  im: imagOf(own) - imagOf(other),
});

/** Updates the residual factor in place and returns z. */
async function singleStep(work: Workspace, { pencil, solve, own, other }: HalfStep, residual: Block): Promise<Block> {
  using scratch = work.scope();
  const z = await solve(work, residual);
  const source = await pencil.applyMass(scratch, z);
  work.add([{ source, target: residual, alpha: times(gammaOf(own, other), -1), beta: 1 }]);
  return z;
}

/**
 * The steps with (σ, τ) and (σ̄, τ̄) together, for real data. Both solves lie in the span of the real blocks p = Re z and
 * w = (A + σ̄E)⁻¹Ez: they are p − i·Im σ·w and p − (Re σ + τ̄)·w. For a complex σ, w = −Im z / Im σ comes free.
 * Returns [p, unit·w], whose halves are of like size.
 */
async function doubleStep(work: Workspace, { pencil, solve, own, other }: HalfStep, residual: Block): Promise<Block> {
  using scratch = work.scope();
  const z = await solve(scratch, residual);
  const [sigmaIm, tauIm, gammaRe] = [imagOf(own), imagOf(other), realOf(own) + realOf(other)];
  const unit = unitOfPair(own, other);
  const w =
    sigmaIm === 0
      ? { block: await solve(scratch, await pencil.applyMass(scratch, z)), weight: unit }
      : { block: z.im, weight: (-unit * z.imSign) / sigmaIm };
  const [both] = joinGrids(work, [[[z.re, w]]], "real");
  const weighted = await pencil.applyMass(scratch, both);
  const weights = [-2 * gammaRe, (gammaRe ** 2 + (tauIm - sigmaIm) * (tauIm + sigmaIm)) / unit];
  weights.forEach((alpha, k) => {
    work.add([{ source: weighted.colRange(k * z.cols, (k + 1) * z.cols), target: residual, alpha, beta: 1 }]);
  });
  return both;
}

const unitOfPair = (own: Scalar, other: Scalar): number => powerOfTwoNear(modulus(own) + modulus(other));

/** The real core of a double step's term, in the bases of `doubleStep`. */
function doubleCore(sigma: Scalar, tau: Scalar, signs: DenseMatrix): DenseMatrix {
  const unit = unitOfPair(sigma, tau);
  const coordinates = (own: Scalar, other: Scalar): DenseMatrix[] =>
    [
      { re: 0, im: -imagOf(own) },
      { re: -realOf(own) - realOf(other), im: imagOf(other) },
    ].map((z) => DenseMatrix.fromFunction(2, 1, (i) => (i === 0 ? 1 : times(z, 1 / unit))));
  const [left, right, gamma] = [coordinates(sigma, tau), coordinates(tau, sigma), gammaOf(sigma, tau)];
  const [first, second] = [gamma, conjugate(gamma)].map((weight, k) =>
    multiple(weight, multiply(left[k], { adjoint: right[k] })),
  );
  const { real } = combine(-1, first, -1, second);
  return fromBlocks([0, 1].map((i) => [0, 1].map((j) => scaled(real[i + 2 * j], signs))));
}
