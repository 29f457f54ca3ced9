import type { Field } from "../../matrix/scalar.js";
import type { Block } from "../block.js";
import type { Workspace } from "../workspace.js";
import { columnNorms } from "./norms.js";
import { applyQ, qr } from "./qr.js";
import { randomBlock } from "./random.js";

/** Returns Ax in a block of `work`, and may destroy x. */
export type BlockMap = (work: Workspace, x: Block) => Block;

const PROBES = 4;

/** Rows `row` up to `row + rows`. */
export interface Segment {
  readonly row: number;
  readonly rows: number;
}

/**
 * Subspace iteration from random vectors: applies the maps in turn and returns the largest growth in the last one,
 * a lower bound on its 2-norm. Give A and Aᴴ alternately, or a normal matrix several times.
 * QR keeps the vectors at unit length, so only the answer is read back.
 */
export async function estimateGrowth(
  work: Workspace,
  maps: readonly BlockMap[],
  length: number,
  field: Field,
): Promise<number> {
  return (await estimateGrowths(work, maps, length, field))[0];
}

/** As `estimateGrowth`, for each diagonal block of block diagonal maps. The segments cover all rows. */
export async function estimateGrowths(
  work: Workspace,
  maps: readonly BlockMap[],
  length: number,
  field: Field,
  segments?: readonly Segment[],
): Promise<number[]> {
  using latest = work.scope();
  const partsOf = (block: Block): Block[] =>
    segments?.map(({ row, rows }) => block.rowRange(row, row + rows)) ?? [block];
  let x = randomBlock(latest, length, PROBES, field);
  for (const map of maps) {
    using previous = latest.move();
    const factors = qr(previous, partsOf(x));
    const orthonormal = latest.zero(x.rows, x.cols, x.field);
    const parts = partsOf(orthonormal);
    work.add(parts.map((part) => ({ target: part.re.diagonal })));
    applyQ(
      work,
      factors.map((factor, k) => ({ factor, c: parts[k] })),
    );
    x = map(latest, orthonormal);
  }
  return (await columnNorms(work, partsOf(x))).map((norms) => Math.max(0, ...norms));
}
