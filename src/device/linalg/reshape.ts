import type { Shape } from "../../matrix/checks.js";
import { Block } from "../block.js";
import type { AddTask } from "../lowering.js";
import { fieldOfAll, type Workspace } from "../workspace.js";

/**
 * The entries of each block, column by column, in another shape, as MATLAB's `reshape`. A whole packed matrix gives a
 * view of itself; any other block is copied to `work`. So a result lives as long as both its source and `work`.
 */
export function reshape(work: Workspace, blocks: readonly Block[], shapes: readonly Shape[]): Block[] {
  const results = blocks.map((block, k) => viewAs(work, block, shapes[k]));
  const loose = [...blocks.keys()].filter((k) => !results[k]);
  if (loose.length === 0) return results as Block[];
  const copies = packedCopies(
    work,
    loose.map((k) => blocks[k]),
  );
  loose.forEach((k, at) => (results[k] = viewAs(work, copies[at], shapes[k]) ?? inPieces(work, blocks[k], shapes[k])));
  return results as Block[];
}

/** Plain copies that `reshape` can view. */
export function packedCopies(work: Workspace, sources: readonly Block[], field = fieldOfAll(sources)): Block[] {
  const copies = work.zeros(sources, field, true);
  work.add(sources.map((source, k) => ({ source, target: copies[k] })));
  return copies;
}

function viewAs(work: Workspace, block: Block, shape: Shape): Block | undefined {
  if (block.rows * block.cols !== shape.rows * shape.cols) {
    throw new RangeError(`a ${block.rows}×${block.cols} block cannot become ${shape.rows}×${shape.cols}`);
  }
  if (block.rows === shape.rows && block.cols === shape.cols && block.orientation !== "diagonal") return block;
  const storage = block.sameAs(Block.of(block.storage)) ? work.backend.reshape(block.storage, shape) : undefined;
  return storage && Block.of(storage);
}

/** For a matrix that is spread over several buffers: the runs that lie in one column of both shapes. */
function inPieces(work: Workspace, block: Block, { rows, cols }: Shape): Block {
  const result = work.zero(rows, cols, block.field);
  const tasks: AddTask[] = [];
  for (let at = 0; at < rows * cols;) {
    const length = Math.min(block.rows - (at % block.rows), rows - (at % rows));
    const run = (whole: Block): Block => whole.block(at % whole.rows, Math.floor(at / whole.rows), length, 1);
    tasks.push({ source: run(block), target: run(result) });
    at += length;
  }
  work.add(tasks);
  return result;
}
