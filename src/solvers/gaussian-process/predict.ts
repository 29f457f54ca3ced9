/** The posterior at new points: its mean is k*ᵀα, and its variance k** − k*ᵀC⁻¹k*. */
import { stacked } from "../../dense/blocks.js";
import { normsOfColumns, scaleColumns } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { Workspace } from "../../device/workspace.js";
import type { Factorization } from "../../formats/factorization.js";
import { SquareRoot } from "../../formats/hodlr/square-root.js";
import { covarianceOf, indexRange } from "../../formats/kernel/covariance.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import { toTreeOrder } from "../../tree/ordering.js";
import type { Posterior } from "./posterior.js";

/** The columns k* go through the device in groups of about this many entries, or of `FEWEST_COLUMNS`. */
const ENTRIES_AT_ONCE = 2 ** 22;
const FEWEST_COLUMNS = 8;

/** K*ᵀ·weights, and the variances if they are wanted. The weights are in the caller's order. */
export async function predictAt(
  work: Workspace,
  posterior: Posterior,
  targets: DenseMatrix,
  { weights, withVariance }: { weights: DenseMatrix; withVariance: boolean },
): Promise<{ sums: DenseMatrix; variance: Float64Array }> {
  using memory = work.scope();
  const { points, kernel, source, matrix, factorization } = posterior;
  const { order, tree } = source.geometry;
  const covariance = covarianceOf(stacked(points, targets), kernel);
  // K may be far smaller than C, so it has a unit of its own.
  const unit = powerOfTwoNear(source.norm);
  const weightUnits = normsOfColumns(weights).map(powerOfTwoNear);
  const [x] = memory.upload([{ source: scaleColumns(toTreeOrder(tree.rowTree, weights), (j) => 1 / weightUnits[j]) }]);

  const sums = DenseMatrix.zeros(targets.rows, weights.cols);
  const variance = new Float64Array(withVariance ? targets.rows : 0);
  const width = Math.max(FEWEST_COLUMNS, Math.floor(ENTRIES_AT_ONCE / points.rows));
  for (let start = 0; start < targets.rows; start += width) {
    using scratch = work.scope();
    const indices = indexRange(points.rows + start, points.rows + Math.min(targets.rows, start + width));
    const pair = [
      { indices: order, weights: 1 },
      { indices, weights: 1 },
    ] as const;
    const [cross] = covariance.blocks(scratch, [pair], 1 / unit);
    const products = scratch.products([[cross.transpose, x]]);
    if (withVariance) products.push(quadraticForms(scratch, factorization, cross));
    const [part, explained] = await work.download(products);
    indices.forEach((index, k) => {
      weightUnits.forEach((size, j) => {
        sums.real[start + k + j * sums.rows] = part.real[k + j * part.rows] * (unit * size);
      });
      if (!withVariance) return;
      // Where the data leave next to no doubt, rounding can take the difference below zero.
      variance[start + k] = Math.max(0, covariance.diagonal(index) - explained.real[k] * unit * (unit / matrix.scale));
    });
  }
  return { sums, variance };
}

/** bᵀC⁻¹b for each column of b, which may be destroyed. With C = WWᵀ that is ‖W⁻¹b‖², at half the cost. */
function quadraticForms(work: Workspace, factorization: Factorization, b: Block): Block {
  const isRoot = factorization instanceof SquareRoot;
  const solved = isRoot ? b : work.copies([b])[0];
  if (isRoot) factorization.solveFactor(work, solved);
  else factorization.solve(work, solved);
  const forms = work.zero(b.cols, 1, "real");
  work.product(
    Array.from({ length: b.cols }, (_, j) => ({
      a: b.column(j).transpose,
      b: solved.column(j),
      c: forms.rowRange(j, j + 1),
    })),
  );
  return forms;
}
