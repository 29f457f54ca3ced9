import type { Block } from "../block.js";
import { flopWeight, type Later, type Workspace } from "../workspace.js";

/** The 2-norms of the columns of each plain block, with one read-back. */
export async function columnNorms(work: Workspace, blocks: readonly Block[]): Promise<Float64Array[]> {
  using scratch = work.scope();
  return await requestColumnNorms(scratch, blocks)();
}

/** The same without waiting, of the blocks as they are now. See `Workspace.request`. */
export function requestColumnNorms(work: Workspace, blocks: readonly Block[]): Later<Float64Array[]> {
  const height = work.backend.tallestPanel;
  const partials = work.zeros(
    blocks.map(({ rows, cols }) => ({ rows: cols, cols: Math.ceil(rows / height) })),
    "real",
  );
  const tasks = blocks.flatMap((a, k) =>
    Array.from({ length: a.isEmpty ? 0 : partials[k].cols }, (_, s) => ({
      a: a.rowRange(s * height, Math.min(a.rows, (s + 1) * height)),
      norms: partials[k].column(s),
    })),
  );
  work.launch(
    tasks,
    ({ a }) => flopWeight(a) * 2 * a.rows * a.cols,
    (backend) => backend.columnNorms(tasks),
  );
  const later = work.request(partials);
  return async () =>
    (await later()).map(({ rows, real }) => {
      const norms = new Float64Array(rows);
      real.forEach((partial, at) => (norms[at % rows] = Math.hypot(norms[at % rows], partial)));
      return norms;
    });
}

/** The Frobenius norm of each plain block, with one read-back. */
export async function frobeniusNorms(work: Workspace, blocks: readonly Block[]): Promise<number[]> {
  return (await columnNorms(work, blocks)).map((norms) => norms.reduce((sum, norm) => Math.hypot(sum, norm), 0));
}
