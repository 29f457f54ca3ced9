import { InputError } from "../../matrix/errors.js";

export type TensorFormat = "tucker" | "tt" | "ht";

/** A mode, or two subtrees. The modes 0, 1, … appear once each, from left to right: `[0, [[1, 2], 3]]`. */
export type NestedModes = number | readonly [NestedModes, NestedModes];

/**
 * How the cores of a tensor network hang together: a star for Tucker, a path for a tensor train, a binary tree for
 * hierarchical Tucker. Node k < `order` holds mode k. Children come before their parent, so the root is last.
 */
export class DimensionTree {
  /** The nodes by their height above the leaves. The last level is the root alone. */
  readonly levels: readonly (readonly number[])[];

  private constructor(
    readonly format: TensorFormat,
    /** The number of modes. */
    readonly order: number,
    readonly children: readonly (readonly number[])[],
    /** Whether truncation gives the modes 0 and 1, two leaves of one parent, a common basis. */
    readonly symmetric = false,
  ) {
    const heights: number[] = [];
    const levels: number[][] = [];
    children.forEach((below, node) => {
      heights[node] = Math.max(-1, ...below.map((child) => heights[child])) + 1;
      (levels[heights[node]] ??= []).push(node);
    });
    this.levels = levels;
  }

  /** The factors, then the core. */
  static tucker(order: number): DimensionTree {
    const modes = Array.from({ length: order }, (_, mode) => mode);
    return new DimensionTree("tucker", order, [...modes.map(() => []), modes]);
  }

  /** Core k hangs below core k + 1. */
  static train(order: number): DimensionTree {
    const children = Array.from({ length: order }, (_, mode) => (mode === 0 ? [] : [mode - 1]));
    return new DimensionTree("tt", order, children);
  }

  /** The leaves, then the inner nodes in postorder. By default the tree is balanced. */
  static binary(order: number, nested: NestedModes = balancedModes(0, order)): DimensionTree {
    const children: number[][] = Array.from({ length: order }, () => []);
    const invalid = (): InputError =>
      new InputError(`the tree must be nested pairs of the modes 0 to ${order - 1} in this order, as in [0, [1, 2]]`);
    let next = 0;
    const visit = (part: unknown, depth: number): number => {
      if (part === next && next < order) return next++;
      if (!Array.isArray(part) || part.length !== 2 || depth >= order) throw invalid();
      return children.push([visit(part[0], depth + 1), visit(part[1], depth + 1)]) - 1;
    };
    visit(nested, 0);
    if (next !== order) throw invalid();
    return new DimensionTree("ht", order, children);
  }

  static of(format: TensorFormat, order: number, nested?: NestedModes): DimensionTree {
    if (format === "ht") return DimensionTree.binary(order, nested);
    return format === "tt" ? DimensionTree.train(order) : DimensionTree.tucker(order);
  }

  get root(): number {
    return this.children.length - 1;
  }

  /** Of a binary tree. */
  nested(node = this.root): NestedModes {
    return node < this.order ? node : [this.nested(this.children[node][0]), this.nested(this.children[node][1])];
  }

  withSymmetry(symmetric = true): DimensionTree {
    return new DimensionTree(this.format, this.order, this.children, symmetric);
  }

  /** The node whose basis serves for this one. */
  representative(node: number): number {
    return this.symmetric && node === 1 ? 0 : node;
  }

  equals(other: DimensionTree): boolean {
    return this.format === other.format && JSON.stringify(this.children) === JSON.stringify(other.children);
  }
}

/** The modes from `start` up to `end`, halved again and again. */
export function balancedModes(start: number, end: number): NestedModes {
  const middle = Math.floor((start + end) / 2);
  return end - start <= 1 ? start : [balancedModes(start, middle), balancedModes(middle, end)];
}
