/** What `method: "auto"` means for a linear system. */
import { hostWorkspace, type Context } from "../../device/context.js";
import { truncate } from "../../device/linalg/reveal.js";
import { DenseMatrix } from "../../matrix/dense.js";
import type { HostMatrix } from "../../matrix/input.js";
import { largestEntry } from "../../matrix/properties.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import { countNonzeros } from "../../matrix/sparse.js";
import type { TreeOptions } from "../../tree/block-tree.js";

/** A dense array with no more than this share of nonzeros counts as sparse. */
const SPARSE_SHARE = 0.02;
/** Up to this order, dense elimination takes less time than compression. */
const SMALL_ORDER = 1024;
/** Beyond it too, if the off-diagonal ranks exceed this share of the order. */
const HIGH_RANK_SHARE = 1 / 8;

export async function fastestMethod(
  context: Context,
  a: HostMatrix,
  { leafSize, tree }: TreeOptions,
): Promise<"sparse" | "hodlr" | "dense"> {
  if (!(a instanceof DenseMatrix) || countNonzeros(a) <= SPARSE_SHARE * a.real.length) return "sparse";
  if (leafSize !== undefined || tree !== undefined) return "hodlr";
  return a.rows <= SMALL_ORDER || (await hasHighRank(context, a)) ? "dense" : "hodlr";
}

/** Whether an evenly spread submatrix of one of the two largest off-diagonal blocks has full rank. */
async function hasHighRank(context: Context, a: DenseMatrix): Promise<boolean> {
  using work = await hostWorkspace(context.workspace());
  const size = Math.floor(HIGH_RANK_SHARE * a.rows);
  const index = (half: number, k: number): number => Math.floor(((half + (k + 0.5) / size) * a.rows) / 2);
  const scale = 1 / powerOfTwoNear(largestEntry(a));
  const samples = [0, 1].map((half) => ({
    source: DenseMatrix.fromFunction(size, size, (i, j) => a.get(index(half, i), index(1 - half, j))),
    scale,
  }));
  return (await truncate(work, work.upload(samples), context.tol)).some(({ q }) => q.cols === size);
}
