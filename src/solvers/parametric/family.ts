/** The matrices A(α) = A₀ + Σ αⱼAⱼ on a grid of samples, as the caller gave them. */
import { combine } from "../../dense/vectors.js";
import type { ComputeOptions } from "../../device/context.js";
import { Resource } from "../../device/disposal.js";
import { HierarchicalMatrix } from "../../formats/hierarchical-matrix.js";
import { Operand, type OperandInput } from "../../formats/operand.js";
import { isOperator, type Operator } from "../../formats/operator/operator.js";
import { describeShape, requireFiniteNumber, requireList, requireSquare } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, hostMatrix, type HostMatrix } from "../../matrix/input.js";
import { SparseMatrix } from "../../matrix/sparse.js";

export type Coefficient = OperandInput | Operator;

/** The values of each parameter: a list of lists, whose lengths may differ, or the columns of a `DenseMatrix`. */
export type Samples = readonly ArrayLike<number>[] | DenseMatrix;

export class Family extends Resource {
  readonly coefficients: Operand[] = [];
  readonly mass: Operand | undefined;
  readonly samples: readonly Float64Array[];
  /** The ᾱ of the preconditioners, and A(ᾱ). */
  readonly center: readonly number[];
  readonly central: Operand;
  /** Whether a solver may take another ᾱ: the caller named none, and A(α) can be formed. */
  readonly isCenterFree: boolean;
  private readonly onHost: readonly HostMatrix[];
  private readonly leafSize: number | undefined;

  constructor(
    inputs: readonly Coefficient[],
    samples: Samples,
    { mass, center, leafSize }: { mass?: Coefficient; center?: ArrayLike<number>; leafSize?: number },
  ) {
    super();
    this.leafSize = leafSize;
    requireList("the coefficients", inputs);
    if (inputs.length < 2) throw new InputError("give A0 and at least one more coefficient, one for each parameter");
    this.samples = checkedSamples(samples, inputs.length - 1);
    const checked = Array.from(inputs, (a, j) =>
      a instanceof HierarchicalMatrix || isOperator(a) ? a : hostMatrix(`A${j}`, a),
    );
    const onHost = checked.filter((a) => a instanceof DenseMatrix || a instanceof SparseMatrix);
    const summable = onHost.length === checked.length;
    this.center =
      center === undefined
        ? this.samples.map((values) => (summable ? meanOf(values) : 0))
        : checkedCenter(center, inputs.length - 1);
    [this.onHost, this.isCenterFree] = [onHost, summable && center === undefined];
    const atOrigin = this.center.every((value) => value === 0);
    if (!summable && !atOrigin) {
      throw new InputError("a center other than 0 needs dense, sparse or banded coefficients; move it into A0 instead");
    }
    try {
      for (const [j, a] of checked.entries()) this.coefficients.push(Operand.of(`A${j}`, a, { leafSize }));
      this.mass = mass === undefined ? undefined : Operand.of("the mass matrix", mass, { leafSize });
      for (const { name, tree, field } of this.operands) {
        requireSquare(name, tree);
        if (field !== "real") throw new InputError(`${name} must be real`);
        if (tree.rows === this.order) continue;
        throw new InputError(`sizes differ: A0 is ${this.order}×${this.order}, ${name} ${describeShape(tree)}`);
      }
      this.central = atOrigin ? this.coefficients[0] : this.at(this.center);
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  get order(): number {
    return this.coefficients[0].tree.rows;
  }

  get operands(): Operand[] {
    return [...this.coefficients, ...(this.mass ? [this.mass] : [])];
  }

  get symmetric(): boolean {
    return this.operands.every(({ hermitian }) => hermitian);
  }

  get inherited(): Pick<ComputeOptions, "device" | "tol"> | undefined {
    return this.operands.find(({ inherited }) => inherited.device)?.inherited;
  }

  /** A(ᾱ) for another ᾱ, if all coefficients are on the host. */
  at(center: readonly number[]): Operand {
    return Operand.of("A at the center", weightedSum(this.onHost, [1, ...center]), { leafSize: this.leafSize });
  }

  /** @throws InputError that says where the symmetry fails. */
  requireSymmetric(): void {
    for (const operand of this.operands) operand.requireHermitian();
  }

  /** With as many rows as the coefficients. */
  rightHandSide(name: string, input: Parameters<typeof denseMatrix>[1]): DenseMatrix {
    const b = denseMatrix(name, input);
    if (b.imag) throw new InputError(`${name} must be real`);
    if (b.rows === this.order) return b;
    throw new InputError(`sizes differ: A0 is ${this.order}×${this.order}, ${name} ${describeShape(b)}`);
  }

  dispose(): void {
    for (const operand of this.operands) operand.dispose();
  }
}

const meanOf = (values: Float64Array): number => values.reduce((sum, value) => sum + value / values.length, 0);

function checkedSamples(samples: Samples, count: number): Float64Array[] {
  let lists: readonly ArrayLike<number>[];
  if (samples instanceof DenseMatrix) {
    const { rows, cols, real, imag } = samples;
    if (imag) throw new InputError("the samples must be real");
    lists = Array.from({ length: cols }, (_, j) => real.subarray(j * rows, (j + 1) * rows));
  } else {
    requireList("the samples", samples);
    lists = Array.from(samples);
  }
  for (const list of lists) requireList("the samples of each parameter", list);
  if (lists.length !== count) {
    throw new InputError(
      `the coefficients A1 to A${count} need samples of ${count} parameters, not of ${lists.length}`,
    );
  }
  return lists.map((list, j) => {
    if (list.length === 0) throw new InputError(`the parameter of A${j + 1} has no samples`);
    for (const value of Array.from(list)) requireFiniteNumber(`a sample of the parameter of A${j + 1}`, value);
    return Float64Array.from(list);
  });
}

function checkedCenter(center: ArrayLike<number>, count: number): number[] {
  requireList("center", center);
  if (center.length !== count) throw new InputError(`center must have a value for each of ${count} parameters`);
  for (const value of Array.from(center)) requireFiniteNumber("a value of center", value);
  return Array.from(center);
}

function weightedSum(matrices: readonly HostMatrix[], weights: readonly number[]): HostMatrix {
  const [{ rows, cols }] = matrices;
  if (matrices.some((a) => a instanceof DenseMatrix)) {
    return matrices.reduce<DenseMatrix>(
      (sum, a, j) => combine(1, sum, weights[j], a.toDense()),
      DenseMatrix.zeros(rows, cols),
    );
  }
  const count = matrices.reduce((sum, { real }) => sum + real.length, 0);
  const [rowIndices, colIndices, real] = [new Int32Array(count), new Int32Array(count), new Float64Array(count)];
  let at = 0;
  matrices.forEach((a, j) =>
    a.forEachEntry((row, col, value) => {
      [rowIndices[at], colIndices[at]] = [row, col];
      real[at++] = weights[j] * value;
    }),
  );
  return SparseMatrix.fromTriplets(rows, cols, { rowIndices, colIndices, real });
}
