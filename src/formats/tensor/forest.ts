/** Several tensors on one dimension tree, and the sweeps over their levels. Equal subtrees are worked on once. */
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { joinGrids } from "../../device/linalg/stack.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { commonField, powerOfTwoNear, type Field } from "../../matrix/scalar.js";
import { multiplyLegs, unfold } from "./cores.js";
import type { DimensionTree } from "./dimension-tree.js";
import { Scale } from "./scale.js";
import { TreeTensor } from "./tree-tensor.js";

/** A core and all below it: a matrix with a row for each index of the modes there, and the columns of the core. */
export interface Subtree {
  /** Its place in `Forest.subtrees`. */
  readonly id: number;
  readonly node: number;
  readonly core: Block;
  readonly dims: readonly number[];
  readonly children: readonly Subtree[];
}

export class Forest {
  readonly field: Field;
  readonly subtrees: Subtree[] = [];
  /** The distinct subtrees at each node. In a symmetric tree those of node 1 count as node 0's. */
  readonly atNode: Subtree[][];
  /** For each tensor, its subtree at each node. */
  readonly members: Subtree[][];

  constructor(
    readonly tensors: readonly TreeTensor[],
    readonly tree: DimensionTree = tensors[0].tree,
  ) {
    this.field = fieldOfAll(tensors.flatMap(({ cores }) => cores));
    this.atNode = tree.children.map(() => []);
    const known = new Map<Block, Subtree[]>();
    this.members = tensors.map((tensor) => {
      const own: Subtree[] = [];
      tensor.cores.forEach((core, position) => {
        const node = tree.representative(position);
        const children = tree.children[position].map((child) => own[child]);
        const candidates = known.get(core) ?? [];
        // Roots stay apart, since each has its own weight.
        const same = (other: Subtree): boolean =>
          other.node === node && node !== tree.root && other.children.every((child, k) => child === children[k]);
        let subtree = candidates.find(same);
        if (!subtree) {
          subtree = { id: this.subtrees.length, node, core, dims: tensor.dims(position), children };
          this.subtrees.push(subtree);
          this.atNode[node].push(subtree);
          known.set(core, [...candidates, subtree]);
        }
        own.push(subtree);
      });
      return own;
    });
  }

  /** One for each tensor. */
  get roots(): Subtree[] {
    return this.atNode[this.tree.root];
  }

  /** From the leaves up to the roots. */
  get levels(): Subtree[][] {
    return this.tree.levels.map((nodes) => nodes.flatMap((node) => this.atNode[node]));
  }
}

/** Each core times the matrices, listed by `id`, that its children pass up. */
export function absorb(work: Workspace, subtrees: readonly Subtree[], passed: readonly (Block | undefined)[]): Block[] {
  return multiplyLegs(
    work,
    subtrees.map(({ core, dims, children }) => ({ block: core, dims, matrices: children.map(({ id }) => passed[id]) })),
  );
}

/** What a level passes up, in `work`, from its cores after `absorb`. */
export type Reduction = (work: Workspace, subtrees: readonly Subtree[], absorbed: Block[]) => Block[];

/**
 * Contracts from the leaves up, and returns the roots after `absorb`, each to be multiplied by its scale. With
 * `rescale`, which costs a read-back for each level, nothing underflows on the way.
 */
export async function sweepUp(
  work: Workspace,
  forest: Forest,
  reduce: Reduction,
  rescale = false,
): Promise<{ roots: Block[]; scales: Scale[] }> {
  using scratch = work.scope();
  const passed: Block[] = [];
  const gains: Scale[] = [];
  const gainBelow = ({ children }: Subtree): Scale =>
    children.reduce((gain, { id }) => gain.times(gains[id]), Scale.ONE);
  for (const level of forest.levels.slice(0, -1)) {
    let results = reduce(scratch, level, absorb(scratch, level, passed));
    let units = level.map(() => 1);
    if (rescale) {
      results = scratch.copies(results);
      units = (await frobeniusNorms(work, results)).map((norm) => Math.max(2 ** -100, powerOfTwoNear(norm)));
      work.add(results.map((target, k) => ({ source: target, target, alpha: 1 / units[k] })));
    }
    level.forEach((subtree, k) => {
      passed[subtree.id] = results[k];
      gains[subtree.id] = gainBelow(subtree).times(units[k]);
    });
  }
  const roots = absorb(scratch, forest.roots, passed);
  return {
    roots: work.copies(roots, commonField(forest.field, fieldOfAll(roots))),
    scales: forest.roots.map((root, k) => forest.tensors[k].scale.times(gainBelow(root))),
  };
}

/** Whether a contraction of this size has lost no digits to underflow, in any precision. */
export const isInRange = (size: number): boolean => size > 2 ** -40 && size < 2 ** 40;

/** The same tensors in new blocks, by QR from the leaves up: all cores but the roots are orthonormal. */
export async function orthogonalizeBelowRoots(work: Workspace, forest: Forest, rescale = false): Promise<TreeTensor[]> {
  const cores: Block[] = [];
  const factor: Reduction = (scratch, subtrees, absorbed) => {
    const factors = qr(scratch, scratch.copies(absorbed, forest.field));
    timesThinQ(work, factors).forEach((q, k) => (cores[subtrees[k].id] = q));
    return factors.map(({ r }) => r);
  };
  const { roots, scales } = await sweepUp(work, forest, factor, rescale);
  forest.roots.forEach(({ id }, k) => (cores[id] = roots[k]));
  return forest.tensors.map(({ tree, shape }, k) => {
    const own = forest.members[k].map(({ id }) => cores[id]);
    return new TreeTensor(tree, shape, own, scales[k]);
  });
}

/**
 * The same tensors with orthonormal cores, in new blocks. No rank then exceeds the rows of its core. One read-back,
 * unless the cores shrink so much on the way that the sweep must be redone with rescaling.
 */
export async function orthogonalize(work: Workspace, tensors: readonly TreeTensor[]): Promise<TreeTensor[]> {
  const forest = new Forest(tensors);
  for (let rescale = false; ; rescale = true) {
    using memory = work.scope();
    const swept = await orthogonalizeBelowRoots(memory, forest, rescale);
    const roots = swept.map(({ tree, cores }) => cores[tree.root]);
    const norms = (await frobeniusNorms(work, roots)).map((norm) => (rescale && norm < 2 ** -100 ? 0 : norm));
    if (!rescale && !norms.every((norm, k) => isInRange(norm) || swept[k].scale.mantissa === 0)) continue;
    work.add(roots.map((target, k) => ({ source: target, target, alpha: norms[k] > 2 ** -100 ? 1 / norms[k] : 0 })));
    work.adopt(memory);
    return swept.map(
      ({ tree, shape, cores, scale }, k) => new TreeTensor(tree, shape, cores, scale.times(norms[k]), true),
    );
  }
}

/**
 * For tensors that are orthonormal below their roots, from the root down:
 * for each subtree U, by `id`, a triangle R such that U·Rᴴ has the
 * singular values and left singular vectors of the unfoldings, side by side, of all weight·tensor that hold U. So RᴴR
 * is the reduced Gramian of Grasedyck (2010), which is never formed: it would lose half of the digits.
 */
export function environments(work: Workspace, forest: Forest, weights: readonly number[]): Block[] {
  const { field, roots } = forest;
  const triangles: Block[] = [];
  const ones = work.zeros(
    roots.map(() => ({ rows: 1, cols: 1 })),
    field,
  );
  work.add(ones.map((one, k) => ({ target: one.re, alpha: weights[k] })));
  roots.forEach(({ id }, k) => (triangles[id] = ones[k]));

  using waiting = work.scope();
  const pieces = forest.subtrees.map((): Block[] => []);
  for (const level of forest.levels.reverse()) {
    if (level[0].node !== forest.tree.root) {
      using scratch = work.scope();
      const grids = level.map(({ id }) => pieces[id].map((piece) => [piece]));
      const factors = qr(scratch, joinGrids(scratch, grids, field));
      work.copies(factors.map(({ r }) => r)).forEach((r, k) => (triangles[level[k].id] = r));
    }
    const parents = level.filter(({ children }) => children.length > 0);
    const weighted = waiting.zeros(
      parents.map(({ id, core }) => ({ rows: core.rows, cols: triangles[id].rows })),
      field,
      true,
    );
    work.product(parents.map(({ id, core }, k) => ({ a: core, b: triangles[id].adjoint, c: weighted[k] })));
    const links = parents.flatMap(({ dims, children }, k) =>
      children.map((child, leg) => ({ child, leg, block: weighted[k], dims: dims.with(-1, weighted[k].cols) })),
    );
    unfold(waiting, links).forEach((unfolding, k) => pieces[links[k].child.id].push(unfolding.adjoint));
  }
  return triangles;
}
