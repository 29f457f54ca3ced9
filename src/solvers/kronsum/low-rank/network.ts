/**
 * Tensors such as F − A(X), kept as the few blocks of their cores that are not zero. A link of the tree carries several
 * channels, and a core is a list of transitions from channels of its children to one of its own. So the work on a
 * Kronecker sum grows with the number of modes, where a sum of its terms would grow with the square.
 */
import type { Block } from "../../../device/block.js";
import { reshape } from "../../../device/linalg/reshape.js";
import type { AddTask } from "../../../device/lowering.js";
import type { Workspace } from "../../../device/workspace.js";
import { multiplyLegs, type Core, type LegProduct } from "../../../formats/tensor/cores.js";
import type { DimensionTree } from "../../../formats/tensor/dimension-tree.js";
import type { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { countEntries } from "../../../matrix/tensor.js";

/** The legs of the core are those of `TreeTensor.dims`. */
export interface Transition extends Core {
  /** A channel of each child. */
  readonly inputs: readonly number[];
  /** Each channel of a node is the output of some transition. The root has channel 0 alone. */
  readonly output: number;
  readonly weight: number;
}

/** A view, as a `TreeTensor` is. */
export interface Network {
  readonly tree: DimensionTree;
  readonly shape: readonly number[];
  readonly nodes: readonly (readonly Transition[])[];
}

export function networkOf(x: TreeTensor): Network {
  const { tree, shape } = x;
  const nodes = x.cores.map((block, node) => {
    const weight = node === tree.root ? x.scale.value : 1;
    return [{ block, dims: x.dims(node), inputs: tree.children[node].map(() => 0), output: 0, weight }];
  });
  return { tree, shape, nodes };
}

/** Σ weight·network, with no arithmetic. */
export function networkSum(terms: readonly (readonly [number, Network])[]): Network {
  const { tree, shape } = terms[0][1];
  const nodes = tree.children.map((): Transition[] => []);
  for (const [factor, term] of terms) {
    const taken = nodes.map((transitions) => Math.max(-1, ...transitions.map(({ output }) => output)) + 1);
    term.nodes.forEach((transitions, node) => {
      for (const transition of transitions) {
        const inputs = transition.inputs.map((channel, leg) => channel + taken[tree.children[node][leg]]);
        nodes[node].push(
          node === tree.root
            ? { ...transition, inputs, weight: factor * transition.weight }
            : { ...transition, inputs, output: transition.output + taken[node] },
        );
      }
    });
  }
  return { tree, shape, nodes };
}

/** `multiplyLegs` without its transpositions where only the first or only the last leg has a matrix. */
export function legProducts(work: Workspace, products: readonly LegProduct[]): Block[] {
  using scratch = work.scope();
  const onlyAt = ({ matrices }: LegProduct, leg: number): boolean =>
    matrices[leg] !== undefined && matrices.every((matrix, at) => at === leg || !matrix);
  const first = products.filter((product) => onlyAt(product, 0));
  const last = products.filter((product) => onlyAt(product, product.dims.length - 1));
  const direct = new Set([...first, ...last]);
  const others = products.filter((product) => !direct.has(product));
  const flat = reshape(
    scratch,
    first.map(({ block }) => block),
    first.map(({ dims }) => ({ rows: dims[0], cols: countEntries(dims.slice(1)) })),
  );
  const pairs = [
    ...first.map(({ matrices }, k) => [matrices[0] as Block, flat[k]] as const),
    ...last.map(({ block, dims, matrices }) => [block, (matrices[dims.length - 1] as Block).transpose] as const),
  ];
  const shapes = pairs.map(([a, b]) => ({ rows: a.rows, cols: b.cols }));
  const results = direct.size > 0 ? work.zeros(shapes, "real", true) : [];
  work.product(pairs.map(([a, b], k) => ({ a, b, c: results[k] })));
  const tall = [...direct].map(({ dims }, k) => {
    const cols = k < first.length ? dims[dims.length - 1] : shapes[k].cols;
    return { rows: (shapes[k].rows * shapes[k].cols) / cols, cols };
  });
  const blocks = [...reshape(work, results, tall), ...(others.length > 0 ? multiplyLegs(work, others) : [])];
  const byProduct = new Map([...direct, ...others].map((product, k) => [product, blocks[k]]));
  return products.map((product) => byProduct.get(product) as Block);
}

/** target += alpha·source, for tasks that may share their targets. */
export function accumulate(work: Workspace, tasks: readonly Omit<AddTask, "beta">[]): void {
  const rounds: AddTask[][] = [];
  const uses = new Map<Block, number>();
  for (const task of tasks) {
    const round = uses.get(task.target) ?? 0;
    uses.set(task.target, round + 1);
    (rounds[round] ??= []).push({ ...task, beta: 1 });
  }
  for (const round of rounds) work.add(round);
}
