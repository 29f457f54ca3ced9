import type { Block } from "../device/block.js";
import type { ComputeOptions } from "../device/context.js";
import { Resource } from "../device/disposal.js";
import { Lease } from "../device/lease.js";
import { throughDevice } from "../device/transfer.js";
import type { Workspace } from "../device/workspace.js";
import { requireOptions } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { denseMatrix, type MatrixInput } from "../matrix/input.js";
import { toCallerOrder, toTreeOrder } from "../tree/ordering.js";
import { convert } from "./convert.js";
import { requireRightHandSide, requireSquareBlocks } from "./factor.js";
import { factorize } from "./factorize.js";
import { HODLR } from "./hodlr/format.js";
import { SquareRoot } from "./hodlr/square-root.js";
import { workOn, type Stored } from "./stored.js";

/** W with A = WWᴴ. It is neither triangular nor symmetric, and stays valid when the matrix is disposed. */
export class SymmetricFactor extends Resource {
  private constructor(
    private readonly root: SquareRoot,
    private readonly matrix: Stored,
    /** log |det A|, as for a `Factor`. That of W is half of it. */
    readonly logAbsDet: number,
  ) {
    super();
  }

  /** @internal */
  static of(a: Stored, options: ComputeOptions): Promise<SymmetricFactor> {
    return workOn(a, options, async (memory) => {
      const { tree } = a.blocks;
      requireSquareBlocks(tree);
      using scratch = memory.scope();
      const { blocks, norm } = await convert(scratch, a, HODLR, 0);
      const [{ factorization, logAbs }] = await factorize(memory, HODLR, blocks, {
        method: "cholesky",
        norm,
        tol: a.tol,
        shifts: [0],
      });
      if (!(factorization instanceof SquareRoot)) throw new TypeError("the Cholesky method must give a square root");
      const logAbsDet = logAbs + tree.rows * Math.log(a.scale);
      return new SymmetricFactor(factorization, { ...a, lease: Lease.of(memory) }, logAbsDet);
    });
  }

  /** The device memory that it keeps alive. */
  get bytes(): number {
    return this.matrix.lease.bytes;
  }

  /** WZ: gives independent standard normal columns the covariance A. */
  async apply(z: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await this.transform(z, options, Math.sqrt(this.matrix.scale), (work, b) => this.root.applyFactor(work, b));
  }

  /** W⁻¹B: makes columns of covariance A independent. */
  async solve(b: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await this.transform(b, options, 1 / Math.sqrt(this.matrix.scale), (work, x) =>
      this.root.solveFactor(work, x),
    );
  }

  dispose(): void {
    this.matrix.lease.dispose();
  }

  private async transform(
    input: MatrixInput,
    options: ComputeOptions,
    factor: number,
    inPlace: (work: Workspace, b: Block) => void,
  ): Promise<DenseMatrix> {
    const { tree, field } = this.matrix.blocks;
    const vectors = denseMatrix("the vectors", input);
    requireRightHandSide(tree.rows, vectors);
    const map = (work: Workspace, b: Block): Block => {
      inPlace(work, b);
      return b;
    };
    return await workOn(this.matrix, options, async (work) =>
      toCallerOrder(
        tree.rowTree,
        await throughDevice(work, toTreeOrder(tree.rowTree, vectors), { map, field, factor }),
      ),
    );
  }
}
