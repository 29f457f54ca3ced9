/** The matrix of a problem as solvers see it, whatever form the caller gave it in. */
import { combine, powerEstimate } from "../dense/vectors.js";
import { hostWorkspace, type ComputeOptions, type Context } from "../device/context.js";
import { Resource } from "../device/disposal.js";
import { Lease } from "../device/lease.js";
import type { Workspace } from "../device/workspace.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { hostMatrix, type HostMatrix, type MatrixInput } from "../matrix/input.js";
import { repeated } from "../matrix/lists.js";
import { findAsymmetry, isHermitian } from "../matrix/properties.js";
import type { Field } from "../matrix/scalar.js";
import { BlockTree, type TreeOptions } from "../tree/block-tree.js";
import { affineOf } from "./arithmetic.js";
import { compress, hostNorm, hostProduct, requireLeavesFit } from "./compress.js";
import { convert } from "./convert.js";
import type { Format, Hierarchical } from "./format.js";
import { HierarchicalMatrix } from "./hierarchical-matrix.js";
import type { HodlrBlocks } from "./hodlr/blocks.js";
import { HODLR } from "./hodlr/format.js";
import type { HssBlocks } from "./hss/blocks.js";
import { HSS } from "./hss/format.js";
import { CheckedOperator, isOperator, type Operator } from "./operator/operator.js";
import { bringTo, multiplyHost, type Formatted, type Stored } from "./stored.js";

/** A matrix on the host or on a device. */
export type OperandInput = MatrixInput | HierarchicalMatrix;

/** A − shift·I for the caller's A. */
export abstract class Operand extends Resource {
  /** What messages call it. */
  abstract readonly name: string;
  abstract readonly tree: BlockTree;
  /** Whether it is known to be real symmetric or complex Hermitian. */
  abstract readonly hermitian: boolean;
  abstract readonly field: Field;
  /** Whether `toHodlr` gets closer with a smaller tolerance. */
  abstract readonly approximated: boolean;
  /** What the operand passes on to the options that were left out. */
  abstract readonly inherited: Pick<ComputeOptions, "device" | "tol">;

  /** Checks the input, which `name` stands for in messages, and keeps it alive. */
  static of(name: string, input: OperandInput | Operator, options: TreeOptions, shift = 0): Operand {
    if (input instanceof HierarchicalMatrix) return new DeviceOperand(name, input.stored, shift);
    if (isOperator(input)) return new CallerOperand(new CheckedOperator(name, input, shift), options);
    const matrix = hostMatrix(name, input);
    return new HostOperand(name, shift === 0 ? matrix : matrix.shifted(shift), BlockTree.forMatrix(matrix, options));
  }

  /** The product with it or with its adjoint in f64, from the caller's own entries. */
  abstract times(context: Context, x: DenseMatrix, adjoint?: boolean): Promise<DenseMatrix>;
  /** An estimate of the 2-norm from below. */
  abstract norm(context: Context): Promise<number>;
  /** In the form that the caller gave it in; a matrix on a device is in `work`, or shares the operand's memory. */
  abstract source(context: Context, work: Workspace): Promise<HostMatrix | Formatted | CheckedOperator>;
  /** In `work`, or sharing the operand's memory. */
  abstract toHodlr(context: Context, work: Workspace, tol: number): Promise<Formatted<HodlrBlocks>>;
  /** As `toHodlr`. */
  async toHss(context: Context, work: Workspace, tol: number): Promise<Formatted<HssBlocks>> {
    using scratch = work.scope();
    const matrix = await this.toHodlr(context, scratch, tol / 2);
    return await convert(work, matrix, HSS, matrix.error && tol / 2);
  }
  /** Throws an `InputError` that says where the symmetry fails. */
  abstract requireHermitian(): void;
}

class HostOperand extends Operand {
  readonly inherited = {};
  readonly approximated: boolean;
  readonly field: Field;
  private readonly known: { hermitian?: boolean; norm?: number } = {};

  constructor(
    readonly name: string,
    private readonly matrix: HostMatrix,
    readonly tree: BlockTree,
  ) {
    super();
    this.field = matrix.field;
    this.approximated = matrix instanceof DenseMatrix && tree.children.length > 0;
  }

  get hermitian(): boolean {
    return (this.known.hermitian ??= isHermitian(this.matrix));
  }

  times({ job }: Context, x: DenseMatrix, adjoint = false): Promise<DenseMatrix> {
    return Promise.resolve(hostProduct(job, this.matrix, x, adjoint));
  }

  async norm({ job }: Context): Promise<number> {
    return (this.known.norm ??= await hostNorm(job, this.matrix));
  }

  source(): Promise<HostMatrix> {
    return Promise.resolve(this.matrix);
  }

  async toHodlr(context: Context, work: Workspace, tol: number): Promise<Formatted<HodlrBlocks>> {
    requireLeavesFit(this.tree);
    const { hermitian, tree } = this;
    return await compress(work, this.matrix, { hermitian, norm: await this.norm(context), tree, tol });
  }

  requireHermitian(): void {
    const asymmetry = findAsymmetry(this.matrix);
    if (!asymmetry) return;
    const { row, col, difference } = asymmetry;
    throw new InputError(
      `${this.name} must be symmetric or Hermitian, but entry (${row}, ${col}), counted from 0, ` +
        `is ${difference.toPrecision(3)} away from what entry (${col}, ${row}) requires`,
    );
  }

  dispose(): void {
    // Nothing is on a device.
  }
}

class DeviceOperand extends Operand {
  readonly approximated = false;
  readonly field: Field;
  readonly tree: BlockTree;
  readonly inherited: Pick<ComputeOptions, "device" | "tol">;
  private readonly lease: Lease;
  private inF64: { work: Workspace; matrix: Formatted } | undefined;

  constructor(
    readonly name: string,
    private readonly stored: Stored,
    private readonly shift: number,
  ) {
    super();
    this.tree = stored.blocks.tree;
    this.field = stored.blocks.field;
    this.inherited = { device: stored.device, tol: stored.tol };
    this.lease = Lease.of(undefined, stored.lease);
  }

  get hermitian(): boolean {
    return this.stored.blocks.hermitian;
  }

  async times(context: Context, x: DenseMatrix, adjoint = false): Promise<DenseMatrix> {
    if (!this.inF64) {
      using work = await hostWorkspace(context.workspace(this.stored.backend));
      this.inF64 = { matrix: await bringTo(work, this.stored, context), work: work.move() };
    }
    const { work, matrix } = this.inF64;
    const product = await multiplyHost(
      work,
      adjoint ? { ...matrix, blocks: matrix.format.adjoint(matrix.blocks) } : matrix,
      x,
    );
    return this.shift === 0 ? product : combine(1, product, -this.shift, x);
  }

  async norm(context: Context): Promise<number> {
    using work = context.workspace(this.stored.backend);
    const { scale, norm } = await this.source(context, work);
    return scale * norm;
  }

  async source(context: Context, work: Workspace): Promise<Formatted> {
    const matrix = await bringTo(work, this.stored, context);
    return this.shift === 0 ? matrix : await affineOf(work, matrix, 1, -this.shift);
  }

  toHodlr(context: Context, work: Workspace): Promise<Formatted<HodlrBlocks>> {
    return this.inFormat(context, work, HODLR);
  }

  override toHss(context: Context, work: Workspace): Promise<Formatted<HssBlocks>> {
    return this.inFormat(context, work, HSS);
  }

  private async inFormat<Blocks extends Hierarchical>(
    context: Context,
    work: Workspace,
    format: Format<Blocks>,
  ): Promise<Formatted<Blocks>> {
    return await convert(work, await this.source(context, work), format, 0);
  }

  requireHermitian(): void {
    if (this.hermitian) return;
    throw new InputError(
      `${this.name} must be symmetric or Hermitian, and is not stored as such; if it is one, pass its hermitianPart()`,
    );
  }

  dispose(): void {
    this.inF64?.work.dispose();
    this.lease.dispose();
  }
}

class CallerOperand extends Operand {
  readonly inherited = {};
  readonly approximated = false;
  readonly name: string;
  readonly field: Field;
  readonly hermitian: boolean;
  readonly tree: BlockTree;
  private knownNorm: number | undefined;

  constructor(
    private readonly operator: CheckedOperator,
    options: TreeOptions,
  ) {
    super();
    ({ name: this.name, field: this.field, hermitian: this.hermitian } = operator);
    this.tree = BlockTree.forMatrix(operator, options);
  }

  times(_: Context, x: DenseMatrix, adjoint = false): Promise<DenseMatrix> {
    return this.operator.times(x, adjoint);
  }

  async norm({ job: { random } }: Context): Promise<number> {
    const { operator } = this;
    const maps = [false, true].map((adjoint) => (x: DenseMatrix) => operator.times(x, adjoint));
    // Without the adjoint, one random vector gives the root mean square of the singular values.
    const steps = operator.hasAdjoint ? repeated(3, ...maps) : maps.slice(0, 1);
    return (this.knownNorm ??= await powerEstimate(steps, operator.cols, random));
  }

  source(): Promise<CheckedOperator> {
    return Promise.resolve(this.operator);
  }

  toHodlr(): Promise<never> {
    return Promise.reject(
      new InputError(`this method needs the entries of ${this.name}, which an operator does not give`),
    );
  }

  requireHermitian(): void {
    if (!this.hermitian) throw new InputError(`${this.name} must be symmetric or Hermitian, and say so by isHermitian`);
  }

  dispose(): void {
    // Nothing is on a device.
  }
}

export type CoefficientInput = OperandInput | Operator;
