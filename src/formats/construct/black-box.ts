/** A matrix that is known by its products alone, and what a few of them show about it. */
import {
  columns,
  combine,
  frobeniusNorm,
  powerEstimate,
  scaleColumns,
  sideBySide,
  subtract,
} from "../../dense/vectors.js";
import type { Job } from "../../device/job.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { repeated } from "../../matrix/lists.js";
import { F64_ROUNDOFF, powerOfTwoNear, type Field } from "../../matrix/scalar.js";
import type { BlockTree } from "../../tree/block-tree.js";
import { toCallerOrder, toTreeOrder } from "../../tree/ordering.js";
import { CheckedOperator, hasProducts, type Operator } from "../operator/operator.js";

const PROBES = 4;
const NORM_ROUNDS = 3;

/** Two products agree if they differ by no more than this many times their errors. */
const AGREEMENT = 16;

export function checkedProducts(input: Operator): CheckedOperator {
  if (!hasProducts(input)) throw new InputError("the operator must have rows, cols and apply");
  const operator = new CheckedOperator("the operator", input, 0);
  if (!operator.hasAdjoint) throw new InputError("the operator must have applyAdjoint too, unless isHermitian is set");
  return operator;
}

/** A/scale in the order of a tree. */
export class BlackBox {
  scale = 1;
  /** ‖A‖₂/scale, from below. */
  norm = 0;
  /** Declared, or shown by the probes. */
  hermitian = false;
  /** The norm of the error in (A/scale)·g for a standard normal g. */
  noise = 0;

  private constructor(
    private readonly operator: CheckedOperator,
    readonly tree: BlockTree,
    private readonly job: Job,
  ) {}

  get field(): Field {
    return this.operator.field;
  }

  /** Throws an `InputError` if the two products are not adjoint to within `tol`. */
  static async probe(job: Job, operator: CheckedOperator, tree: BlockTree, tol: number): Promise<BlackBox> {
    const box = new BlackBox(operator, tree, job);
    const maps = [false, true].map((adjoint) => (x: DenseMatrix) => box.times(x, adjoint));
    const norm = await powerEstimate(repeated(NORM_ROUNDS, ...maps), tree.cols, job.random);
    if (Number.isNaN(norm)) throw new InputError("the norm of the operator overflows: scale it down");
    box.scale = powerOfTwoNear(norm);
    box.norm = norm / box.scale;

    const [forward, backward] = [await box.sample(false), await box.sample(true)];
    box.noise = Math.max(forward.noise, backward.noise);
    const size = Math.max(frobeniusNorm(forward.images), frobeniusNorm(backward.images)) / Math.sqrt(PROBES);
    const rounding = AGREEMENT * (box.noise + F64_ROUNDOFF * size);
    // Each entry of HᵀAG − (AᴴH)ᴴG has the size of the Frobenius norm of what the two matrices differ by.
    const mismatch = subtract(
      backward.probes.applyAdjoint(forward.images),
      backward.images.applyAdjoint(forward.probes),
    );
    const length = Math.max(tree.rows, tree.cols);
    if (frobeniusNorm(mismatch) / PROBES > Math.sqrt(length) * Math.max(rounding, tol * box.norm)) {
      throw new InputError(
        !operator.hermitian
          ? "applyAdjoint does not multiply by the conjugate transpose of the matrix that apply multiplies by"
          : "isHermitian is set, but the products show that the operator is not symmetric or Hermitian",
      );
    }
    if (tree.isSquare) {
      const skew = operator.hermitian
        ? 0
        : frobeniusNorm(subtract(await box.times(forward.probes, true), forward.images));
      box.hermitian = skew <= Math.min(rounding, (tol * box.norm) / 4) * Math.sqrt(PROBES);
    }
    return box;
  }

  async times(x: DenseMatrix, adjoint = false): Promise<DenseMatrix> {
    const { operator, tree } = this;
    const [from, to] = adjoint ? [tree.rowTree, tree.colTree] : [tree.colTree, tree.rowTree];
    const y = await operator.times(toCallerOrder(from, x), adjoint);
    await this.job.checkpoint();
    return scaleColumns(toTreeOrder(to, y), () => 1 / this.scale);
  }

  /** Products with random vectors, and with their sum, by which the errors of the products show. */
  private async sample(adjoint: boolean): Promise<{ probes: DenseMatrix; images: DenseMatrix; noise: number }> {
    const sumOfColumns = (x: DenseMatrix): DenseMatrix =>
      Array.from({ length: PROBES }, (_, j) => columns(x, j, j + 1)).reduce((sum, next) => combine(1, sum, 1, next));
    const probes = this.job.random.normalMatrix(adjoint ? this.tree.rows : this.tree.cols, PROBES);
    const all = await this.times(sideBySide(probes, sumOfColumns(probes)), adjoint);
    const images = columns(all, 0, PROBES);
    const noise = frobeniusNorm(subtract(columns(all, PROBES), sumOfColumns(images))) / Math.sqrt(2 * PROBES);
    return { probes, images, noise };
  }
}
