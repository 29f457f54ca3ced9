import type { DenseMatrix } from "../matrix/dense.js";
import { sequence } from "../matrix/permutation.js";

/** The order of the points (rows) after `depth` rounds of halving each group across its longest side. */
export function bisectPoints({ rows: count, cols: dimension, real }: DenseMatrix, depth: number): Int32Array {
  const order = sequence(count);
  // The coordinate that a group is split by, moved along with `order` so that the scans stay contiguous.
  const keys = new Float64Array(count);

  function extent(axis: number, start: number, end: number): number {
    let [low, high] = [Infinity, -Infinity];
    for (let at = start; at < end; at++) {
      const value = real[order[at] + axis * count];
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return high - low;
  }

  function split(start: number, end: number, levels: number, keyAxis: number): void {
    if (levels === 0 || end - start < 2) return;
    const extents = dimension === 1 ? [1] : Array.from({ length: dimension }, (_, axis) => extent(axis, start, end));
    const axis = extents.reduce((longest, length, other) => (length > extents[longest] ? other : longest), 0);
    if (axis !== keyAxis) for (let at = start; at < end; at++) keys[at] = real[order[at] + axis * count];
    const middle = start + Math.floor((end - start) / 2);
    partition(keys, order, start, end - 1, middle);
    split(start, middle, levels - 1, axis);
    split(middle, end, levels - 1, axis);
  }

  if (dimension > 0) split(0, count, depth, -1);
  return order;
}

/** Hoare's selection: no key before `middle` is then larger than one from it on. Equal keys split evenly. */
function partition(keys: Float64Array, order: Int32Array, first: number, last: number, middle: number): void {
  for (let state = last; first < last;) {
    // A scrambled choice of pivot, so that no pattern in the input makes this quadratic.
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    const pivot = keys[first + Math.floor((state / 2 ** 32) * (last - first + 1))];
    let [i, j] = [first, last];
    while (i <= j) {
      while (keys[i] < pivot) i++;
      while (keys[j] > pivot) j--;
      if (i > j) break;
      const key = keys[i];
      const index = order[i];
      keys[i] = keys[j];
      order[i++] = order[j];
      keys[j] = key;
      order[j--] = index;
    }
    if (j < middle) first = i;
    if (middle < i) last = j;
  }
}
