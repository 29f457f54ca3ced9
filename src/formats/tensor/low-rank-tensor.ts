import { columns } from "../../dense/vectors.js";
import type { ComputeOptions } from "../../device/context.js";
import { Lease } from "../../device/lease.js";
import { requireFiniteScalar, requireInteger, requireList, requireOptions } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { fieldOf, modulus, realOf, times, type Field, type Scalar } from "../../matrix/scalar.js";
import { describeModes, type DenseTensor } from "../../matrix/tensor.js";
import type { Workspace } from "../../device/workspace.js";
import { Operand, type OperandInput } from "../operand.js";
import { DeviceOperator } from "../operator/device-operator.js";
import type { Operator } from "../operator/operator.js";
import { Resident } from "../resident.js";
import { workOn } from "../stored.js";
import { applyScale, innerProducts } from "./contract.js";
import { DimensionTree, type NestedModes, type TensorFormat } from "./dimension-tree.js";
import { denseOf, indexRows, slicesOf } from "./entries.js";
import { orthogonalize } from "./forest.js";
import { compressDense } from "./from-dense.js";
import { checkedTensor } from "./host.js";
import { deriveTensor, transferTensor, type StoredTensor } from "./stored.js";
import { TreeTensor } from "./tree-tensor.js";
import { singularValuesOf, truncate } from "./truncate.js";

/** The options of the operations that truncate a tensor. */
export interface TensorOptions extends ComputeOptions {
  /** A cap on all ranks, which takes precedence over `tol`. */
  readonly maxRank?: number;
}

/** The options of the constructors of a low-rank tensor. */
export interface TensorBuildOptions extends TensorOptions {
  /** For hierarchical Tucker: how the modes are paired. By default they are halved again and again. */
  readonly tree?: NestedModes;
}

/** The class that a static method was called on. */
interface TensorKind<Tensor> {
  /** @internal */
  readonly format: TensorFormat;
  readonly prototype: Tensor;
}

/**
 * The verbs of every tensor format. A tensor never changes: each operation returns a new one, which holds device memory
 * until it is disposed. Operations that truncate keep the error below `tol` times the Frobenius norm of their result;
 * by default they use the device and the loosest `tol` of their operands.
 */
export abstract class LowRankTensor extends Resident {
  /** Which format this is. */
  abstract readonly format: TensorFormat;

  /** @internal */
  readonly stored: StoredTensor;

  /** @internal */
  constructor(stored: StoredTensor) {
    super();
    this.stored = stored;
  }

  /** Compresses an array. */
  static async fromDense<Tensor>(
    this: TensorKind<Tensor>,
    array: DenseTensor,
    options: TensorBuildOptions = {},
  ): Promise<Tensor> {
    requireOptions(options, ["tree", "maxRank"]);
    const dense = checkedTensor("the tensor", array);
    const [tree, maxRank] = [treeFor(this.format, dense.shape.length, options), maxRankOf(options)];
    const stored = await deriveTensor([], options, (work, _, { tol }) =>
      compressDense(work, tree, dense, { relative: tol, maxRank }),
    );
    return make(this, stored);
  }

  /** v₀ ∘ v₁ ∘ …, from a vector for each mode. Matrices of equally many columns give the sum of such terms. */
  static async fromVectors<Tensor>(
    this: TensorKind<Tensor>,
    vectors: readonly MatrixInput[],
    options: TensorBuildOptions = {},
  ): Promise<Tensor> {
    requireOptions(options, ["tree", "maxRank"]);
    requireList("the vectors", vectors);
    const factors = Array.from(vectors, (input, mode) => denseMatrix(`the vectors of mode ${mode}`, input));
    const [tree, maxRank] = [treeFor(this.format, factors.length, options), maxRankOf(options)];
    const [{ cols }] = factors;
    if (factors.some((factor) => factor.cols !== cols)) {
      throw new InputError(`all modes need equally many vectors, but have ${factors.map((a) => a.cols).join(", ")}`);
    }
    const stored = await deriveTensor([], options, async (work, _, { tol }) => {
      if (cols === 0)
        return TreeTensor.zero(
          work,
          tree,
          factors.map(({ rows }) => rows),
        );
      using scratch = work.scope();
      const terms = Array.from({ length: cols }, (_, j) =>
        TreeTensor.rankOne(
          scratch,
          tree,
          factors.map((factor) => columns(factor, j, j + 1)),
        ),
      );
      return await truncate(work, terms, { relative: tol, maxRank });
    });
    return make(this, stored);
  }

  /** Σ weights[k]·terms[k], truncated once. It costs far less than adding the terms one by one. */
  static async sum<Tensor extends LowRankTensor>(
    this: TensorKind<Tensor>,
    terms: readonly Tensor[],
    options: TensorOptions & {
      /** One for each term. By default 1. */
      readonly weights?: ArrayLike<Scalar>;
    } = {},
  ): Promise<Tensor> {
    requireOptions(options, ["maxRank", "weights"]);
    requireList("the terms", terms);
    const maxRank = maxRankOf(options);
    if (terms.length === 0) throw new InputError("a sum needs at least one term");
    const { weights = terms.map(() => 1) } = options;
    if (weights.length !== terms.length) throw new InputError(`${terms.length} terms need as many weights`);
    for (const weight of Array.from(weights)) requireFiniteScalar("a weight", weight);
    const operands = terms.map((term) => peer(this.format, terms[0], term));
    const stored = await deriveTensor(operands, options, async (work, tensors, { tol }) => {
      using scratch = work.scope();
      const weighted = tensors.map((tensor, k) => multipleOf(scratch, tensor, weights[k]));
      return await truncate(work, weighted, { relative: tol, maxRank });
    });
    return make(this, stored);
  }

  /** The size of each mode. */
  get shape(): number[] {
    return [...this.stored.tensor.shape];
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.stored.tensor.field;
  }

  /**
   * Tucker: one for each mode. Tensor train: those between the cores. Hierarchical Tucker: those of the modes, then
   * those of the inner nodes below the root, children first.
   */
  get ranks(): number[] {
    return this.stored.tensor.ranks;
  }

  /** The largest of `ranks`. */
  get rank(): number {
    return this.stored.tensor.rank;
  }

  /** factor·X, without truncation. */
  async scale(factor: Scalar, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireFiniteScalar("the factor", factor);
    const stored = await deriveTensor([this.stored], options, async (work, [x]) => {
      using scratch = work.scope();
      const multiple = [multipleOf(scratch, x, factor)];
      return (x.orthonormal ? TreeTensor.copies(work, multiple) : await orthogonalize(work, multiple))[0];
    });
    return make(this.kind, stored);
  }

  /** X + Y */
  async add(other: this, options: TensorOptions = {}): Promise<this> {
    requireOptions(options, ["maxRank"]);
    return await this.combine([this, other], [1, 1], options);
  }

  /** X − Y */
  async subtract(other: this, options: TensorOptions = {}): Promise<this> {
    requireOptions(options, ["maxRank"]);
    return await this.combine([this, other], [1, -1], options);
  }

  /** The same tensor at another tolerance or rank, or on another device. */
  async recompress(options: TensorOptions = {}): Promise<this> {
    requireOptions(options, ["maxRank"]);
    return await this.combine([this], [1], options);
  }

  /** X ×ₖ A: every fibre along the mode, counted from 0, is multiplied by A. Nothing is truncated. */
  async modeProduct(mode: number, matrix: OperandInput | Operator, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireInteger("the mode", mode, 0, this.shape.length - 1);
    using operand = Operand.of("the matrix", matrix, {});
    if (operand.tree.cols !== this.shape[mode]) {
      throw new InputError(
        `sizes differ: mode ${mode} has ${this.shape[mode]} indices, the matrix ${operand.tree.cols} columns`,
      );
    }
    const stored = await deriveTensor([this.stored], options, async (work, [x], context) => {
      using scratch = work.scope();
      using a = await DeviceOperator.of(context, work, operand);
      const product = await x.mapMode(scratch, mode, (memory, block) => a.apply(memory, block));
      return (await orthogonalize(work, [product.scaled(a.scale)]))[0];
    });
    return make(this.kind, stored);
  }

  /** Σ conj(x)·y over all entries, to rounding errors of ‖X‖·‖Y‖. For a distance, take the norm of `subtract`. */
  async inner(other: this, options: ComputeOptions = {}): Promise<Scalar> {
    requireOptions(options, []);
    const { tensor, backend, lease } = peer(this.format, this, other);
    using _lease = Lease.of(undefined, lease);
    return await workOn(this.stored, options, async (work, context) => {
      const y = await transferTensor(context.workspace(backend), tensor, work);
      const [{ value, scale }] = await innerProducts(work, this.stored.tensor, [y]);
      return applyScale(
        DenseMatrix.fromFunction(1, 1, () => value),
        scale,
      ).get(0);
    });
  }

  /** The Frobenius norm. Throws `NumericalError` if it overflows, which `logNorm` never does. */
  async norm(options: ComputeOptions = {}): Promise<number> {
    requireOptions(options, []);
    const { abs } = this.stored.tensor.scale;
    return await workOn(this.stored, options, () => Promise.resolve(applyScale(DenseMatrix.identity(1), abs).real[0]));
  }

  /** The natural logarithm of the Frobenius norm. */
  async logNorm(options: ComputeOptions = {}): Promise<number> {
    requireOptions(options, []);
    return await workOn(this.stored, options, () => Promise.resolve(Math.LN2 * this.stored.tensor.scale.log2));
  }

  /** For each of `ranks`, the singular values of the unfolding there over the norm of the tensor, descending. */
  async singularValues(options: ComputeOptions = {}): Promise<Float64Array[]> {
    requireOptions(options, []);
    return await workOn(this.stored, options, (work) => singularValuesOf(work, this.stored.tensor));
  }

  /** A column with one entry for each row of `indices`, which has an index from 0 for each mode. */
  async entries(indices: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const rows = indexRows(indices, this.shape, "mode");
    const { real, imag } = await workOn(this.stored, options, (work) => slicesOf(work, this.stored.tensor, rows, 1));
    return new DenseMatrix(rows.length, 1, real, imag);
  }

  /** All entries, on the host. More than 2²⁸ are refused at once, by an `OutOfMemoryError` that says how many. */
  async toDense(options: ComputeOptions = {}): Promise<DenseTensor> {
    requireOptions(options, []);
    return await workOn(this.stored, options, (work) => denseOf(work, this.stored.tensor));
  }

  private get kind(): TensorKind<this> {
    return this.constructor as unknown as TensorKind<this>;
  }

  private async combine(terms: readonly this[], weights: readonly number[], options: TensorOptions): Promise<this> {
    return (await LowRankTensor.sum.call(this.kind, terms, { ...options, weights })) as this;
  }
}

const make = <Tensor>(kind: TensorKind<Tensor>, stored: StoredTensor): Tensor =>
  new (kind as unknown as new (stored: StoredTensor) => Tensor)(stored);

function treeFor(format: TensorFormat, order: number, options: TensorBuildOptions): DimensionTree {
  if (order === 0) throw new InputError("a tensor must have at least one mode");
  if (options.tree !== undefined && format !== "ht") throw new InputError("only a HierarchicalTucker takes a tree");
  return DimensionTree.of(format, order, options.tree);
}

function maxRankOf(options: TensorOptions): number | undefined {
  if (options.maxRank !== undefined) requireInteger("maxRank", options.maxRank, 1);
  return options.maxRank;
}

function peer(format: TensorFormat, first: LowRankTensor, other: LowRankTensor): StoredTensor {
  if (!(other instanceof LowRankTensor && other.format === format)) {
    throw new InputError(`all operands must be tensors in the format "${format}"`);
  }
  const [mine, theirs] = [first, other].map(({ shape }) => describeModes(shape));
  if (mine !== theirs) throw new InputError(`sizes differ: one tensor is ${mine}, another ${theirs}`);
  if (!first.stored.tensor.tree.equals(other.stored.tensor.tree)) {
    throw new InputError("the tensors pair their modes differently: build both with the same tree");
  }
  return other.stored;
}

/** The modulus goes to the scale, and a complex phase to the root. */
function multipleOf(work: Workspace, x: TreeTensor, factor: Scalar): TreeTensor {
  if (fieldOf(factor) === "real") return x.scaled(realOf(factor));
  const [root] = work.copies(x.cores.slice(-1), "complex", times(factor, 1 / modulus(factor)));
  return new TreeTensor(x.tree, x.shape, x.cores.with(-1, root), x.scale.times(modulus(factor)), x.orthonormal);
}
