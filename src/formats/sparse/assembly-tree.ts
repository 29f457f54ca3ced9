/** Which unknowns are eliminated together, and where their Schur complement goes (Duff and Reid, 1983; Liu, 1992). */
import { inverseOf } from "../../matrix/permutation.js";
import { bucketsOf, keysOf, picked } from "./buckets.js";
import { dissect } from "./ordering/dissection.js";
import type { Graph } from "./ordering/graph.js";

/** Fronts are numbered in postorder. Each entry of the matrix joins a front with itself or with an ancestor. */
export interface AssemblyTree {
  /** −1 at a root. */
  readonly parents: Int32Array;
  /** Front f has the pivots from `starts[f]` up to `starts[f + 1]`, which may be none. */
  readonly starts: Int32Array;
  /** The row and the column of the matrix for each pivot. */
  readonly rows: Int32Array;
  readonly cols: Int32Array;
}

/** In multiply-adds: the time that one stored entry takes in solves, one of the update in assembly, and one front. */
const FACTOR_ENTRY_COST = 16;
const UPDATE_ENTRY_COST = 10;
const FRONT_COST = 500;

/** The children of a front take turns on a GPU, so more than this are first summed in groups. */
const MOST_CHILDREN = 12;

/** The tree for the graph of a matrix whose column j is paired with row `rowOf[j]`. */
export function assemblyTree(graph: Graph, rowOf: Int32Array): AssemblyTree {
  const order = dissect(graph);
  const { parents, borders } = eliminationTree(graph, order);
  return inPostorder(parents, amalgamate(parents, borders), picked(rowOf, order), order);
}

/** By position in `order`: the parent of each column of L, and its count of entries below the diagonal. */
function eliminationTree(
  { size, starts, neighbours }: Graph,
  order: Int32Array,
): Record<"parents" | "borders", Int32Array> {
  const position = inverseOf(order);
  const parents = new Int32Array(size).fill(-1);
  const borders = new Int32Array(size);
  const lastRow = new Int32Array(size);
  for (let i = 0; i < size; i++) {
    lastRow[i] = i;
    // Row i of L is the union of the paths from its entries in A up to i.
    for (let edge = starts[order[i]]; edge < starts[order[i] + 1]; edge++) {
      for (let j = position[neighbours[edge]]; j < i && lastRow[j] !== i; j = parents[j]) {
        lastRow[j] = i;
        borders[j]++;
        if (parents[j] < 0) parents[j] = i;
      }
    }
  }
  return { parents, borders };
}

function frontCost(pivots: number, border: number): number {
  const multiplyAdds = ((pivots + border) ** 3 - border ** 3) / 6;
  const entries = pivots * (pivots / 2 + border);
  return multiplyAdds + FACTOR_ENTRY_COST * entries + (UPDATE_ENTRY_COST * border * border) / 2 + FRONT_COST;
}

/** Merges a front into its parent wherever the zeros that this stores cost less than it saves. Returns the fronts. */
function amalgamate(parents: Int32Array, borders: Int32Array): Int32Array {
  const size = parents.length;
  const { starts, items: children } = bucketsOf(parents, size);
  const pivots = new Int32Array(size).fill(1);
  const fronts = new Int32Array(size);
  for (let v = 0; v < size; v++) {
    fronts[v] = v;
    // The child with the widest border brings the fewest zeros.
    if (starts[v + 1] - starts[v] > 1)
      children.subarray(starts[v], starts[v + 1]).sort((a, b) => borders[b] - borders[a]);
    for (let k = starts[v]; k < starts[v + 1]; k++) {
      const child = children[k];
      const apart = frontCost(pivots[child], borders[child]) + frontCost(pivots[v], borders[v]);
      if (frontCost(pivots[child] + pivots[v], borders[v]) > apart) continue;
      pivots[v] += pivots[child];
      fronts[child] = v;
    }
  }
  for (let v = size - 1; v >= 0; v--) fronts[v] = fronts[fronts[v]];
  return fronts;
}

/**
 * The tree in which pivot k, of row `rows[k]` and column `cols[k]`, belongs to the node `fronts[k]` of a forest whose
 * parents come after their children. Nodes without pivots are left out.
 */
function inPostorder(forest: Int32Array, fronts: Int32Array, rows: Int32Array, cols: Int32Array): AssemblyTree {
  const nodes = forest.length;
  const pivots = bucketsOf(fronts, nodes);
  const isKept = (node: number): boolean => pivots.starts[node + 1] > pivots.starts[node];
  // The nearest kept node at or above each one; `nodes` stands for the parent of the roots.
  const keeper = new Int32Array(nodes);
  const keptParents = new Int32Array(nodes);
  for (let node = nodes - 1; node >= 0; node--) {
    const above = forest[node] < 0 ? nodes : keeper[forest[node]];
    keeper[node] = isKept(node) ? node : above;
    keptParents[node] = isKept(node) ? above : -1;
  }
  const children = bucketsOf(keptParents, nodes + 1);

  const parents: number[] = [];
  const starts = [0];
  const order = new Int32Array(fronts.length);
  let placed = 0;
  const emit = (below: readonly number[]): number => {
    for (const child of below) parents[child] = parents.length;
    starts.push(placed);
    return parents.push(-1) - 1;
  };
  const next = children.starts.slice();
  const path: { node: number; done: number[] }[] = [{ node: nodes, done: [] }];
  while (path.length > 1 || next[nodes] < children.starts[nodes + 1]) {
    const top = path[path.length - 1];
    if (next[top.node] < children.starts[top.node + 1]) {
      path.push({ node: children.items[next[top.node]++], done: [] });
      continue;
    }
    while (top.done.length > MOST_CHILDREN) {
      const { done } = top;
      top.done = [];
      for (let k = 0; k < done.length; k += MOST_CHILDREN) top.done.push(emit(done.slice(k, k + MOST_CHILDREN)));
    }
    for (let k = pivots.starts[top.node]; k < pivots.starts[top.node + 1]; k++) order[placed++] = pivots.items[k];
    path.pop();
    path[path.length - 1].done.push(emit(top.done));
  }
  return {
    parents: Int32Array.from(parents),
    starts: Int32Array.from(starts),
    rows: picked(rows, order),
    cols: picked(cols, order),
  };
}

/** What an LU factorization found out about each pivot. */
export interface Pivoting {
  /** The row of its front that its own was swapped with. */
  readonly swaps: Float64Array;
  /** The largest multiplier in the border, whose rows could not become pivots. */
  readonly growth: Float64Array;
}

/**
 * The tree with each pivot whose growth exceeds `limit` moved up by `levels` fronts, together with the row that
 * pivoting gave it; undefined if there is none. A front above a growth of `ruinous` holds only noise, and is left alone.
 */
export function delayPivots(
  tree: AssemblyTree,
  { swaps, growth }: Pivoting,
  { limit, ruinous, levels }: Record<"limit" | "ruinous" | "levels", number>,
): AssemblyTree | undefined {
  const { parents, starts } = tree;
  const rows = tree.rows.slice();
  const fronts = keysOf(starts);
  const ruined = new Uint8Array(parents.length);
  let delayed = 0;
  for (let front = 0; front < parents.length; front++) {
    const [start, end, parent] = [starts[front], starts[front + 1], parents[front]];
    if (parent < 0) continue;
    const unstable = !ruined[front] && growth.subarray(start, end).some((size) => !(size <= limit));
    if (ruined[front]) ruined[parent] = 1;
    if (!unstable) continue;
    let target = front;
    for (let climbed = 0; climbed < levels && parents[target] >= 0;) {
      target = parents[target];
      if (starts[target + 1] > starts[target]) climbed++;
    }
    for (let k = start; k < end; k++) {
      const other = start + swaps[k];
      [rows[k], rows[other]] = [rows[other], rows[k]];
      if (growth[k] <= limit) continue;
      if (!(growth[k] <= ruinous)) ruined[parent] = 1;
      fronts[k] = target;
      delayed++;
    }
  }
  return delayed > 0 ? inPostorder(parents, fronts, rows, tree.cols) : undefined;
}
