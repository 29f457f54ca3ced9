import { Context, type ComputeOptions } from "../device/context.js";
import type { Workspace } from "../device/workspace.js";
import type { BandedMatrix } from "../matrix/banded.js";
import { requireOptions, requireShape } from "../matrix/checks.js";
import { denseMatrix, hostMatrix, type HostMatrix, type MatrixInput } from "../matrix/input.js";
import { isHermitian } from "../matrix/properties.js";
import type { Scalar } from "../matrix/scalar.js";
import type { SparseMatrix } from "../matrix/sparse.js";
import { BlockTree, TREE_OPTIONS, type TreeOptions } from "../tree/block-tree.js";
import { compress, hostNorm, requireLeavesFit } from "./compress.js";
import { checkedProducts } from "./construct/black-box.js";
import { compressCauchy } from "./construct/from-cauchy.js";
import { compressEntries, type SamplingOptions } from "./construct/from-entries.js";
import { compressLowRank, diagonalMatrix } from "./construct/from-factors.js";
import { compressProducts } from "./construct/from-products.js";
import { compressToeplitz } from "./construct/from-toeplitz.js";
import { ToeplitzMatrix } from "./construct/toeplitz-matrix.js";
import { denseVector } from "./construct/vector-input.js";
import { convert } from "./convert.js";
import type { Format } from "./format.js";
import { HierarchicalMatrix } from "./hierarchical-matrix.js";
import { checkedPoints, covarianceOf } from "./kernel/covariance.js";
import { compressKernel, kernelMatrix, requireNugget } from "./kernel/kernel-matrix.js";
import { checkedKernel, type Kernel } from "./kernel/kernels.js";
import type { Operator } from "./operator/operator.js";
import { store, type Formatted, type Stored } from "./stored.js";

/** The options of most constructors of `Hodlr` and `Hss`. */
export interface BuildOptions extends ComputeOptions, TreeOptions {}

/** The options of `fromKernel`. */
export interface KernelBuildOptions extends ComputeOptions, Pick<TreeOptions, "leafSize"> {
  /** Added to the diagonal. Default 0. */
  readonly nugget?: number;
}

/** The options of `fromEntries`. */
export interface EntriesBuildOptions extends BuildOptions, SamplingOptions {}

/** The class `Hodlr` or the class `Hss`. */
export interface Kind<Matrix> {
  readonly prototype: Matrix;
}

/** The constructors of every hierarchical format. Each keeps the error below `tol` times the 2-norm. */
export abstract class ConstructibleMatrix extends HierarchicalMatrix {
  /** @internal */
  static readonly format: Format;

  /** Compresses a dense matrix. Symmetry is detected, and halves the memory. */
  static async fromDense<Matrix>(this: Kind<Matrix>, matrix: MatrixInput, options: BuildOptions = {}): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    return await fromHost(this, denseMatrix("the matrix", matrix), options);
  }

  /**
   * The symmetric matrix kernel(xᵢ, xⱼ) + nugget·I of points in any order, one in each row. The device evaluates a
   * built-in kernel, and the host a function.
   *
   * @example const K = await Hodlr.fromKernel(points, matern32({ length: 2 }), { nugget: 0.01 });
   */
  static async fromKernel<Matrix>(
    this: Kind<Matrix>,
    points: MatrixInput,
    kernel: Kernel,
    options: KernelBuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, ["nugget", "leafSize"]);
    const { nugget = 0, leafSize } = options;
    requireNugget("the nugget", nugget);
    const covariance = covarianceOf(checkedPoints("the points", points), checkedKernel(kernel));
    return await build(this, options, async (memory, tol) =>
      compressKernel(memory, await kernelMatrix(memory, covariance, { nugget, leafSize }), tol),
    );
  }

  /** Exact. The ranks count the rows or columns that couple the blocks, so the ordering matters. */
  static async fromSparse<Matrix>(
    this: Kind<Matrix>,
    matrix: SparseMatrix,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    return await fromHost(this, hostMatrix("the matrix", matrix), options);
  }

  /** Exact, with ranks no larger than the bandwidth in HODLR form, and twice that in HSS form. */
  static async fromBanded<Matrix>(
    this: Kind<Matrix>,
    matrix: BandedMatrix,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    return await fromHost(this, hostMatrix("the matrix", matrix), options);
  }

  /** Exact. The matrix is square, unless `rows` or `cols` adds zero rows or columns. */
  static async fromDiagonal<Matrix>(
    this: Kind<Matrix>,
    values: MatrixInput,
    options: BuildOptions & { readonly rows?: number; readonly cols?: number } = {},
  ): Promise<Matrix> {
    requireOptions(options, ["rows", "cols", ...TREE_OPTIONS]);
    return await fromHost(this, diagonalMatrix(denseVector("the diagonal", values), options), options);
  }

  /** UVᴴ. It is stored as a Hermitian matrix if each column of V is that of U or its negative. */
  static async fromLowRank<Matrix>(
    this: Kind<Matrix>,
    u: MatrixInput,
    v: MatrixInput,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    const [left, right] = [denseMatrix("U", u), denseMatrix("V", v)];
    const tree = BlockTree.forMatrix({ rows: left.rows, cols: right.rows }, options);
    return await build(this, options, (memory, tol) => compressLowRank(memory, tree, left, right, tol));
  }

  /** The Toeplitz matrix with this first column and first row. Its ranks are low if they are smooth or short. */
  static async fromToeplitz<Matrix>(
    this: Kind<Matrix>,
    column: MatrixInput,
    row: MatrixInput,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    const toeplitz = ToeplitzMatrix.of(column, row);
    const tree = BlockTree.forMatrix(toeplitz, options);
    return await build(this, options, (memory, tol) => compressToeplitz(memory, tree, toeplitz, tol));
  }

  /** 1/(xᵢ − yⱼ), for real or complex nodes in any order. Unless a `tree` is given, it follows the nodes. */
  static async fromCauchy<Matrix>(
    this: Kind<Matrix>,
    x: MatrixInput,
    y: MatrixInput,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    const [rowNodes, colNodes] = [denseVector("x", x), denseVector("y", y)];
    return await build(this, options, (memory, tol) => compressCauchy(memory, rowNodes, colNodes, tol, options));
  }

  /**
   * The matrix with `entry(i, j)` at (i, j), counted from 0, by cross approximation that independent samples check.
   * Beyond 2²⁰ entries not all are looked at, and an isolated one may be missed: see `samples`.
   *
   * @example const A = await Hodlr.fromEntries(n, n, (i, j) => 1 / (1 + Math.abs(i - j)));
   */
  static async fromEntries<Matrix>(
    this: Kind<Matrix>,
    rows: number,
    cols: number,
    entry: (row: number, col: number) => Scalar,
    options: EntriesBuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, ["isHermitian", "samples", ...TREE_OPTIONS]);
    requireShape(rows, cols);
    const tree = BlockTree.forMatrix({ rows, cols }, options);
    requireLeavesFit(tree);
    return await build(this, options, (memory, tol) => compressEntries(memory, tree, entry, tol, options));
  }

  /**
   * The matrix of an operator, from its products and its adjoint's with O(rank · log n) vectors.
   *
   * @throws NumericalError if fresh products show that the result misses `tol`.
   */
  static async fromProducts<Matrix>(
    this: Kind<Matrix>,
    operator: Operator,
    options: BuildOptions = {},
  ): Promise<Matrix> {
    requireOptions(options, TREE_OPTIONS);
    const checked = checkedProducts(operator);
    const tree = BlockTree.forMatrix(checked, options);
    return await build(this, options, (memory, tol) => compressProducts(memory, tree, checked, tol));
  }
}

/**
 * Runs a constructor. `make` puts the matrix in `memory`, in either format and with a relative error of at most the
 * `tol` that it is given, which leaves room for the conversion.
 */
export async function build<Matrix>(
  kind: Kind<Matrix>,
  options: ComputeOptions,
  make: (memory: Workspace, tol: number, context: Context) => Promise<Formatted>,
): Promise<Matrix> {
  const target = kind as unknown as { format: Format } & (new (stored: Stored) => Matrix);
  const context = await Context.open(options);
  using made = context.workspace();
  using converted = made.scope();
  const first = await make(made, context.tol / 2, context);
  const matrix = await convert(converted, first, target.format, first.error && context.tol / 2);
  // A GPU reports an allocation that failed late.
  await made.download([]);
  return new target(store(context, matrix.blocks === first.blocks ? made : converted, matrix));
}

function fromHost<Matrix>(kind: Kind<Matrix>, source: HostMatrix, options: BuildOptions): Promise<Matrix> {
  const tree = BlockTree.forMatrix(source, options);
  requireLeavesFit(tree);
  return build(kind, options, async (memory, tol, { job }) =>
    compress(memory, source, { tree, hermitian: isHermitian(source), norm: await hostNorm(job, source), tol }),
  );
}
