/** Prepares the coefficients for the nested divide and conquer, and runs it on host tensors. */
import { DEFAULT_TOL, type Context } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import { maxRank } from "../../../formats/format.js";
import type { HssBlocks } from "../../../formats/hss/blocks.js";
import { HSS } from "../../../formats/hss/format.js";
import type { Formatted } from "../../../formats/stored.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { powerOfTwoNear } from "../../../matrix/scalar.js";
import { DenseTensor } from "../../../matrix/tensor.js";
import type { ClusterTree } from "../../../tree/cluster-tree.js";
import { toCallerOrder, toTreeOrder } from "../../../tree/ordering.js";
import type { Monitor } from "../../monitor.js";
import { inBases } from "./change-basis.js";
import { prepareCoefficient } from "./coefficient.js";
import type { Equation } from "./equation.js";
import { addMappedFibers } from "./fibers.js";
import { spectralIntervals } from "./intervals.js";
import { Recursion } from "./recursion.js";
import type { DenseSolver } from "./refine.js";

/** The error of a compressed coefficient reaches the residual times the condition, so it gets a small share of `tol`. */
const SHARE_OF_TOL = 1e-3;

/** Looser updates could leave a residual that refinement does not reduce. */
const LOOSEST_UPDATE = 1e-4;

/** Each mode's coefficient in HSS form. */
export function compressCoefficients(
  work: Workspace,
  context: Context,
  equation: Equation,
): Promise<Formatted<HssBlocks>[]> {
  for (const a of equation.coefficients) a.requireHermitian();
  return equation.perMode((a) => a.toHss(context, work, SHARE_OF_TOL * Math.min(context.tol, DEFAULT_TOL)));
}

export const largestRank = (matrices: readonly Formatted<HssBlocks>[]): number =>
  Math.max(...matrices.map(({ blocks }) => maxRank(HSS, blocks)));

/** Keeps the prepared coefficients in `work`. */
export async function nestedSolver(
  work: Workspace,
  monitor: Monitor,
  equation: Equation,
  matrices: readonly Formatted<HssBlocks>[],
): Promise<DenseSolver> {
  const size = powerOfTwoNear(Math.max(...matrices.map(({ scale, norm }) => scale * norm)));
  const unit = (await meanEigenvalue(work, matrices, size)) < 0 ? -size : size;
  const coefficients = await equation.perMode((a) => {
    const { blocks, scale, norm } = matrices[equation.coefficients.indexOf(a)];
    return prepareCoefficient(work, blocks, norm === 0 ? 0 : scale / unit);
  });
  const intervals = await spectralIntervals(work, coefficients);
  const rank = largestRank(matrices);
  await monitor.progress("bounded the spectra", { rank });
  const modes = coefficients.map((a, index) => ({ index, a, intervals: intervals[index], level: 0 }));
  const bases = coefficients.map(({ basis }) => basis);
  const trees = coefficients.map(({ tree }) => tree.rowTree);
  // For smooth data and a second derivative of order n, the right-hand side of an update is about √n times B.
  const magnification = Math.sqrt(Math.max(...equation.rhs.shape));
  return {
    unit,
    rank,
    advice: "the equation is too ill conditioned for the working precision",
    async solve(b, scale, tol) {
      using scratch = work.scope();
      const recursion = new Recursion(scratch, Math.max(work.roundoff, Math.min(LOOSEST_UPDATE, tol / magnification)));
      const x = await inBases(work, await reordered(b, trees, toTreeOrder), scale, bases, (block) =>
        recursion.solve(modes, 0, block, () => monitor.progress("joined the blocks of a level", { rank })),
      );
      return await reordered(x, trees, toCallerOrder);
    },
  };
}

/** Of the Kronecker sum, over `size`. If that is definite, this has its sign. */
async function meanEigenvalue(
  work: Workspace,
  matrices: readonly Formatted<HssBlocks>[],
  size: number,
): Promise<number> {
  const leaves = matrices.flatMap(({ blocks: { tree, leaves }, scale }) =>
    tree.leaves.map(({ id }) => ({ diagonal: leaves[id].re.diagonal, weight: scale / size / tree.rows })),
  );
  const diagonals = await work.download(leaves.map(({ diagonal }) => diagonal));
  return diagonals.reduce(
    (sum, { real }, k) => sum + leaves[k].weight * real.reduce((trace, entry) => trace + entry, 0),
    0,
  );
}

/** A `Hodlr` or `Hss` coefficient may number its rows in an order of its own. */
async function reordered(
  tensor: DenseTensor,
  trees: readonly ClusterTree[],
  reorder: (tree: ClusterTree, fibers: DenseMatrix) => DenseMatrix,
): Promise<DenseTensor> {
  let result = tensor;
  for (const [mode, tree] of trees.entries()) {
    if (!tree.order) continue;
    const next = DenseTensor.zeros(tensor.shape, tensor.field);
    await addMappedFibers(next, 1, result, mode, (fibers) => reorder(tree, fibers));
    result = next;
  }
  return result;
}
