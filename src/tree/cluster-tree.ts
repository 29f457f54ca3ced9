import { requireInteger, requireOptions, requireOrder } from "../matrix/checks.js";
import { InputError, OutOfMemoryError } from "../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../matrix/input.js";
import { bisectPoints } from "./bisection.js";

/** A leaf's size, or the two halves of a branch: `[[3, 4], 5]` has leaves of 3, 4 and 5 indices. */
export type NestedSizes = number | readonly [NestedSizes, NestedSizes];

/** Small enough that leaves do not dominate at low ranks, large enough to keep the product kernel busy. */
export const DEFAULT_LEAF_SIZE = 64;

const MAX_DEPTH = 1000;

/** Each leaf costs some kilobytes of objects, and an engine whose heap is full ends the process without an error. */
const MOST_LEAVES = 2 ** 18;

/**
 * A recursive split of the indices 0 … size − 1, in a given order, into consecutive runs. Leaves may differ in size
 * and depth. The order stays inside: matrices take and return everything in the caller's own numbering.
 */
export class ClusterTree {
  private constructor(
    /** The tree as plain data. */
    readonly nestedSizes: NestedSizes,
    /** From left to right. */
    readonly leafSizes: readonly number[],
    /** The number of indices. */
    readonly size: number,
    /** The number of splits on the longest path; 0 for a single leaf. */
    readonly depth: number,
    /** The caller's index at each position from left to right; absent if they are the same. */
    readonly order?: Readonly<Int32Array>,
  ) {}

  /** Halves the indices until no leaf holds more than `leafSize`. All leaves lie at one depth. */
  static balanced(
    size: number,
    options: {
      /** The most indices in a leaf. Default 64. */
      leafSize?: number;
    } = {},
  ): ClusterTree {
    requireOptions(options, ["leafSize"]);
    const { leafSize = DEFAULT_LEAF_SIZE } = options;
    return ClusterTree.ofDepth(size, depthFor(size, leafSize));
  }

  /**
   * Halves a set of points, one in each row, across the longest side of its bounding box, until no leaf holds more
   * than `leafSize`. All leaves lie at one depth. Points may repeat.
   */
  static fromPoints(
    points: MatrixInput,
    options: {
      /** The most indices in a leaf. Default 64. */
      leafSize?: number;
    } = {},
  ): ClusterTree {
    requireOptions(options, ["leafSize"]);
    const { leafSize = DEFAULT_LEAF_SIZE } = options;
    const coordinates = denseMatrix("the points", points);
    if (coordinates.imag) throw new InputError("the coordinates of the points must be real");
    const depth = depthFor(coordinates.rows, leafSize);
    const { nestedSizes } = ClusterTree.ofDepth(coordinates.rows, depth);
    return ClusterTree.fromSizes(nestedSizes, { order: bisectPoints(coordinates, depth) });
  }

  /** The caller's own tree. A leaf may be empty. `order` lists the indices as the leaves take them. */
  static fromSizes(
    sizes: NestedSizes,
    options: {
      /** A permutation. By default the indices ascend. */
      order?: ArrayLike<number>;
    } = {},
  ): ClusterTree {
    requireOptions(options, ["order"]);
    const { order } = options;
    const leafSizes: number[] = [];
    let depth = 0;
    function copy(node: unknown, level: number): NestedSizes {
      depth = Math.max(depth, level);
      if (level > MAX_DEPTH) throw new InputError(`a cluster tree may be ${MAX_DEPTH} levels deep at most`);
      if (typeof node === "number") {
        requireInteger("the size of a leaf", node, 0);
        leafSizes.push(node);
        return node;
      }
      if (!Array.isArray(node) || node.length !== 2) {
        throw new InputError("each node of a cluster tree must be a size or a pair of nodes");
      }
      return [copy(node[0], level + 1), copy(node[1], level + 1)];
    }
    const nestedSizes = copy(sizes, 0);
    const size = leafSizes.reduce((sum, leaf) => sum + leaf, 0);
    return new ClusterTree(nestedSizes, leafSizes, size, depth, order && checkedOrder(order, size));
  }

  /** @internal Halves the indices `depth` times. */
  static ofDepth(size: number, depth: number): ClusterTree {
    requireOrder(size);
    if (2 ** depth > MOST_LEAVES) {
      throw new OutOfMemoryError(
        `a tree of ${2 ** depth} leaves is past the limit of ${MOST_LEAVES}: choose a larger leaf size`,
      );
    }
    const halve = (count: number, levels: number): NestedSizes =>
      levels === 0 ? count : [halve(Math.floor(count / 2), levels - 1), halve(Math.ceil(count / 2), levels - 1)];
    return ClusterTree.fromSizes(halve(size, depth));
  }

  /** Whether both split and order the indices alike. */
  equals(other: ClusterTree): boolean {
    if (this === other) return true;
    if (!(other instanceof ClusterTree)) throw new InputError("a tree can be compared with a ClusterTree only");
    if (JSON.stringify(this.nestedSizes) !== JSON.stringify(other.nestedSizes)) return false;
    return this.order ? this.order.every((index, at) => index === other.order?.[at]) : !other.order;
  }
}

/** How often `size` indices must be halved for no part to exceed `leafSize`. */
export function depthFor(size: number, leafSize: number): number {
  requireInteger("the size of a cluster tree", size, 0);
  requireInteger("leafSize", leafSize, 1);
  let depth = 0;
  while (size > leafSize * 2 ** depth) depth++;
  return depth;
}

/** A copy of a permutation, or nothing for the identity. */
function checkedOrder(order: ArrayLike<number>, size: number): Int32Array | undefined {
  if (order.length !== size) throw new InputError(`the order lists ${order.length} indices, the leaves hold ${size}`);
  const seen = new Uint8Array(size);
  for (let at = 0; at < size; at++) {
    requireInteger("an index of the order", order[at], 0, size - 1);
    if (seen[order[at]]++) throw new InputError(`the order lists the index ${order[at]} twice`);
  }
  const copy = Int32Array.from(order);
  return copy.every((index, at) => index === at) ? undefined : copy;
}
