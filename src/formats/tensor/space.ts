/** Tensors as the vectors of the truncated iterations. It is a `TruncatedSpace<TensorSum>`. */
import type { Workspace } from "../../device/workspace.js";
import { realOf } from "../../matrix/scalar.js";
import type { TruncationRule } from "../lowrank/low-rank.js";
import { innerProducts } from "./contract.js";
import { TreeTensor } from "./tree-tensor.js";
import { normOf, truncate } from "./truncate.js";

/** A sum that is kept as its terms, one or more, until it is truncated to a single one. */
export type TensorSum = readonly TreeTensor[];

/** Inner products and norms are plain numbers here, so scale the right-hand side to a norm near 1. */
export const TENSOR_SPACE = {
  rank: (x: TensorSum): number => x.reduce((sum, { rank }) => sum + rank, 0),

  scaled: (factor: number, x: TensorSum): TensorSum => x.map((term) => term.scaled(factor)),

  combine: (work: Workspace, terms: readonly (readonly [number, TensorSum])[]): TensorSum =>
    TreeTensor.copies(
      work,
      terms.flatMap(([weight, x]) => x.map((term) => term.scaled(weight))),
    ),

  truncate: async (work: Workspace, x: TensorSum, rule: TruncationRule): Promise<TensorSum> => [
    await truncate(work, x, rule),
  ],

  async inner(work: Workspace, xs: readonly TensorSum[], y: TensorSum): Promise<number[]> {
    const owners = xs.flatMap((x, k) => x.map(() => k));
    const sums = xs.map(() => 0);
    const add = (owner: number, { value, scale }: Awaited<ReturnType<typeof innerProducts>>[number]): void => {
      sums[owner] += scale.times(realOf(value)).value;
    };
    // One sweep serves one tensor against many, so the shorter list goes outside.
    if (y.length <= owners.length) {
      for (const term of y) (await innerProducts(work, term, xs.flat())).forEach((inner, k) => add(owners[k], inner));
    } else {
      for (const [k, term] of xs.flat().entries()) {
        for (const inner of await innerProducts(work, term, y)) add(owners[k], inner);
      }
    }
    return sums;
  },

  norm: async (work: Workspace, x: TensorSum): Promise<number> => (await normOf(work, x)).value,
};
