/**
 * Block splitting (Cortinovis, Kressner and Massei, Algorithms 3 and 4). With the indices cut into cells,
 *
 *     g(A) ≈ Σ g(two neighbouring cells) − Σ g(an inner cell).
 *
 * For cells of s/2 indices these are the paper's g(D) + g(B) − g(C). The adaptive form tests all joins in one batch and
 * merges the cells at those that fail, where the paper scans from left to right.
 */
import { submatrix } from "../../dense/blocks.js";
import type { Workspace } from "../../device/workspace.js";
import { BandedMatrix } from "../../matrix/banded.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import type { HostMatrix } from "../../matrix/input.js";
import { bandwidth } from "../../matrix/properties.js";
import { commonField } from "../../matrix/scalar.js";
import type { Monitor } from "../monitor.js";
import { denseFunctions, downloadPresent } from "./dense.js";
import type { Plan } from "./plan.js";
import { nameOf } from "./scalar.js";
import { SingularBlockError } from "./update.js";

export interface SplittingRequest {
  /** g is taken of weight·A. */
  readonly weight: number;
  /** The paper's s. Left out, the blocks adapt. */
  readonly blockSize?: number;
  /** The largest entry that a join may leave at the far ends of its two cells. */
  readonly tolerance: number;
}

/** Half of the paper's n_min. */
const LEAST_CELL = 16;

/** A function that needs larger blocks is not banded in any useful sense. */
const LARGEST_BLOCK = 2048;

/** Blocks go to the device in batches of about this many entries. */
const ENTRIES_AT_ONCE = 2 ** 22;

type Range = readonly [start: number, end: number];

export function bandOf(a: HostMatrix): number {
  const { lower, upper } = bandwidth(a);
  return Math.max(lower, upper);
}

export async function splitBlocks(
  work: Workspace,
  monitor: Monitor,
  plan: Plan,
  a: HostMatrix,
  { weight, blockSize, tolerance }: SplittingRequest,
): Promise<BandedMatrix> {
  const [n, band] = [a.rows, bandOf(a)];
  const cell = blockSize ? blockSize / 2 : Math.max(LEAST_CELL, 2 * band);
  // A short tail joins the last cell.
  let cuts = [...Array.from({ length: Math.max(1, Math.round(n / cell)) }, (_, k) => k * cell), n];
  let known = new Map<string, DenseMatrix | undefined>();
  const valueOn = (range: Range): DenseMatrix | undefined => known.get(range.join());
  for (;;) {
    const cells = cuts.slice(1).map((end, k): Range => [cuts[k], end]);
    const pairs = cells.length === 1 ? cells : cuts.slice(2).map((end, k): Range => [cuts[k], end]);
    const inner = cells.slice(1, -1);
    if (!blockSize && pairs.some(([start, end]) => end - start > LARGEST_BLOCK)) {
      throw new NumericalError(
        `splitting needs blocks above order ${LARGEST_BLOCK}: the band is too wide, or ${nameOf(plan.f)} of the matrix decays too slowly away from it; use divide-conquer`,
      );
    }
    const isTested = !blockSize && cells.length > 2;
    known = await valuesOn(work, plan, a, weight, [...pairs, ...(isTested ? cells : inner)], known);
    monitor.iterations++;
    await monitor.progress("blocks");

    const failed = cells.map(() => false);
    for (let k = 0; isTested && k < pairs.length; k++) {
      const [pair, first, second] = [pairs[k], cells[k], cells[k + 1]].map(valueOn);
      const edges = [k > 0 ? band : 0, k < pairs.length - 1 ? band : 0];
      if (!pair || !first || !second || !(reachOfJoin(pair, first, second, edges) <= tolerance))
        failed[k] = failed[k + 1] = true;
    }
    if (failed.includes(true)) {
      cuts = merged(cuts, failed);
      continue;
    }
    const sum = BandedMatrix.zeros(
      n,
      pairs.reduce((most, [start, end]) => Math.max(most, end - start - 1), 0),
      commonField(a.field, plan.field),
    );
    for (const [sign, ranges] of [
      [1, pairs],
      [-1, inner],
    ] as const) {
      for (const range of ranges) {
        const block = valueOn(range);
        if (!block) throw new SingularBlockError(plan);
        addBlock(sum, range[0], sign, block);
      }
    }
    return sum;
  }
}

/** g of the diagonal blocks on these ranges, of which some may be known from before. */
async function valuesOn(
  work: Workspace,
  plan: Plan,
  a: HostMatrix,
  weight: number,
  ranges: readonly Range[],
  before: ReadonlyMap<string, DenseMatrix | undefined>,
): Promise<Map<string, DenseMatrix | undefined>> {
  const known = new Map(ranges.map((range) => [range.join(), before.get(range.join())]));
  const missing = ranges.filter((range) => !before.has(range.join()));
  for (let end = 0; end < missing.length;) {
    using scratch = work.scope();
    const start = end;
    for (let entries = 0; end < missing.length && entries < ENTRIES_AT_ONCE; end++)
      entries += (missing[end][1] - missing[end][0]) ** 2;
    const batch = missing.slice(start, end);
    const blocks = scratch.upload(batch.map((range) => ({ source: diagonalBlock(a, range), scale: weight })));
    (await downloadPresent(work, await denseFunctions(scratch, plan, blocks))).forEach((value, k) =>
      known.set(batch[k].join(), value),
    );
  }
  return known;
}

function diagonalBlock(a: HostMatrix, [start, end]: Range): DenseMatrix {
  const size = end - start;
  if (a instanceof DenseMatrix) return submatrix(a, start, start, size, size);
  const block = DenseMatrix.zeros(size, size, a.field);
  for (let j = start; j < end; j++) {
    for (let k = a.colStarts[j]; k < a.colStarts[j + 1]; k++) {
      const i = a.rowIndices[k];
      if (i < start || i >= end) continue;
      block.real[i - start + (j - start) * size] = a.real[k];
      if (block.imag && a.imag) block.imag[i - start + (j - start) * size] = a.imag[k];
    }
  }
  return block;
}

/** The largest entry of g(pair) − diag(g(first), g(second)) in its `top` first and `bottom` last rows and columns. */
function reachOfJoin(
  pair: DenseMatrix,
  first: DenseMatrix,
  second: DenseMatrix,
  [top, bottom]: readonly number[],
): number {
  const [size, cut] = [pair.rows, first.rows];
  const entry = (plane: "real" | "imag", i: number, j: number): number => {
    const apart =
      i < cut !== j < cut
        ? 0
        : i < cut
          ? first[plane]?.[i + j * cut]
          : second[plane]?.[i - cut + (j - cut) * second.rows];
    return Math.abs((pair[plane]?.[i + j * size] ?? 0) - (apart ?? 0));
  };
  let reach = 0;
  for (let i = 0; i < size; i++) {
    if (i >= top && i < size - bottom) continue;
    for (let j = 0; j < size; j++) {
      reach = Math.max(reach, entry("real", i, j), entry("real", j, i));
      if (pair.imag) reach = Math.max(reach, entry("imag", i, j), entry("imag", j, i));
    }
  }
  return reach;
}

/** Failed cells merge in twos. The last of an odd run joins the one before, or if it is alone, a sound neighbour. */
function merged(cuts: readonly number[], failed: readonly boolean[]): number[] {
  const kept = [0];
  for (let k = 0; k < failed.length; k++) {
    if (failed[k] && failed[k + 1]) k++;
    else if (failed[k] && k > 0) kept.pop();
    kept.push(cuts[k + 1]);
  }
  return kept;
}

function addBlock(sum: BandedMatrix, start: number, sign: number, block: DenseMatrix): void {
  const { rows } = block;
  for (const plane of ["real", "imag"] as const) {
    const [from, to] = [block[plane], sum[plane]];
    if (!from || !to) continue;
    for (let j = 0; j < rows; j++) {
      const top = sum.upper - j + (start + j) * (2 * sum.upper + 1);
      for (let i = 0; i < rows; i++) to[top + i] += sign * from[i + j * rows];
    }
  }
}
