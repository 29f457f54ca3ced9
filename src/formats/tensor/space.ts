/** Tensors as the vectors of the truncated iterations. It is a `TruncatedSpace<TensorSum>`. */
import type { Workspace } from "../../device/workspace.js";
import { realOf } from "../../matrix/scalar.js";
import type { TruncationRule } from "../lowrank/low-rank.js";
import { requestInnerProducts } from "./contract.js";
import { TreeTensor } from "./tree-tensor.js";
import { normOf, project } from "./truncate.js";

/** A sum that is kept as its terms, one or more, until it is truncated to a single one. */
export type TensorSum = readonly TreeTensor[];

/** Up to this relative error, a truncation changes the norm by less than a 500th. */
const SLIGHT = 0.06;

/** The results of slight truncations, whose scales serve as their norms without another read-back. */
const measured = new WeakSet<TreeTensor>();

/** Inner products and norms are plain numbers here, so scale the right-hand side to a norm near 1. */
export const TENSOR_SPACE = {
  rank: (x: TensorSum): number => x.reduce((sum, { rank }) => sum + rank, 0),

  scaled: (factor: number, x: TensorSum): TensorSum => x.map((term) => term.scaled(factor)),

  combine: (work: Workspace, terms: readonly (readonly [number, TensorSum])[]): TensorSum =>
    TreeTensor.copies(
      work,
      terms.flatMap(([weight, x]) => x.map((term) => term.scaled(weight))),
    ),

  async truncate(work: Workspace, x: TensorSum, rule: TruncationRule): Promise<TensorSum> {
    const { tensor, error } = await project(work, x, rule);
    if (error <= SLIGHT) measured.add(tensor);
    return [tensor];
  },

  async inner(work: Workspace, xs: readonly TensorSum[], y: TensorSum): Promise<number[]> {
    using scratch = work.scope();
    const terms = xs.flat();
    const owners = xs.flatMap((x, k) => x.map(() => k));
    // One sweep serves one tensor against many, so the shorter list goes outside.
    const yOutside = y.length <= terms.length;
    const sweeps = [];
    for (const term of yOutside ? y : terms)
      sweeps.push(await requestInnerProducts(scratch, term, yOutside ? terms : y));
    const sums = xs.map(() => 0);
    for (const [outer, sweep] of sweeps.entries()) {
      for (const [inner, { value, scale }] of (await sweep()).entries()) {
        sums[owners[yOutside ? inner : outer]] += scale.times(realOf(value)).value;
      }
    }
    return sums;
  },

  norm: async (work: Workspace, x: TensorSum): Promise<number> =>
    (x.length === 1 && measured.has(x[0]) ? x[0].scale.abs : await normOf(work, x)).value,
};
