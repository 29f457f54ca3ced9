import { powerEstimate } from "../dense/vectors.js";
import type { Job } from "../device/job.js";
import type { Workspace } from "../device/workspace.js";
import { requireRoomFor } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import type { HostMatrix } from "../matrix/input.js";
import { repeated } from "../matrix/lists.js";
import { largestEntry } from "../matrix/properties.js";
import { powerOfTwoNear } from "../matrix/scalar.js";
import type { BlockTree } from "../tree/block-tree.js";
import { matrixInTreeOrder } from "../tree/ordering.js";
import { blockTolerance } from "./format.js";
import type { HodlrBlocks } from "./hodlr/blocks.js";
import { HODLR } from "./hodlr/format.js";
import { compressDense } from "./hodlr/from-dense.js";
import { compressSparse } from "./hodlr/from-sparse.js";
import type { Formatted } from "./stored.js";

/** Ax or Aᴴx in f64, counted as the host's work. */
export function hostProduct(job: Job, a: HostMatrix, x: DenseMatrix, adjoint = false): DenseMatrix {
  job.stats.hostFlops += 2 * a.real.length * x.cols * (a.imag ? 2 : 1) * (x.imag ? 2 : 1);
  return adjoint ? a.applyAdjoint(x) : a.apply(x);
}

/** An estimate of ‖A‖₂ from below. */
export async function hostNorm(job: Job, a: HostMatrix): Promise<number> {
  const maps = [false, true].map((adjoint) => (x: DenseMatrix) => hostProduct(job, a, x, adjoint));
  const norm = await powerEstimate(repeated(a instanceof DenseMatrix ? 2 : 8, ...maps), a.cols, job.random);
  if (Number.isNaN(norm)) throw new InputError("the norm of the matrix overflows: scale it down");
  return Math.max(norm, largestEntry(a));
}

/** The one part of the memory that is known before any work on the matrix, which takes long at such a size. */
export function requireLeavesFit({ leaves }: BlockTree): void {
  const entries = leaves.reduce((sum, { rows, cols }) => sum + rows * cols, 0);
  requireRoomFor("the diagonal blocks alone", entries);
}

/** A host matrix in HODLR form: a dense one to the relative error `tol`, a sparse one exactly. */
export async function compress(
  work: Workspace,
  matrix: HostMatrix,
  { tree, hermitian, norm, tol }: { tree: BlockTree; hermitian: boolean; norm: number; tol: number },
): Promise<Formatted<HodlrBlocks>> {
  const source = matrixInTreeOrder(tree, matrix);
  const scale = powerOfTwoNear(norm);
  const shape = { tree, field: source.field, hermitian: hermitian && tree.isSquare };
  const known = { format: HODLR, scale, norm: norm / scale };
  if (!(source instanceof DenseMatrix))
    return { ...known, error: 0, blocks: compressSparse(work, source, 1 / scale, shape) };
  const tolerance = blockTolerance(work, tree, tol * known.norm);
  const blocks = await compressDense(work, source, 1 / scale, { ...shape, tolerance });
  return { ...known, error: tree.children.length > 0 ? tol : 0, blocks };
}
