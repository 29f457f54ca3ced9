/**
 * The equation that all methods solve, in scaled units:
 *
 *     L(X) = Σ wᵢ Aᵢ X Bᵢᵀ = F,   with ‖Aᵢ‖, ‖Bᵢ‖ and the largest weight near 1, and ‖F‖ = 1.
 */
import { blockDiagonal, scaled } from "../../dense/blocks.js";
import { sideBySide } from "../../dense/vectors.js";
import { Resource } from "../../device/disposal.js";
import type { Workspace } from "../../device/workspace.js";
import { LowRankBlocks, normInF64, type HostLowRank } from "../../formats/lowrank/low-rank.js";
import type { Operand } from "../../formats/operand.js";
import { DeviceOperator } from "../../formats/operator/device-operator.js";
import { DeviceSparse } from "../../formats/sparse/device-sparse.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError, SingularMatrixError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import type { Monitor } from "../monitor.js";
import { roundingFloor } from "../rounding.js";
import { KroneckerOperator, type Coefficient, type KroneckerTerm } from "./kronecker.js";
import type { Operands } from "./operands.js";
import type { MultitermSettings } from "./options.js";

/** What a method hands back. The caller measures its residual, and reports. */
export interface Outcome {
  /** The best iterate, in the workspace that the method was given. */
  readonly x: LowRankBlocks;
  /** If it gave up: why, and what to raise. */
  readonly failure?: string;
}

/** Counts its steps in `problem.monitor.iterations`, and reports each with its residual and rank. */
export type Method = (work: Workspace, problem: Problem) => Promise<Outcome>;

/** Methods aim at this share of `tol`, so that the residual in f64 meets it too. */
const AIM = 0.9;

export class Problem extends Resource {
  readonly rows: number;
  readonly cols: number;
  /** An estimate of ‖L‖: how much an error in X can grow in the residual. */
  readonly norm: number;

  private constructor(
    private readonly memory: Workspace,
    readonly monitor: Monitor,
    readonly operands: Operands,
    readonly settings: MultitermSettings,
    /** For what `operator` does not offer: adjoints, shifted solves, and products in f64. */
    readonly terms: readonly KroneckerTerm<DeviceOperator>[],
    readonly operator: KroneckerOperator,
    /** The caller's L over this one, a power of two. */
    readonly unit: number,
    /** F in f64, from the caller's own factors. */
    readonly hostRhs: HostLowRank,
    /** F with orthonormal factors and a diagonal core. It is marked symmetric if it is, and L keeps that. */
    readonly rhs: LowRankBlocks,
  ) {
    super();
    [this.rows, this.cols] = [terms[0].left.rows, terms[0].right.rows];
    this.norm = terms.reduce((sum, { left, right, weight }) => sum + weight * left.norm * right.norm, 0);
  }

  /** `rhs` has norm 1 or 0, and `compressed` is the same matrix after a truncation at rounding level. */
  static async open(
    work: Workspace,
    monitor: Monitor,
    operands: Operands,
    { rhs, compressed }: { rhs: HostLowRank; compressed: HostLowRank },
    settings: MultitermSettings,
  ): Promise<Problem> {
    using memory = work.scope();
    const forms = new Map<Operand, { operator: DeviceOperator; batched: Coefficient }>();
    try {
      for (const operand of operands.distinct) {
        const operator = await DeviceOperator.of(monitor.context, work, operand);
        const form = { operator, batched: operator as Coefficient };
        forms.set(operand, form);
        const [source, scale] = [operands.entriesOf(operand), 1 / operator.scale];
        if (source instanceof SparseMatrix) form.batched = DeviceSparse.of(memory, source, scale);
        else if (source) [form.batched] = memory.upload([{ source, scale }]);
      }
      const [left, right] = [operands.left, operands.right].map((side) => side.flatMap((a) => forms.get(a) ?? []));
      const sizes = left.map(({ operator: a }, i) => {
        const b = right[i].operator;
        return a.norm > 0 && b.norm > 0 ? a.scale * b.scale : 0;
      });
      const unit = Math.max(...sizes);
      if (unit === 0 && rhs.u.rows * rhs.v.rows > 0)
        throw new SingularMatrixError("all terms of the equation are zero");
      if (unit === Infinity) throw new NumericalError("the terms lie outside the range of floating-point numbers");
      const weights = sizes.map((size) => size / (unit || 1));
      const terms = weights.map((weight, i) => ({ left: left[i].operator, right: right[i].operator, weight }));
      const batched = weights.map((weight, i) => ({ left: left[i].batched, right: right[i].batched, weight }));
      const operator = new KroneckerOperator(batched);
      const onDevice = new LowRankBlocks(...uploaded(memory, compressed, operator.keepsSymmetry), true);
      return new Problem(memory.move(), monitor, operands, settings, terms, operator, unit || 1, rhs, onDevice);
    } catch (error) {
      for (const { operator } of forms.values()) operator.dispose();
      throw error;
    }
  }

  /** Whether all coefficients are symmetric. */
  get symmetric(): boolean {
    return this.operands.distinct.every(({ hermitian }) => hermitian);
  }

  /** For the methods that need it. @throws InputError that says where the symmetry fails. */
  requireSymmetric(): void {
    for (const operand of this.operands.distinct) operand.requireHermitian();
  }

  get maxRank(): number {
    return Math.min(this.settings.maxRank ?? Infinity, this.rows, this.cols);
  }

  /** The residual that rounding may leave in an X of this Frobenius norm. */
  floor(solutionNorm: number): number {
    return roundingFloor(this.memory.roundoff, 1 + this.norm * solutionNorm);
  }

  /** The residual at which to stop. */
  target(solutionNorm = 0): number {
    return Math.max(AIM * this.monitor.context.tol, this.floor(solutionNorm) / 4);
  }

  /** F − L(X) on the device, not truncated. */
  async residual(work: Workspace, x: LowRankBlocks): Promise<LowRankBlocks> {
    using scratch = work.scope();
    return LowRankBlocks.sum(work, [this.rhs, (await this.operator.apply(scratch, x)).scaled(-1)]);
  }

  /** ‖F − L(X)‖ in f64, from the caller's own entries. */
  async trueResidual(x: HostLowRank): Promise<number> {
    const { terms, operands, operator, hostRhs } = this;
    const images = async (side: "left" | "right", factor: "u" | "v"): Promise<DenseMatrix> => {
      const parts = [hostRhs[factor]];
      for (const [i, term] of terms.entries()) {
        parts.push(operands.isIdentity(operands[side][i]) ? x[factor] : await term[side].times(x[factor]));
      }
      return sideBySide(...parts);
    };
    const symmetric = x.u === x.v && hostRhs.u === hostRhs.v && operator.keepsSymmetry;
    const u = await images("left", "u");
    const core = blockDiagonal(hostRhs.core, operator.coreOfImage(scaled(-1, x.core), symmetric));
    return await normInF64(this.memory, { u, core, v: symmetric ? u : await images("right", "v") });
  }

  /** X = 0, as symmetric as F. */
  get zero(): LowRankBlocks {
    const { u, v, hermitian } = this.rhs;
    const none = u.colRange(0, 0);
    return LowRankBlocks.outer(none, hermitian ? none : v.colRange(0, 0));
  }

  dispose(): void {
    for (const operator of new Set(this.terms.flatMap(({ left, right }) => [left, right]))) operator.dispose();
    this.memory.dispose();
  }
}

function uploaded(
  memory: Workspace,
  matrix: HostLowRank,
  mayShare: boolean,
): [LowRankBlocks["u"], DenseMatrix, LowRankBlocks["v"]] {
  const { u, core, v } = LowRankBlocks.upload(memory, matrix);
  return [u, core, mayShare ? v : v.colRange(0)];
}
