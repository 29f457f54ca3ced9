import type { ComputeOptions } from "../../../device/context.js";
import { Resource } from "../../../device/disposal.js";
import { Lease } from "../../../device/lease.js";
import { throughDevice } from "../../../device/transfer.js";
import { requireConforming, requireOptions } from "../../../matrix/checks.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { denseMatrix, type MatrixInput } from "../../../matrix/input.js";
import { toCallerOrder, toTreeOrder } from "../../../tree/ordering.js";
import type { HierarchicalMatrix } from "../../hierarchical-matrix.js";
import { workOn } from "../../stored.js";
import { flipped, linear, orthogonalFactor } from "./probe.js";

/** PA = LU. The factors are matrices in their own right, on the tree of A; `dispose` frees all three. */
export class LuFactors<Matrix extends HierarchicalMatrix> extends Resource {
  /** @internal */
  constructor(
    /** A permutation within each leaf. */
    readonly p: Matrix,
    /** Lower triangular, with ones on the diagonal. */
    readonly l: Matrix,
    /** Upper triangular. */
    readonly u: Matrix,
  ) {
    super();
  }

  dispose(): void {
    for (const factor of [this.p, this.l, this.u]) factor.dispose();
  }
}

/**
 * A = QR, where Q has the shape of A and orthonormal columns. They are columns of the unitary matrix I − YTYᴴ: the
 * first ones of each leaf, and for a square A all. `dispose` frees the three matrices.
 */
export class QrFactors<Matrix extends HierarchicalMatrix> extends Resource {
  /** @internal */
  constructor(
    /** The Householder vectors, in the shape of A; unit lower triangular if A is square. */
    readonly y: Matrix,
    /** Square and upper triangular. */
    readonly t: Matrix,
    /** Square and upper triangular. */
    readonly r: Matrix,
  ) {
    super();
  }

  /** QX */
  async applyQ(x: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await this.transform(x, options, false);
  }

  /** QᴴX. With `r.solveTriangular` it solves a least-squares problem. */
  async applyQAdjoint(x: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await this.transform(x, options, true);
  }

  dispose(): void {
    for (const factor of [this.y, this.t, this.r]) factor.dispose();
  }

  private async transform(input: MatrixInput, options: ComputeOptions, adjoint: boolean): Promise<DenseMatrix> {
    const [y, t] = [this.y.stored, this.t.stored];
    const { tree, field } = y.blocks;
    const shape = adjoint ? tree.transpose : tree;
    const x = denseMatrix("the vectors", input);
    requireConforming(shape, x);
    using _lease = Lease.of(undefined, t.lease);
    const q = orthogonalFactor(tree, linear(y), linear(t, t.scale * y.scale ** 2));
    const { map } = adjoint ? flipped(q) : q;
    return await workOn(y, options, async (work) =>
      toCallerOrder(shape.rowTree, await throughDevice(work, toTreeOrder(shape.colTree, x), { map, field, factor: 1 })),
    );
  }
}
