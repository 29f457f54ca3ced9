import type { Block } from "../device/block.js";
import { describeShape, type Shape } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";
import { ClusterTree, DEFAULT_LEAF_SIZE, depthFor, type NestedSizes } from "./cluster-tree.js";

/** A diagonal block of a hierarchical matrix: `rows` × `cols` entries from (row, col) on. */
export interface Node extends Shape {
  /** Counts level by level from 0 at the root, so it names the same node in all trees of one shape. */
  readonly id: number;
  readonly level: number;
  readonly row: number;
  readonly col: number;
  readonly parent?: Branch;
  readonly children?: readonly [Child, Child];
}

export interface Branch extends Node {
  readonly children: readonly [Child, Child];
}

/** Any node but the root. */
export interface Child extends Node {
  readonly parent: Branch;
  readonly sibling: Child;
}

export const isBranch = (node: Node): node is Branch => node.children !== undefined;
export const isFirstChild = (node: Child): boolean => node.id < node.sibling.id;

/** The rows of `x` that a node's rows, or its columns, refer to. */
export const atRows = (x: Block, node: Node): Block => x.rowRange(node.row, node.row + node.rows);
export const atCols = (x: Block, node: Node): Block => x.rowRange(node.col, node.col + node.cols);

/** How a matrix is split. */
export interface TreeOptions {
  /** The most rows or columns of a diagonal leaf. Default 64. */
  readonly leafSize?: number;
  /** The caller's own split of the rows, and unless `colTree` is given, of the columns. Overrides `leafSize`. */
  readonly tree?: ClusterTree;
  /** The split of the columns; it must branch as `tree` does. */
  readonly colTree?: ClusterTree;
}

export const TREE_OPTIONS = ["leafSize", "tree", "colTree"] as const;

type Unfinished = { -readonly [Key in keyof Child]?: Child[Key] } & Pick<Node, "id" | "level" | "row" | "col">;

/** A tree over the rows and one of the same shape over the columns, as lists of nodes to make batches from. */
export class BlockTree implements Shape {
  /** By id. */
  readonly nodes: readonly Node[];
  /** All nodes but the root. */
  readonly children: readonly Child[];
  readonly leaves: readonly Node[];
  readonly branches: readonly Branch[];
  /** The nodes of each level, from the root's on. */
  readonly levels: readonly (readonly Node[])[];
  /** Whether the rows and the columns are split and ordered alike. */
  readonly isSquare: boolean;
  private mirror: BlockTree | undefined;

  constructor(
    readonly rowTree: ClusterTree,
    readonly colTree = rowTree,
  ) {
    this.nodes = growNodes(rowTree.nestedSizes, colTree.nestedSizes);
    this.children = this.nodes.slice(1) as Child[];
    this.leaves = this.nodes.filter((node) => !isBranch(node));
    this.branches = this.nodes.filter(isBranch);
    const levels: Node[][] = [];
    for (const node of this.nodes) (levels[node.level] ??= []).push(node);
    this.levels = levels;
    this.isSquare = rowTree.equals(colTree);
  }

  static forMatrix(shape: Shape, options: TreeOptions): BlockTree {
    const { leafSize = DEFAULT_LEAF_SIZE, tree, colTree = tree } = options;
    if (tree === undefined && colTree === undefined) {
      const depth = depthFor(Math.max(shape.rows, shape.cols), leafSize);
      return new BlockTree(ClusterTree.ofDepth(shape.rows, depth), ClusterTree.ofDepth(shape.cols, depth));
    }
    if (!(tree instanceof ClusterTree && colTree instanceof ClusterTree)) {
      throw new InputError("tree must be a ClusterTree, and so must colTree if it is given");
    }
    if (tree.size !== shape.rows || colTree.size !== shape.cols) {
      throw new InputError(
        `the trees cover ${tree.size}×${colTree.size} indices, the matrix is ${describeShape(shape)}`,
      );
    }
    return new BlockTree(tree, colTree);
  }

  get root(): Node {
    return this.nodes[0];
  }

  get rows(): number {
    return this.rowTree.size;
  }

  get cols(): number {
    return this.colTree.size;
  }

  get transpose(): BlockTree {
    return (this.mirror ??= this.isSquare ? this : new BlockTree(this.colTree, this.rowTree));
  }
}

function growNodes(rowSizes: NestedSizes, colSizes: NestedSizes): Node[] {
  const total = (sizes: NestedSizes): number => (typeof sizes === "number" ? sizes : total(sizes[0]) + total(sizes[1]));
  const nodes: Unfinished[] = [{ id: 0, level: 0, row: 0, col: 0 }];
  const sizes = [[rowSizes, colSizes]];
  for (const node of nodes) {
    const [rows, cols] = sizes[node.id];
    node.rows = total(rows);
    node.cols = total(cols);
    if (typeof rows === "number" && typeof cols === "number") continue;
    if (typeof rows === "number" || typeof cols === "number") {
      throw new InputError("the trees over the rows and over the columns must branch alike");
    }
    const [id, level, parent] = [nodes.length, node.level + 1, node as Branch];
    const first: Unfinished = { id, level, row: node.row, col: node.col, parent };
    const second = {
      id: id + 1,
      level,
      row: node.row + total(rows[0]),
      col: node.col + total(cols[0]),
      parent,
    } as Unfinished;
    first.sibling = second as Child;
    second.sibling = first as Child;
    node.children = [first as Child, second as Child];
    nodes.push(first, second);
    sizes.push([rows[0], cols[0]], [rows[1], cols[1]]);
  }
  return nodes as Node[];
}
