/** The variants of the product, and which of them a batch takes. All give the same bits. */
import registers from "../../../shaders/product/registers.wgsl?raw";
import staged from "../../../shaders/product/staged.wgsl?raw";
import subgroup from "../../../shaders/product/subgroup.wgsl?raw";
import update from "../../../shaders/product/update.wgsl?raw";
import type { Shape } from "../../matrix/checks.js";
import type { RealProductTask } from "../backend.js";
import { loop, type Kernel } from "./kernel.js";
import type { Tuning } from "./tuning.js";

export interface ProductVariant {
  readonly kernel: Kernel<RealProductTask>;
  /** The part of c that is computed whole, however little of it lies within c. */
  readonly block: Shape;
  /** The lanes that share a block. */
  readonly lanes: number;
  /** The time of a lane for one step of the inner index, in loads. */
  readonly step: number;
}

/** A variant whose lanes cooperate. Its `step` has to be measured. */
export type Candidate = Omit<ProductVariant, "step">;

/** WebGPU promises no wider subgroup. */
const NARROWEST_SUBGROUP = 4;

const blockCount = (c: Shape, block: Shape): number => Math.ceil(c.rows / block.rows) * Math.ceil(c.cols / block.cols);

const OPERANDS: Pick<Kernel<RealProductTask>, "writes" | "reads" | "reals" | "work"> = {
  writes: ["c"],
  reads: ["a", "b"],
  reals: { alpha: ({ alpha }) => alpha, beta: ({ beta }) => beta },
  work: ({ a, c }) => c.rows * c.cols * (a.cols + 1),
};

/** Each lane works on its own, on a tile in its registers. */
export function registerVariants({ lanes, productTiles, multiplyAddCost }: Tuning): ProductVariant[] {
  return productTiles.map((tile) => ({
    kernel: {
      ...OPERANDS,
      name: "product",
      source: update + registers,
      lanes,
      constants: { TILE_ROWS: tile.rows, TILE_COLS: tile.cols },
      items: ({ c }) => blockCount(c, tile),
      passes: ({ a }) => loop(a.cols) + loop(tile.cols),
    },
    block: tile,
    lanes: 1,
    step: tile.rows + tile.cols + multiplyAddCost * tile.rows * tile.cols,
  }));
}

export function cooperativeCandidates(features: Pick<GPUSupportedFeatures, "has">): Candidate[] {
  return features.has("subgroups") ? [stagedCandidate(), subgroupCandidate()] : [stagedCandidate()];
}

function stagedCandidate(): Candidate {
  const [side, tile] = [8, 4];
  const [block, lanes] = [{ rows: side * tile, cols: side * tile }, side * side];
  const kernel: Kernel<RealProductTask> = {
    ...OPERANDS,
    name: "stagedProduct",
    source: update + staged,
    lanes,
    constants: { SIDE: side, TILE: tile },
    workgroups: ({ c }) => blockCount(c, block),
    passes: ({ a }) => loop(a.cols, side) * (loop(side) + 1),
  };
  return { kernel, block, lanes };
}

function subgroupCandidate(): Candidate {
  const [lanes, tile] = [32, { rows: 2, cols: 8 }];
  const block = { rows: lanes * tile.rows, cols: tile.cols };
  const kernel: Kernel<RealProductTask> = {
    ...OPERANDS,
    name: "subgroupProduct",
    // The loops run over a subgroup's width, which not every compiler can prove to be uniform.
    directives: "enable subgroups;\ndiagnostic(off, subgroup_uniformity);",
    source: update + subgroup,
    lanes,
    constants: { TILE_ROWS: tile.rows, TILE_COLS: tile.cols },
    workgroups: ({ c }) => blockCount(c, block),
    passes: ({ a }) => loop(a.cols, NARROWEST_SUBGROUP) * (loop(NARROWEST_SUBGROUP) + 1),
  };
  return { kernel, block, lanes };
}

/** The variant with which a batch takes least time, overhang and idle lanes included. */
export function cheapestVariant(
  variants: readonly ProductVariant[],
  tasks: readonly RealProductTask[],
  { lanesAtOnce }: Tuning,
): ProductVariant {
  const costs = variants.map(({ block, lanes, step }) => {
    const loadsAndStores = (2 * block.rows * block.cols) / lanes;
    let [total, longest] = [0, 0];
    for (const { a, c } of tasks) {
      const oneLane = a.cols * step + loadsAndStores;
      total += blockCount(c, block) * lanes * oneLane;
      longest = Math.max(longest, oneLane);
    }
    return Math.max(total / lanesAtOnce, longest);
  });
  return variants[costs.indexOf(Math.min(...costs))];
}
