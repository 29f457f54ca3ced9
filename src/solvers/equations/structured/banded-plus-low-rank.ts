import { adjoint } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { combine } from "../../../dense/vectors.js";
import type { BandedMatrix } from "../../../matrix/banded.js";
import { requireConforming } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { denseMatrix, type MatrixInput } from "../../../matrix/input.js";

/** The square matrix band + u·vᴴ, on the host. */
export class BandedPlusLowRank {
  /** The number of rows. */
  readonly rows: number;
  /** The number of columns. */
  readonly cols: number;

  /** @internal */
  constructor(
    /** The banded part. */
    readonly band: BandedMatrix,
    /** The left factor of the low-rank part. */
    readonly u: DenseMatrix = DenseMatrix.zeros(band.rows, 0),
    /** As many columns as `u`. */
    readonly v: DenseMatrix = u,
  ) {
    this.rows = this.cols = band.rows;
  }

  /** The product with one vector or many. */
  apply(x: MatrixInput): DenseMatrix {
    const vectors = denseMatrix("the vectors", x);
    requireConforming(this, vectors);
    return combine(1, this.band.apply(vectors), 1, multiply(this.u, multiply({ adjoint: this.v }, vectors)));
  }

  /** All entries. */
  toDense(): DenseMatrix {
    return combine(1, this.band.toDense(), 1, multiply(this.u, adjoint(this.v)));
  }
}
