/**
 * A cluster tree from the pattern of a sparse matrix. The rank between two siblings is at most the size of a separator
 * of their graph, so recursive bisection gives low ranks however the unknowns were numbered.
 */
import { sequence } from "../../../matrix/permutation.js";
import { SparseMatrix } from "../../../matrix/sparse.js";
import { BlockTree, type TreeOptions } from "../../../tree/block-tree.js";
import { ClusterTree, DEFAULT_LEAF_SIZE, type NestedSizes } from "../../../tree/cluster-tree.js";
import { positionsIn } from "../../../tree/ordering.js";
import { bucketsOf, picked } from "../buckets.js";
import { breadthFirst, graphOf, subgraph, type Graph } from "./graph.js";
import { separate, SEPARATOR } from "./separator.js";

/** A numbering with ranks up to this is not worth a search for a better one. */
const LOW_RANK = 8;

/** The caller's numbering gives way only to one that divides the work by this. */
const LEAST_GAIN = 2;

/** The least share of a piece for the smaller half, which bounds the depth of the tree. */
const LEAST_SHARE = 1 / 5;

/**
 * The options with a tree for these operands, if all are sparse and square, the caller gave no tree, and reordering
 * lowers their ranks. Otherwise the options as they are.
 */
export function withLowRankTree(operands: readonly unknown[], options: TreeOptions): TreeOptions {
  const matrices = operands.filter((operand) => operand instanceof SparseMatrix);
  if (options.tree !== undefined || options.colTree !== undefined || matrices.length < operands.length) return options;
  if (!matrices.every(({ rows, cols }) => rows === matrices[0].rows && cols === rows)) return options;
  const graph = patternOf(matrices);
  const given = costOf(graph, BlockTree.forMatrix(matrices[0], options));
  if (given.rank <= LOW_RANK) return options;
  const tree = bisectGraph(graph, options.leafSize ?? DEFAULT_LEAF_SIZE);
  return LEAST_GAIN * costOf(graph, new BlockTree(tree)).work <= given.work ? { ...options, tree } : options;
}

function patternOf(matrices: readonly SparseMatrix[]): Graph {
  const [rows, cols]: number[][] = [[], []];
  for (const matrix of matrices) {
    matrix.forEachEntry((row, col, re, im) => {
      if (re === 0 && im === 0) return;
      rows.push(row);
      cols.push(col);
    });
  }
  return graphOf(matrices[0].rows, Int32Array.from(rows), Int32Array.from(cols));
}

/** The largest rank, and Σ rank²·size over the branches. A rank is taken as the fewer of the coupled rows and columns. */
function costOf({ starts, neighbours }: Graph, { branches, rowTree }: BlockTree): { rank: number; work: number } {
  const positions = positionsIn(rowTree);
  let [largest, work] = [0, 0];
  for (const { children, rows } of branches) {
    const coupled = children.map(({ row, rows, sibling }) => {
      let count = 0;
      for (let at = row; at < row + rows; at++) {
        const v = rowTree.order?.[at] ?? at;
        for (let edge = starts[v]; edge < starts[v + 1]; edge++) {
          const offset = (positions?.[neighbours[edge]] ?? neighbours[edge]) - sibling.row;
          if (offset < 0 || offset >= sibling.rows) continue;
          count++;
          break;
        }
      }
      return count;
    });
    const rank = Math.min(...coupled);
    [largest, work] = [Math.max(largest, rank), work + rank ** 2 * rows];
  }
  return { rank: largest, work };
}

function bisectGraph(graph: Graph, leafSize: number): ClusterTree {
  const order = sequence(graph.size);
  const local = new Int32Array(graph.size).fill(-1);
  const split = (piece: Int32Array): NestedSizes => {
    if (piece.length <= leafSize) return piece.length;
    const cut = halve(graph, piece, local);
    return [split(piece.subarray(0, cut)), split(piece.subarray(cut))];
  };
  return ClusterTree.fromSizes(split(order), { order });
}

/** Reorders the piece, and returns where to cut it: between components, at a separator, or else in the middle. */
function halve(graph: Graph, piece: Int32Array, local: Int32Array): number {
  const { order, ends } = breadthFirst(subgraph(graph, piece, local), 0);
  piece.set(picked(piece, order));
  const middle = Math.floor(piece.length / 2);
  const fairest = (cuts: number[]): number | undefined =>
    cuts
      .filter((cut) => Math.min(cut, piece.length - cut) >= LEAST_SHARE * piece.length)
      .sort((x, y) => Math.abs(x - middle) - Math.abs(y - middle))
      .at(0);
  const next = ends.findIndex((end) => end > middle);
  const [start, end] = [next > 0 ? ends[next - 1] : 0, ends[next]];
  const between = fairest([start, end]);
  if (between !== undefined) return between;

  const component = piece.subarray(start, end);
  const sides = separate(subgraph(graph, component, local), component.length - 1);
  if (!sides) return middle;
  const { items, starts } = bucketsOf(
    sides.map((side) => (side === SEPARATOR ? 1 : 2 * side)),
    3,
  );
  component.set(picked(component, items));
  return fairest([start + starts[1], start + starts[2]]) ?? middle;
}
