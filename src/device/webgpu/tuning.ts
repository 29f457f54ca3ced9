/** The sizes of workgroups and tiles. */
import type { Shape } from "../../matrix/checks.js";
import type { Arithmetic } from "./arithmetic.js";

export interface Tuning {
  /** The workgroup of kernels whose lanes work each on their own. */
  readonly lanes: number;
  /** Roughly how many lanes keep the adapter busy. */
  readonly lanesAtOnce: number;
  /** The usual workgroup of kernels whose lanes share a block: a power of two, at least `PANEL_WIDTH`. */
  readonly teamLanes: number;
  /** The register tiles that a batch of products may choose from. */
  readonly productTiles: readonly Shape[];
  /** The time of a multiply-add over that of a load. */
  readonly multiplyAddCost: number;
  /** A long sum is cut into parts of at least this length. */
  readonly shortestSum: number;
  /** How many entries of a sum or copy one lane takes. */
  readonly entriesPerLane: number;
  /** How many columns share a load in substitution and in QR. */
  readonly sharedColumns: number;
  /** How many rows share a load in substitution. */
  readonly sharedRows: number;
  /** A column's norm gets another lane for this many rows, or if lanes would stand idle. */
  readonly rowsPerMember: number;
  /** Whether lanes may gain by sharing the operands of a product. That is then measured. */
  readonly mayCooperate: boolean;
}

/** The largest workgroup that every adapter allows. */
export const MOST_LANES = 128;

/**
 * A software adapter runs a workgroup on one core, a vector of lanes at a time, and pays for each load lane by lane:
 * it wants small workgroups and large tiles. A GPU wants many lanes with few registers each.
 */
export function tuningFor(software: boolean, { words, bulky }: Arithmetic): Tuning {
  const multiplyAddCost = words === 1 ? 1 / 16 : 1 / 4;
  if (!software) {
    return {
      lanes: 64,
      lanesAtOnce: 4096,
      teamLanes: MOST_LANES,
      productTiles: bulky ? [tile(2, 2), tile(2, 1)] : [tile(4, 4), tile(4, 1)],
      multiplyAddCost,
      shortestSum: 256,
      entriesPerLane: 4,
      sharedColumns: 1,
      sharedRows: bulky ? 1 : 4,
      rowsPerMember: 4,
      mayCooperate: !bulky,
    };
  }
  const large = words === 1 ? tile(16, 16) : tile(8, 8);
  return {
    lanes: 8,
    lanesAtOnce: 8,
    teamLanes: 16,
    productTiles: bulky ? [tile(2, 2)] : [large, tile(4, 4), tile(8, 1)],
    multiplyAddCost,
    shortestSum: 2048,
    entriesPerLane: 64,
    sharedColumns: bulky ? 1 : 4,
    sharedRows: bulky ? 1 : 4,
    rowsPerMember: 256,
    mayCooperate: false,
  };
}

const tile = (rows: number, cols: number): Shape => ({ rows, cols });
