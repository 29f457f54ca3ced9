import type { Workspace } from "../../device/workspace.js";
import { requireFlag, requireSquare } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import { findAsymmetry } from "../../matrix/properties.js";
import { F64_ROUNDOFF, imagOf, modulus, realOf, type Complex, type Scalar } from "../../matrix/scalar.js";
import type { BlockTree, Child } from "../../tree/block-tree.js";
import { positionsIn } from "../../tree/ordering.js";
import type { Formatted } from "../stored.js";
import { Blockwise, type Approximation, type EntryFunction, type Indices } from "./blockwise.js";
import { crossApproximation } from "./cross.js";
import { inspectBySampling, type Landmarks } from "./sampling.js";

export interface SamplingOptions {
  /**
   * `true` promises a real symmetric or complex Hermitian matrix, and halves the calls of the entry function.
   * By default the matrix is stored as one if every entry that is looked at agrees with its mirror image.
   */
  readonly isHermitian?: boolean;
  /**
   * How many random entries in each row and column of each block check its approximation. `Infinity` checks every
   * entry, still without an array of them. Default: `Infinity` up to 2²⁰ entries in all; beyond that 4, and
   * `Infinity` after all if those samples come upon an isolated entry.
   */
  readonly samples?: number;
}

const MOST_ENTRIES_CHECKED_IN_FULL = 2 ** 20;
const DEFAULT_SAMPLES = 4;

/** Mirror images may differ by this many roundings. */
const SYMMETRY_ROUNDINGS = 64;

/** A row or column with more entries than this that matter belongs to no band or stencil. */
const MOST_DIAGONALS = 128;

export async function compressEntries(
  work: Workspace,
  tree: BlockTree,
  source: EntryFunction,
  tol: number,
  options: SamplingOptions,
): Promise<Formatted> {
  requireFlag("isHermitian", options.isHermitian);
  let { samples = tree.rows * tree.cols <= MOST_ENTRIES_CHECKED_IN_FULL ? Infinity : DEFAULT_SAMPLES } = options;
  if (!(samples === Infinity || (Number.isInteger(samples) && samples >= 1))) {
    throw new InputError(`samples must be a whole number from 1, or Infinity, not ${samples}`);
  }
  if (options.isHermitian) requireSquare("a Hermitian matrix", tree);
  const entry = checked(source);
  const matrix = await Blockwise.withLeaves(work, tree, entry, tol);
  const { allowance } = matrix;
  const landmarksOf = landmarks(tree, diagonalsInUse(tree, entry, allowance.absolute));
  let strays = 0;
  const byCrossesOf =
    (entries: EntryFunction): Approximation =>
    (block, node) =>
      crossApproximation(work.job, entries, block, allowance, (crosses) =>
        inspectBySampling(crosses, landmarksOf(block, node), samples, () => strays++),
      );

  let hermitian = tree.isSquare && (options.isHermitian ?? !matrix.leaves.some((leaf) => findAsymmetry(leaf)));
  const watchingMirror: EntryFunction = (i, j) => {
    const value = entry(i, j);
    hermitian &&= asymmetry(value, entry(j, i)) <= SYMMETRY_ROUNDINGS * F64_ROUNDOFF * modulus(value);
    return value;
  };
  async function approximateAll(): Promise<void> {
    await matrix.approximate("upper", byCrossesOf(hermitian && !options.isHermitian ? watchingMirror : entry));
    if (!hermitian) await matrix.approximate("lower", byCrossesOf(entry));
  }
  await approximateAll();
  // The small blocks are sampled densely. If they hold isolated entries, the large ones hide more from any sample.
  if (strays > 0 && options.samples === undefined) {
    samples = Infinity;
    await approximateAll();
  }
  if (options.isHermitian) requireMirrorImages(tree.rows, entry, tol * allowance.norm);
  return await matrix.recompress({ hermitian });
}

function checked(entry: EntryFunction): EntryFunction {
  if (typeof entry !== "function") throw new InputError("the entries must be given as a function (row, col) => value");
  return (i, j) => {
    const value = entry(i, j) as unknown;
    if (Number.isFinite(value)) return value as number;
    const { re, im } = (value ?? {}) as Partial<Complex>;
    if (Number.isFinite(re) && Number.isFinite(im)) return value as Complex;
    const found = typeof value === "number" ? value : re === undefined ? `of type ${typeof value}` : `${re} + ${im}i`;
    throw new InputError(`entry (${i}, ${j}), counted from 0, must be a finite number or {re, im}, but is ${found}`);
  };
}

const asymmetry = (value: Scalar, mirror: Scalar): number =>
  Math.abs(realOf(value) - realOf(mirror)) + Math.abs(imagOf(value) + imagOf(mirror));

/** The first, middle and last of `count` indices. */
const probedLines = (count: number): number[] => (count > 0 ? [...new Set([0, count >> 1, count - 1])] : []);

/** Tests a promise of symmetry on the three central diagonals and on a few rows. */
function requireMirrorImages(order: number, entry: EntryFunction, bound: number): void {
  const lines = probedLines(order);
  for (let i = 0; i < order; i++) {
    for (const j of [i, Math.max(0, i - 1), ...lines]) {
      const value = entry(i, j);
      const difference = asymmetry(value, entry(j, i));
      if (difference <= Math.max(bound, SYMMETRY_ROUNDINGS * F64_ROUNDOFF * modulus(value))) continue;
      throw new InputError(
        `isHermitian is set, but entry (${i}, ${j}), counted from 0, ` +
          `is ${difference.toPrecision(3)} away from what entry (${j}, ${i}) requires`,
      );
    }
  }
}

/** The offsets j − i of the three central diagonals, and of those that a few sparse rows and columns show. */
function diagonalsInUse({ rows, cols }: BlockTree, entry: EntryFunction, negligible: number): number[] {
  const offsets = new Set([-1, 0, 1]);
  const scan = (length: number, placeAt: (k: number) => readonly [number, number]): void => {
    const found: number[] = [];
    for (let k = 0; k < length && found.length <= MOST_DIAGONALS; k++) {
      const [i, j] = placeAt(k);
      if (modulus(entry(i, j)) > negligible) found.push(j - i);
    }
    if (found.length <= MOST_DIAGONALS) for (const offset of found) offsets.add(offset);
  };
  for (const i of probedLines(rows)) scan(cols, (j) => [i, j]);
  for (const j of probedLines(cols)) scan(rows, (i) => [i, j]);
  return [...offsets];
}

/** A block's edges, and what it holds of the edges and of the given diagonals in the caller's own numbering. */
function landmarks(tree: BlockTree, offsets: readonly number[]): (block: Indices, node: Child) => Landmarks {
  const [rowPositions, colPositions] = [positionsIn(tree.rowTree), positionsIn(tree.colTree)];
  const edges = (positions: Int32Array | undefined, size: number, start: number, count: number): number[] => {
    const outer = [0, size - 1].map((index) => (positions?.[index] ?? index) - start);
    return [...new Set([count - 1, 0, ...outer.filter((at) => at >= 0 && at < count)])];
  };
  return (block, { row, rows, sibling: { col, cols } }) => {
    const entries: number[] = [];
    for (const offset of offsets) {
      for (let i = 0; i < rows; i++) {
        const index = block.rows[i] + offset;
        if (index < 0 || index >= tree.cols) continue;
        const j = (colPositions ? colPositions[index] : index) - col;
        if (j >= 0 && j < cols) entries.push(i, j);
      }
    }
    return {
      rows: edges(rowPositions, tree.rows, row, rows),
      cols: edges(colPositions, tree.cols, col, cols),
      entries,
    };
  };
}
