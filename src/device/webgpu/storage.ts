/** Where matrices lie in GPU memory. */
import { describeBytes, describeShape, type Shape } from "../../matrix/checks.js";
import { OutOfMemoryError } from "../../matrix/errors.js";
import type { Field } from "../../matrix/scalar.js";
import type { Block, Storage } from "../block.js";
import type { Page } from "./page.js";

/** Consecutive rows of a storage that lie in one page: the real plane column by column, then the imaginary one. */
export interface Slab {
  readonly firstRow: number;
  readonly rows: number;
  readonly bytes: number;
  page: Page;
  /** In bytes. */
  start: number;
}

export interface GpuStorage extends Storage {
  /** One, unless the matrix is empty or larger than a page. */
  readonly slabs: Slab[];
  /** The rows of every slab but the last. */
  readonly slabRows: number;
  /** Set if the GPU refused the memory for this matrix, or for one that it was computed from. */
  failure?: OutOfMemoryError;
}

export const storageOf = (block: Block): GpuStorage => block.storage as GpuStorage;

export const bytesPerEntry = (field: Field, realBytes: number): number => (field === "complex" ? 2 : 1) * realBytes;

/** A storage that has no slabs yet. */
export function layOut({ rows, cols }: Shape, field: Field, realBytes: number, pageBytes: number): GpuStorage {
  const slabRows = cols === 0 ? rows : Math.min(rows, Math.floor(pageBytes / (cols * bytesPerEntry(field, realBytes))));
  if (slabRows === 0 && rows > 0) {
    throw new OutOfMemoryError(
      `one row of a ${describeShape({ rows, cols })} matrix exceeds the GPU's largest buffer, ${describeBytes(pageBytes)}`,
    );
  }
  return { rows, cols, field, slabRows, slabs: [] };
}

/** Both shapes stand for one memory, so they fail together. */
export function reshaped(storage: GpuStorage, { rows, cols }: Shape): GpuStorage | undefined {
  if (storage.slabs.length > 1) return undefined;
  return {
    rows,
    cols,
    field: storage.field,
    slabRows: rows,
    slabs: storage.slabs.map((slab) => ({ ...slab, rows })),
    get failure() {
      return storage.failure;
    },
    set failure(failure) {
      storage.failure = failure;
    },
  };
}

/** The slab of a block's first entry. */
export function slabOf(block: Block): Slab {
  const { slabs, slabRows } = storageOf(block);
  return slabs[Math.floor(block.originRow / slabRows)];
}

/** Whether a block lies in more than one slab, so that no kernel can address it. */
export function straddles(block: Block): boolean {
  if (storageOf(block).slabs.length < 2 || block.isEmpty) return false;
  const { firstRow, rows } = slabOf(block);
  return block.originRow + (block.orientation === "transposed" ? block.cols : block.rows) > firstRow + rows;
}

/** The rows or columns of a block at which a new slab begins. */
export function slabEdges(block: Block, axis: "rows" | "cols"): number[] {
  if (!straddles(block) || (axis === "cols") !== (block.orientation === "transposed")) return [];
  const { slabRows } = storageOf(block);
  const edges: number[] = [];
  for (let edge = slabRows - (block.originRow % slabRows); edge < block[axis]; edge += slabRows) edges.push(edge);
  return edges;
}
