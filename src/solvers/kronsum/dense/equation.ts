/** The checked operands of Σₜ X ×ₜ Aₜ = B, and its residual in f64. */
import { multiply } from "../../../dense/product.js";
import type { Context } from "../../../device/context.js";
import { Resource } from "../../../device/disposal.js";
import { HierarchicalMatrix } from "../../../formats/hierarchical-matrix.js";
import { Operand, type OperandInput } from "../../../formats/operand.js";
import { isOperator, type Operator } from "../../../formats/operator/operator.js";
import { requireSquare } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import { allFinite, denseMatrix, hostMatrix, type MatrixInput } from "../../../matrix/input.js";
import { commonField, type Field } from "../../../matrix/scalar.js";
import { countEntries, DenseTensor, describeModes } from "../../../matrix/tensor.js";
import type { TreeOptions } from "../../../tree/block-tree.js";
import { addMappedFibers } from "./fibers.js";

/** A sum of eigenvalues within this many roundings of Σ‖Aₜ‖ cannot be told from zero. */
export const SINGULAR_ROUNDINGS = 8;

export class Equation extends Resource {
  /** One for each mode. A matrix that was given for several modes is one operand. */
  readonly coefficients: Operand[] = [];
  readonly rhs: DenseTensor;
  /** Whether no coefficient is an operator, which gives products only. */
  readonly hasEntries: boolean;
  private readonly denseEntries = new Map<Operand, DenseMatrix>();

  constructor(
    inputs: readonly (OperandInput | Operator)[],
    rhs: DenseTensor | MatrixInput,
    options: Pick<TreeOptions, "leafSize">,
  ) {
    super();
    if (!Array.isArray(inputs satisfies unknown) || inputs.length === 0) {
      throw new InputError("the coefficients must be an array with one matrix for each mode");
    }
    this.hasEntries = !inputs.some(isOperator);
    try {
      for (const [mode, input] of inputs.entries()) {
        const earlier = this.coefficients.at(inputs.indexOf(input));
        const a = earlier ?? this.operandOf(`coefficient ${mode + 1}`, input, options.leafSize);
        this.coefficients.push(a);
        requireSquare(a.name, a.tree);
      }
      this.rhs = checkedRhs(
        rhs,
        this.coefficients.map(({ tree }) => tree.rows),
      );
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Of the solution. */
  get field(): Field {
    return commonField(this.rhs.field, ...this.coefficients.map(({ field }) => field));
  }

  /** What `prepare` makes of each coefficient, once for each that differs. */
  async perMode<Prepared>(prepare: (a: Operand) => Promise<Prepared>): Promise<Prepared[]> {
    const results: Prepared[] = [];
    for (const a of this.coefficients) results.push(results.at(this.coefficients.indexOf(a)) ?? (await prepare(a)));
    return results;
  }

  /** weight·B − Σₜ X ×ₜ Aₜ, from the caller's own entries. */
  async residual(context: Context, x: DenseTensor, weight: number): Promise<DenseTensor> {
    const { rhs } = this;
    const residual = DenseTensor.zeros(rhs.shape, this.field);
    addMultiple(residual, weight, rhs);
    for (const [mode, a] of this.coefficients.entries()) {
      const entries = this.denseEntries.get(a);
      await addMappedFibers(residual, -1, x, mode, async (fibers) => {
        await context.job.checkpoint();
        if (!entries) return await a.times(context, fibers);
        context.job.stats.hostFlops +=
          2 * entries.real.length * fibers.cols * (a.field === "real" ? 1 : 2) * (x.imag ? 2 : 1);
        return multiply(entries, fibers);
      });
    }
    return residual;
  }

  dispose(): void {
    for (const a of new Set(this.coefficients)) a.dispose();
  }

  /** Keeps the entries of a dense matrix, whose products with all fibers need the blocked kernel. */
  private operandOf(name: string, input: OperandInput | Operator, leafSize: number | undefined): Operand {
    const given = input instanceof HierarchicalMatrix || isOperator(input) ? input : hostMatrix(name, input);
    const a = Operand.of(name, given, { leafSize });
    if (given instanceof DenseMatrix) this.denseEntries.set(a, given);
    return a;
  }
}

/** sum ← sum + weight·x. A real sum takes the real part. */
export function addMultiple(sum: DenseTensor, weight: number, x: Pick<DenseTensor, "real" | "imag">): void {
  for (const part of ["real", "imag"] as const) {
    const [to, from] = [sum[part], x[part]];
    if (to && from) for (let k = 0; k < to.length; k++) to[k] += weight * from[k];
  }
}

/** Trailing modes of size 1 may be missing or extra, as in MATLAB and in a column that stands for a vector. */
function checkedRhs(input: DenseTensor | MatrixInput, sizes: readonly number[]): DenseTensor {
  const entries = input instanceof DenseTensor ? input : denseMatrix("the right-hand side", input);
  const shape = entries instanceof DenseTensor ? entries.shape : [entries.rows, entries.cols];
  if (sizes.some((size, mode) => size !== (shape.at(mode) ?? 1)) || countEntries(shape.slice(sizes.length)) !== 1) {
    throw new InputError(
      `sizes differ: the coefficients need a ${describeModes(sizes)} right-hand side, not a ${describeModes(shape)} one`,
    );
  }
  for (const part of [entries.real, entries.imag]) {
    if (!part || allFinite(part)) continue;
    const at = part.findIndex((value) => !Number.isFinite(value));
    const index = sizes.map((size, mode) => Math.floor(at / countEntries(sizes.slice(0, mode))) % size);
    throw new InputError(
      `the right-hand side must be finite, but entry (${index.join(", ")}), counted from 0, is ${part[at]}`,
    );
  }
  return new DenseTensor(sizes, entries.real, entries.imag);
}
