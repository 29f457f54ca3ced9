import type { Block } from "../block.js";
import type { Workspace } from "../workspace.js";

/** The kernel needs each block within one page of a GPU, which a storage of this many entries is. */
const MOST_ENTRIES = 2 ** 22;

/** diag(scales), for a plain real column. */
export interface RowScaling {
  readonly scales: Block;
  /** From `uploadRowNumbers`. Scalings of one order may share it. */
  readonly rowNumbers: Block;
}

export const uploadRowNumbers = (work: Workspace, rows: number): Block =>
  work.uploadIndices(Int32Array.from({ length: rows }, (_, row) => row));

/** y ← diag(scales)·x, for distinct plain blocks of one field. */
export function scaleRows(work: Workspace, scaling: RowScaling, x: Block, y: Block): void {
  if (x.isEmpty) return;
  if ([x, y].every(({ storage }) => storage.rows * storage.cols <= MOST_ENTRIES)) {
    scaleWithinPage(work, scaling, x, y);
    return;
  }
  const width = Math.max(1, Math.floor(MOST_ENTRIES / x.rows));
  for (let start = 0; start < x.cols; start += width) {
    using scratch = work.scope();
    const end = Math.min(x.cols, start + width);
    const [part] = scratch.copies([x.colRange(start, end)]);
    const [scaled] = scratch.zeros([part], part.field);
    scaleWithinPage(work, scaling, part, scaled);
    work.add([{ source: scaled, target: y.colRange(start, end) }]);
  }
}

function scaleWithinPage(work: Workspace, { scales, rowNumbers }: RowScaling, x: Block, y: Block): void {
  for (const plane of x.field === "real" ? (["re"] as const) : (["re", "im"] as const)) {
    const task = { table: rowNumbers, scales, sign: 1, x: x[plane], packed: y[plane], scatter: false };
    work.launch(
      [task],
      () => x.rows * x.cols,
      ({ cauchy }) => cauchy.moveRows(task),
    );
  }
}
