import type { Block } from "../../device/block.js";
import type { Workspace } from "../../device/workspace.js";
import { largest } from "../../matrix/lists.js";
import type { Field } from "../../matrix/scalar.js";
import { atRows, type BlockTree, type Node } from "../../tree/block-tree.js";
import type { PerNode } from "../../tree/scheduler.js";

/**
 * Room for the row bases of all levels in one tall block. In the rows of a node, its ancestors' bases come first
 * and its own follows, so "all bases that pass through this node" is one block, with no padding between levels.
 */
export class PackedBases {
  private readonly starts = [0];
  private readonly ends = [0];
  readonly block: Block;

  /** Zeros, for bases as wide as `bases`. */
  constructor(work: Workspace, tree: BlockTree, bases: PerNode<{ readonly cols: number }>, field: Field) {
    for (const { id, parent } of tree.children) {
      this.starts[id] = this.ends[parent.id];
      this.ends[id] = this.starts[id] + bases[id].cols;
    }
    this.block = work.zero(
      tree.rows,
      largest(this.ends, (end) => end),
      field,
    );
  }

  static copying(work: Workspace, tree: BlockTree, bases: PerNode<Block>, field: Field): PackedBases {
    const packed = new PackedBases(work, tree, bases, field);
    work.add(tree.children.map((node) => ({ source: bases[node.id], target: packed.own(node) })));
    return packed;
  }

  /** How many columns belong to the node and its ancestors. */
  width({ id }: Node): number {
    return this.ends[id];
  }

  own(node: Node): Block {
    return atRows(this.block, node).colRange(this.starts[node.id], this.ends[node.id]);
  }

  /** The node's rows of its ancestors' bases. */
  inherited(node: Node): Block {
    return atRows(this.block, node).colRange(0, this.starts[node.id]);
  }

  /** The node's rows of its ancestors' bases, and its own. */
  all(node: Node): Block {
    return atRows(this.block, node).colRange(0, this.ends[node.id]);
  }
}
