/**
 * A sum of Kronecker products on a dimension tree. A link has a channel for the terms that are complete below it, one
 * for the identity, and one for each term with matrices on both sides. So a Kronecker sum has the rank 2, and couplings
 * of neighbouring modes raise it to 3 (Kressner, Steinlechner and Vandereycken, 2015, §5.2).
 */
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { fold, unfold, type Core } from "../../../formats/tensor/cores.js";
import type { DimensionTree } from "../../../formats/tensor/dimension-tree.js";
import type { ModeMap, TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import type { Network, Transition } from "./network.js";

export const COMPLETE = 0;
export const IDENTITY = 1;

/** weight·map on one mode, of a norm near 1, so that a product over many modes stays in range. */
export interface Factor {
  readonly map: ModeMap;
  readonly weight: number;
}

/** weight · ⊗ factors, with identities on the modes that have none. */
export interface KroneckerTerm {
  readonly factors: readonly (Factor | undefined)[];
  readonly weight: number;
}

type Rule = Omit<Transition, keyof Core> & { readonly map?: ModeMap };

export class TreeOperator {
  private readonly rules: Rule[][];

  /** Each mode needs a term that acts on it alone, as in a Kronecker sum. */
  constructor(
    private readonly tree: DimensionTree,
    terms: readonly KroneckerTerm[],
  ) {
    this.rules = tree.children.map((below, node) => {
      const idle = below.map(() => IDENTITY);
      const passing = below.map((_, leg) => ({ inputs: idle.with(leg, COMPLETE), output: COMPLETE, weight: 1 }));
      if (node < tree.root) return [...passing, { inputs: idle, output: IDENTITY, weight: 1 }];
      // Every channel must be taken up, and above a lone mode no term takes the identity.
      return tree.order === 1 ? [...passing, { inputs: idle, output: COMPLETE, weight: 0 }] : passing;
    });
    const channels = tree.children.map(() => IDENTITY + 1);
    for (const { factors, weight } of terms) {
      // A multiple of the identity counts as a term of the first mode.
      const acts = factors.map((factor, mode) => factor !== undefined || (mode === 0 && !factors.some(Boolean)));
      const total = acts.filter(Boolean).length;
      const [seen, outputs]: number[][] = [[], []];
      for (const [node, below] of tree.children.entries()) {
        seen[node] = below.reduce((sum, child) => sum + seen[child], acts[node] ? 1 : 0);
        if (seen[node] === 0) continue;
        const complete = seen[node] === total;
        outputs[node] = complete ? COMPLETE : channels[node]++;
        this.rules[node].push({
          inputs: below.map((child) => (seen[child] > 0 ? outputs[child] : IDENTITY)),
          output: outputs[node],
          weight: (complete ? weight : 1) * (factors.at(node)?.weight ?? 1),
          map: factors.at(node)?.map,
        });
        if (complete) break;
      }
    }
  }

  /** What it makes of one core. The transitions without a matrix share its block. */
  async at(work: Workspace, node: number, { block, dims }: Core): Promise<Transition[]> {
    const rules = this.rules[node];
    const maps = [...new Set(rules.flatMap(({ map }) => map ?? []))];
    const images = await mapModes(
      work,
      maps.map((map) => ({ block, dims, map })),
    );
    return rules.map(({ map, ...rule }) => ({ ...rule, dims, block: map ? images[maps.indexOf(map)] : block }));
  }

  /** It shares cores with x. */
  async times(work: Workspace, x: TreeTensor): Promise<Network> {
    const nodes: Transition[][] = [];
    for (const [node, block] of x.cores.entries()) nodes.push(await this.at(work, node, { block, dims: x.dims(node) }));
    const root = nodes[this.tree.root].map((rule) => ({ ...rule, weight: x.scale.times(rule.weight).value }));
    return { tree: this.tree, shape: x.shape, nodes: nodes.with(this.tree.root, root) };
  }
}

/** Each core with its map applied along its mode, in new blocks. */
export async function mapModes(work: Workspace, cores: readonly (Core & { map: ModeMap })[]): Promise<Block[]> {
  if (cores.length === 0) return [];
  using scratch = work.scope();
  const legs = cores.map(({ block, dims }) => ({ block, dims, leg: dims.length - 2 }));
  const unfoldings = unfold(scratch, legs);
  const images = [];
  for (const [k, { map }] of cores.entries()) {
    // Folding a core without a link below it is a view, which must outlive this call.
    const isView = legs[k].dims.slice(0, -2).every((size) => size === 1) || unfoldings[k].rows === 1;
    images.push({ ...legs[k], block: await map(isView ? work : scratch, unfoldings[k]) });
  }
  return fold(work, images);
}
