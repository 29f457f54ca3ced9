/** The index tables of a multifrontal factorization: the borders of the fronts, their batches, and all addresses. */
import { RECORD, type FrontBatch } from "../../device/sparse-kernels.js";
import { describeBytes } from "../../matrix/checks.js";
import { OutOfMemoryError } from "../../matrix/errors.js";
import { inverseOf } from "../../matrix/permutation.js";
import type { AssemblyTree } from "./assembly-tree.js";
import { bucketsOf, keysOf, picked, type Buckets } from "./buckets.js";

export interface BatchLayout<Table = Int32Array> extends Omit<FrontBatch, "table"> {
  readonly table: Table;
  /** The entries of all [F₁₁; F₂₁], which come first among the factors; of all F₁₂; and of all F₂₂. */
  readonly lowerLength: number;
  readonly upperLength: number;
  readonly updateLength: number;
  /** Its stretch of `Layout.entries`. Those of the lower triangle come first. */
  readonly entryStart: number;
  readonly lowerEntryEnd: number;
  readonly entryEnd: number;
  /** The ids of the batches with parents of its fronts. */
  readonly parentBatches: readonly number[];
  /** Of a real LU factorization. */
  readonly multiplyAdds: number;
}

export interface Layout {
  /** From the deepest level to the roots. The children of a front are all in the level before it. */
  readonly levels: readonly (readonly BatchLayout[])[];
  /** The stored entries of the matrix, in the order in which the batches take them. */
  readonly entries: Int32Array;
  /** The unknowns of a solve: one for each pivot, and then one for each row of each border. */
  readonly unknownCount: number;
}

/** A batch must fit one buffer of a GPU. */
const BATCH_ENTRIES = 2 ** 21;
/** The offsets within a batch stay below 2³⁰. */
const LARGEST_ORDER = 2 ** 15;

/** For a matrix with entry k in row `entryRows[k]` and column `entryCols[k]`. */
export function layOut(tree: AssemblyTree, entryRows: Int32Array, entryCols: Int32Array): Layout {
  const { parents, starts } = tree;
  const size = tree.cols.length;
  const count = parents.length;
  const rows = picked(inverseOf(tree.rows), entryRows);
  const cols = picked(inverseOf(tree.cols), entryCols);
  const frontOf = keysOf(starts);
  const owners = new Int32Array(rows.length);
  for (let k = 0; k < rows.length; k++) owners[k] = frontOf[Math.min(rows[k], cols[k])];
  const owned = bucketsOf(owners, count);
  const children = bucketsOf(parents, count);
  const borders = findBorders(tree, children, owned, rows, cols);
  const pivotsOf = (front: number): number => starts[front + 1] - starts[front];
  const borderOf = (front: number): number => borders.starts[front + 1] - borders.starts[front];

  const grouped = groupFronts(parents, (front) => pivotsOf(front) + borderOf(front));
  const entries = new Int32Array(rows.length);
  // Known for a front once it has been laid out, which is before its children are.
  const [batchOf, numberOf, siblingOf] = [0, 1, 2].map(() => new Int32Array(count));
  const rowsInParent = new Int32Array(borders.items.length);
  const local = new Int32Array(size);
  let [id, entryStart] = [0, 0];

  function layOutBatch(fronts: Int32Array): BatchLayout {
    let [lowerLength, entryCount, lowerEntryCount, linkCount] = [0, 0, 0, 0];
    for (const front of fronts) {
      lowerLength += pivotsOf(front) * (pivotsOf(front) + borderOf(front));
      linkCount += 2 * borderOf(front);
      entryCount += owned.starts[front + 1] - owned.starts[front];
      for (let at = owned.starts[front]; at < owned.starts[front + 1]; at++) {
        if (rows[owned.items[at]] >= cols[owned.items[at]]) lowerEntryCount++;
      }
    }
    const places = fronts.length * RECORD.length;
    const table = new Int32Array(places + entryCount + linkCount);
    const parentBatches = new Set<number>();
    let [lower, upper, update, links] = [0, lowerLength, 0, places + entryCount];
    let [nextLower, nextUpper] = [0, lowerEntryCount];
    let [mostPivots, widestBorder, largestOrder, siblings, multiplyAdds] = [0, 0, 0, 0, 0];

    for (let number = 0; number < fronts.length; number++) {
      const front = fronts[number];
      const pivots = pivotsOf(front);
      const border = borderOf(front);
      const parent = parents[front];
      const first = borders.starts[front];
      const record = number * RECORD.length;
      batchOf[front] = id;
      numberOf[front] = number;
      table[record + RECORD.pivots] = pivots;
      table[record + RECORD.border] = border;
      table[record + RECORD.position] = starts[front];
      table[record + RECORD.borderPosition] = size + first;
      table[record + RECORD.lower] = lower;
      table[record + RECORD.upper] = upper;
      table[record + RECORD.update] = update;
      table[record + RECORD.links] = links;
      if (border > 0) {
        table[record + RECORD.sibling] = siblingOf[front];
        table[record + RECORD.parentBatch] = batchOf[parent];
        table[record + RECORD.parent] = numberOf[parent];
        parentBatches.add(batchOf[parent]);
        siblings = Math.max(siblings, siblingOf[front] + 1);
      }
      for (let i = 0; i < border; i++) {
        const row = rowsInParent[first + i];
        const past = row - pivotsOf(parent);
        table[links + i] = row;
        table[links + border + i] = past < 0 ? starts[parent] + row : size + borders.starts[parent] + past;
      }

      for (let i = 0; i < pivots; i++) local[starts[front] + i] = i;
      for (let i = 0; i < border; i++) local[borders.items[first + i]] = pivots + i;
      for (let at = owned.starts[front]; at < owned.starts[front + 1]; at++) {
        const entry = owned.items[at];
        const i = local[rows[entry]];
        const j = local[cols[entry]];
        const k = i >= j ? nextLower++ : nextUpper++;
        entries[entryStart + k] = entry;
        table[places + k] = j < pivots ? lower + i + j * (pivots + border) : upper + j - pivots + i * border;
      }
      for (let at = children.starts[front]; at < children.starts[front + 1]; at++) {
        const child = children.items[at];
        siblingOf[child] = at - children.starts[front];
        for (let k = borders.starts[child]; k < borders.starts[child + 1]; k++)
          rowsInParent[k] = local[borders.items[k]];
      }

      lower += pivots * (pivots + border);
      upper += pivots * border;
      update += border * border;
      links += 2 * border;
      mostPivots = Math.max(mostPivots, pivots);
      widestBorder = Math.max(widestBorder, border);
      largestOrder = Math.max(largestOrder, pivots + border);
      multiplyAdds += pivots * (border * (border + pivots) + (pivots * pivots) / 3);
    }
    const stretch = { entryStart, lowerEntryEnd: entryStart + lowerEntryCount, entryEnd: (entryStart += entryCount) };
    const lengths = { lowerLength, upperLength: upper - lowerLength, updateLength: update };
    const sizes = { count: fronts.length, mostPivots, widestBorder, largestOrder, siblings, multiplyAdds };
    return { id: id++, table, parentBatches: [...parentBatches], ...stretch, ...lengths, ...sizes };
  }

  const levels = grouped.map((level) => level.map(layOutBatch)).reverse();
  return { levels, entries, unknownCount: size + borders.items.length };
}

/** The later pivots that each front is coupled to, by an entry of its own or through a child; ascending. */
function findBorders(
  { starts: pivotStarts, parents }: AssemblyTree,
  children: Buckets,
  owned: Buckets,
  rows: Int32Array,
  cols: Int32Array,
): Buckets {
  const size = pivotStarts[parents.length];
  const starts = new Int32Array(parents.length + 1);
  const lastFront = new Int32Array(size).fill(-1);
  let items = new Int32Array(4 * size);
  let count = 0;
  const include = (front: number, position: number): void => {
    if (position < pivotStarts[front + 1] || lastFront[position] === front) return;
    lastFront[position] = front;
    items[count++] = position;
  };
  for (let front = 0; front < parents.length; front++) {
    if (count + size > items.length) {
      const former = items;
      (items = new Int32Array(2 * former.length)).set(former);
    }
    for (let at = owned.starts[front]; at < owned.starts[front + 1]; at++) {
      include(front, Math.max(rows[owned.items[at]], cols[owned.items[at]]));
    }
    for (let at = children.starts[front]; at < children.starts[front + 1]; at++) {
      const child = children.items[at];
      for (let k = starts[child]; k < starts[child + 1]; k++) include(front, items[k]);
    }
    items.subarray(starts[front], count).sort();
    starts[front + 1] = count;
    const order = pivotStarts[front + 1] - pivotStarts[front] + count - starts[front];
    if (order >= LARGEST_ORDER) {
      throw new OutOfMemoryError(
        `the factors fill in too much: a dense front of order ${order} needs ${describeBytes(8 * order * order)}`,
      );
    }
  }
  return { starts, items: items.subarray(0, count) };
}

/** The batches of each level, from the roots down. The orders within a batch differ by a factor of two at most. */
function groupFronts(parents: Int32Array, orderOf: (front: number) => number): Int32Array[][] {
  const CLASSES = 16;
  const keys = new Int32Array(parents.length);
  let depth = 0;
  for (let front = parents.length - 1; front >= 0; front--) {
    const level = parents[front] < 0 ? 0 : Math.floor(keys[parents[front]] / CLASSES) + 1;
    keys[front] = level * CLASSES + 32 - Math.clz32(orderOf(front) >> 3);
    depth = Math.max(depth, level + 1);
  }
  const { starts, items } = bucketsOf(keys, depth * CLASSES);
  const levels = Array.from({ length: depth }, (): Int32Array[] => []);
  for (let first = 0, end = 0; first < items.length; first = end) {
    const key = keys[items[first]];
    let used = orderOf(items[end++]) ** 2;
    while (end < starts[key + 1] && (used += orderOf(items[end]) ** 2 + RECORD.length) <= BATCH_ENTRIES) end++;
    levels[Math.floor(key / CLASSES)].push(items.subarray(first, end));
  }
  return levels;
}
