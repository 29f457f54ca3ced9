import type { ComputeOptions } from "../device/context.js";
import { Lease } from "../device/lease.js";
import { requireFiniteScalar, requireOptions, requireShifts, requireSquare } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../matrix/input.js";
import type { Field, Scalar } from "../matrix/scalar.js";
import type { ClusterTree } from "../tree/cluster-tree.js";
import { affineOf, inverseOf, productOf, sumOf } from "./arithmetic.js";
import { diagonalOf, toDense, traceOf } from "./entries.js";
import { Factor, requireSquareBlocks, type FactorOptions } from "./factor.js";
import { estimateNorm, layoutOf, maxRank, ranksByLevel, type Hierarchical, type LayoutBlock } from "./format.js";
import { choleskyOf, luOf, qrOf } from "./hodlr/triangular/decompose.js";
import { LuFactors, QrFactors } from "./hodlr/triangular/factors.js";
import { solveDense, solveHierarchical, type TriangularSolveOptions } from "./hodlr/triangular/solve.js";
import { submatrixOf } from "./submatrix.js";
import { SymmetricFactor } from "./symmetric-factor.js";
import { Resident } from "./resident.js";
import { derive, multiplyHost, workOn, type Stored } from "./stored.js";

const NORM_ROUNDS = 10;

/**
 * The verbs of every hierarchical format. A matrix never changes: each operation returns a new one, which holds
 * device memory until it is disposed. Operations that truncate keep the error below `tol` times the 2-norm of their
 * result; by default they use the device and the loosest `tol` of their operands.
 */
export abstract class HierarchicalMatrix extends Resident {
  /** @internal */
  readonly stored: Stored;

  /** @internal */
  constructor(stored: Stored) {
    super();
    this.stored = stored;
  }

  /** The number of rows. */
  get rows(): number {
    return this.stored.blocks.tree.rows;
  }

  /** The number of columns. */
  get cols(): number {
    return this.stored.blocks.tree.cols;
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.stored.blocks.field;
  }

  /** Whether it is known to be real symmetric or complex Hermitian, and stored as such. */
  get isHermitian(): boolean {
    return this.stored.blocks.hermitian;
  }

  /** How the rows are split. */
  get tree(): ClusterTree {
    return this.stored.blocks.tree.rowTree;
  }

  /** How the columns are split. */
  get colTree(): ClusterTree {
    return this.stored.blocks.tree.colTree;
  }

  /** The largest off-diagonal rank on each level, from the largest blocks down. */
  get ranks(): number[] {
    return ranksByLevel(this.stored.format, this.stored.blocks);
  }

  /** The largest of `ranks`. */
  get rank(): number {
    return maxRank(this.stored.format, this.stored.blocks);
  }

  /** Where each block lies, and at which rank it is stored. */
  get layout(): LayoutBlock[] {
    return layoutOf(this.stored.format, this.stored.blocks);
  }

  /** AX, for one vector or many. */
  async apply(x: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const vectors = denseMatrix("the vectors", x);
    return await workOn(this.stored, options, (work) => multiplyHost(work, this.stored, vectors));
  }

  /** Aᴴ, sharing this matrix's memory. */
  adjoint(): this {
    return this.view(this.stored.format.adjoint(this.stored.blocks));
  }

  /** Aᵀ, sharing this matrix's memory. */
  transpose(): this {
    const { format, blocks } = this.stored;
    const adjoint = format.adjoint(blocks);
    const conjugates = format.listBlocks(adjoint).map((block) => block.conjugate);
    return this.view(format.withBlocks(adjoint, conjugates));
  }

  /** factor·A */
  async scale(factor: Scalar, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireFiniteScalar("the factor", factor);
    return this.like(await derive([this.stored], options, (work, [a]) => affineOf(work, a, factor, 0)));
  }

  /** A + multiple·I */
  async addIdentity(multiple: Scalar, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireFiniteScalar("the multiple of the identity", multiple);
    requireSquareBlocks(this.stored.blocks.tree);
    return this.like(await derive([this.stored], options, (work, [a]) => affineOf(work, a, 1, multiple)));
  }

  /** A + B */
  async add(other: this, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    return await this.combine([this, other], [1, 1], options);
  }

  /** A − B */
  async subtract(other: this, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    return await this.combine([this, other], [1, -1], options);
  }

  /** A + UVᴴ. A Hermitian matrix stays one if each column of V is that of U or its negative. */
  async addLowRank(u: MatrixInput, v: MatrixInput, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    return await this.combine([this], [1], options, [denseMatrix("U", u), denseMatrix("V", v)]);
  }

  /** (A + Aᴴ)/2, stored as a Hermitian matrix. */
  async hermitianPart(options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireSquareBlocks(this.stored.blocks.tree);
    return this.like(
      await derive([this.stored], options, (work, [a], { tol }) => {
        const matrices = [a, { ...a, blocks: a.format.adjoint(a.blocks) }];
        return sumOf(work, { matrices, weights: [0.5, 0.5], hermitian: true }, tol);
      }),
    );
  }

  /** The same matrix at another tolerance, or on another device. */
  async recompress(options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    return await this.combine([this], [1], options);
  }

  /** AB. The columns of A must be split as the rows of B. */
  async multiply(other: this, options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    const operands = [this.stored, this.peer(other)];
    return this.like(await derive(operands, options, (work, [a, b], { tol }) => productOf(work, a, b, tol)));
  }

  /** A⁻¹. To solve systems, `factor` is faster and more accurate. */
  async inverse(options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    requireSquareBlocks(this.stored.blocks.tree);
    return this.like(await derive([this.stored], options, (work, [a], { tol }) => inverseOf(work, a, tol)));
  }

  /** Factors the matrix, for solves and the determinant. Throws `SingularMatrixError` if it is singular. */
  async factor(options: FactorOptions = {}): Promise<Factor> {
    requireOptions(options, ["method"]);
    return (await Factor.of(this.stored, [0], options))[0];
  }

  /** Factors A + shift·I for all the real or complex shifts at once. Each factor is the caller's to dispose. */
  async factorShifted(shifts: readonly Scalar[], options: FactorOptions = {}): Promise<Factor[]> {
    requireOptions(options, ["method"]);
    requireShifts(shifts);
    return await Factor.of(this.stored, shifts, options);
  }

  /** W with A = WWᴴ, for a positive definite matrix: W·z has covariance A if z is standard normal. */
  async symmetricFactor(options: ComputeOptions = {}): Promise<SymmetricFactor> {
    requireOptions(options, []);
    return await SymmetricFactor.of(this.stored, options);
  }

  /** The lower triangular L with A = LLᴴ, for a positive definite matrix. To solve systems, `factor` is faster. */
  async cholesky(options: ComputeOptions = {}): Promise<this> {
    requireOptions(options, []);
    return this.like(await choleskyOf(this.stored, options));
  }

  /** PA = LU, with pivoting within the leaves only, so the leading diagonal blocks must be regular. */
  async lu(options: ComputeOptions = {}): Promise<LuFactors<this>> {
    requireOptions(options, []);
    const [p, l, u] = (await luOf(this.stored, options)).map((factor) => this.like(factor));
    return new LuFactors(p, l, u);
  }

  /** A = QR by Householder reflections, for a square or tall matrix of any condition. */
  async qr(options: ComputeOptions = {}): Promise<QrFactors<this>> {
    requireOptions(options, []);
    const [y, t, r] = (await qrOf(this.stored, options)).map((factor) => this.like(factor));
    return new QrFactors(y, t, r);
  }

  /** A⁻¹B by substitution, for a matrix that is lower or upper triangular in the order of its tree. */
  solveTriangular(b: this, options?: TriangularSolveOptions): Promise<this>;
  solveTriangular(b: MatrixInput, options?: TriangularSolveOptions): Promise<DenseMatrix>;
  async solveTriangular(b: this | MatrixInput, options: TriangularSolveOptions = {}): Promise<this | DenseMatrix> {
    requireOptions(options, ["adjoint"]);
    return b instanceof HierarchicalMatrix
      ? this.like(await solveHierarchical(this.stored, this.peer(b), options))
      : await solveDense(this.stored, denseMatrix("the right-hand side", b), options);
  }

  /** The given rows and columns, in the given order and the same format. Indices may be unsorted, and may repeat. */
  async submatrix(
    rows: ArrayLike<number>,
    cols: ArrayLike<number> = rows,
    options: ComputeOptions = {},
  ): Promise<this> {
    requireOptions(options, []);
    return this.like(await derive([this.stored], options, (work, [a]) => submatrixOf(work, a, rows, cols)));
  }

  /** As `submatrix`, but dense and on the host. */
  async entries(
    rows: ArrayLike<number>,
    cols: ArrayLike<number> = rows,
    options: ComputeOptions = {},
  ): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await workOn(this.stored, options, async (work) =>
      toDense(work, await submatrixOf(work, this.stored, rows, cols)),
    );
  }

  /** The main diagonal, as a column. */
  async diagonal(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await workOn(this.stored, options, (work) => diagonalOf(work, this.stored));
  }

  /** A number for a real or Hermitian matrix, `{re, im}` otherwise. */
  async trace(options: ComputeOptions = {}): Promise<Scalar> {
    requireOptions(options, []);
    requireSquare("the matrix", this);
    return traceOf(await this.diagonal(options), this.isHermitian);
  }

  /** An estimate of the 2-norm from below, by subspace iteration; usually within a few per cent. */
  async norm(options: ComputeOptions = {}): Promise<number> {
    requireOptions(options, []);
    const { format, blocks, scale } = this.stored;
    return await workOn(
      this.stored,
      options,
      async (work) => scale * (await estimateNorm(work, format, blocks, NORM_ROUNDS)),
    );
  }

  /** All entries, on the host. */
  async toDense(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await workOn(this.stored, options, (work) => toDense(work, this.stored));
  }

  private like(stored: Stored): this {
    return new (this.constructor as new (stored: Stored) => this)(stored);
  }

  private view(blocks: Hierarchical): this {
    return this.like({ ...this.stored, blocks, lease: Lease.of(undefined, this.stored.lease) });
  }

  private peer(other: this): Stored {
    if (other instanceof HierarchicalMatrix && other.stored.format === this.stored.format) return other.stored;
    throw new InputError(`the other operand must be in ${this.stored.format.name.toUpperCase()} form too`);
  }

  private async combine(
    operands: readonly this[],
    weights: readonly number[],
    options: ComputeOptions,
    update?: readonly [DenseMatrix, DenseMatrix],
  ): Promise<this> {
    const stored = operands.map((operand) => this.peer(operand));
    return this.like(
      await derive(stored, options, (work, matrices, { tol }) => sumOf(work, { matrices, weights, update }, tol)),
    );
  }
}
