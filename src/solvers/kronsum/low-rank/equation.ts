import type { Context } from "../../../device/context.js";
import { Resource } from "../../../device/disposal.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Operand } from "../../../formats/operand.js";
import { DeviceOperator } from "../../../formats/operator/device-operator.js";
import type { DimensionTree } from "../../../formats/tensor/dimension-tree.js";
import { Scale } from "../../../formats/tensor/scale.js";
import { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { networkOf, networkSum, type Network } from "./network.js";
import type { Operands } from "./operands.js";
import { TreeOperator, type Factor, type KroneckerTerm } from "./operator.js";
import { networkNorm } from "./sweeps.js";

/** An asymmetry of this many roundings is taken for noise. */
const SYMMETRY_ROUNDINGS = 1024;

/** A(X) = F on one backend, with A = L + V over `unit` and F over its norm. L is the Kronecker sum. */
export class Equation extends Resource {
  /** The sum of the norms of all terms, so that ‖A‖ is 1 or less. */
  readonly unit: Scale;
  readonly operator: TreeOperator;
  readonly kroneckerSum: TreeOperator;

  private constructor(
    readonly operands: Operands,
    private readonly matrices: ReadonlyMap<Operand, DeviceOperator>,
    /** Orthonormal, of norm 1. */
    readonly rhs: TreeTensor,
  ) {
    super();
    const sizes = this.products.map((term) => this.sizeOf(term));
    const largest = Scale.largest(sizes);
    this.unit = largest.times(sizes.reduce((sum, size) => sum + size.over(largest).value, 0) || 1);
    const terms = this.terms(false);
    this.kroneckerSum = new TreeOperator(this.tree, terms.slice(0, this.tree.order));
    this.operator = this.hasTerms ? new TreeOperator(this.tree, terms) : this.kroneckerSum;
  }

  static async open(context: Context, work: Workspace, operands: Operands, rhs: TreeTensor): Promise<Equation> {
    const matrices = new Map<Operand, DeviceOperator>();
    try {
      for (const operand of operands.distinct) matrices.set(operand, await DeviceOperator.of(context, work, operand));
      return new Equation(operands, matrices, rhs);
    } catch (error) {
      for (const matrix of matrices.values()) matrix.dispose();
      throw error;
    }
  }

  get tree(): DimensionTree {
    return this.rhs.tree;
  }

  get hasTerms(): boolean {
    return this.operands.terms.length > 0;
  }

  matrixOf(operand: Operand): DeviceOperator {
    return this.matrices.get(operand) as DeviceOperator;
  }

  /** F − A(X). It shares cores with x. */
  async residual(work: Workspace, x: TreeTensor): Promise<Network> {
    return networkSum([
      [1, networkOf(this.rhs)],
      [-1, await this.operator.times(work, x)],
    ]);
  }

  /** By a random probe: skew-symmetric matrices in pairs, or terms with their transposes, make a symmetric sum. */
  async isSymmetric(work: Workspace): Promise<boolean> {
    if (this.operands.distinct.every(({ hermitian }) => hermitian)) return true;
    if (![...this.matrices.values()].every(({ hasAdjoint }) => hasAdjoint)) return false;
    using scratch = work.scope();
    const vectors = this.rhs.shape.map((n) => work.job.random.normalMatrix(n, 1));
    const random = TreeTensor.rankOne(scratch, this.tree, vectors);
    const probe = random.scaled(Scale.ONE.over(random.scale));
    const difference = networkSum([
      [1, await this.operator.times(scratch, probe)],
      [-1, await new TreeOperator(this.tree, this.terms(true)).times(scratch, probe)],
    ]);
    return (await networkNorm(work, difference)) <= SYMMETRY_ROUNDINGS * work.roundoff;
  }

  dispose(): void {
    for (const matrix of this.matrices.values()) matrix.dispose();
  }

  /** Those of L, then those of V. */
  private get products(): (readonly (Operand | undefined)[])[] {
    const { coefficients, terms } = this.operands;
    return [...coefficients.map((_, k) => coefficients.map((a, mode) => (mode === k ? a : undefined))), ...terms];
  }

  private sizeOf(term: readonly (Operand | undefined)[]): Scale {
    const matrices = term.flatMap((operand) => (operand ? this.matrixOf(operand) : []));
    return matrices.reduce((size, { scale, norm }) => size.times(scale).times(norm), Scale.ONE);
  }

  private terms(adjoint: boolean): KroneckerTerm[] {
    const factors = new Map<Operand, Factor>();
    for (const [operand, a] of this.matrices) {
      const map: Factor["map"] = (work, x) => (adjoint ? a.applyAdjoint(work, x) : a.apply(work, x));
      factors.set(operand, { map, weight: 1 / (a.norm || 1) });
    }
    return this.products.map((term) => ({
      factors: term.map((operand) => operand && factors.get(operand)),
      weight: this.sizeOf(term).over(this.unit).value,
    }));
  }
}
