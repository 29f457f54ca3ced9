/**
 * The few large tasks near the root of a tree, cut into pieces for threads to share. The cuts do not depend on the
 * number of threads, and so neither do the results.
 */
import type { RealAddTask, RealProductTask } from "../backend.js";
import type { Block } from "../block.js";

const FEW_TASKS = 16;

/** A piece takes a tenth of a millisecond or more: so many multiply-adds, or entries of a sum. */
const PRODUCT_PIECE = 2 ** 20;
const ADD_PIECE = 2 ** 16;

/** The product kernel packs its operands anew for each block of this size anyway. */
const BLOCK = 128;
const TILE = 4;

/** Each task, or its pieces along the longer side of the block that it writes. */
function inPieces<Task>(
  tasks: readonly Task[],
  describe: (task: Task) => { target: Block; entriesPerPiece: number },
  cut: (task: Task, byRows: boolean, start: number, end: number) => Task,
): readonly Task[] {
  if (tasks.length >= FEW_TASKS) return tasks;
  const pieces: Task[] = [];
  for (const task of tasks) {
    const { target, entriesPerPiece } = describe(task);
    const byRows = target.rows >= target.cols;
    const [long, short] = byRows ? [target.rows, target.cols] : [target.cols, target.rows];
    const unit = Math.min(BLOCK, TILE * Math.ceil(long / (2 * TILE)));
    const length = unit * Math.ceil(entriesPerPiece / (unit * short));
    if (!(length < long)) pieces.push(task);
    else for (let at = 0; at < long; at += length) pieces.push(cut(task, byRows, at, Math.min(long, at + length)));
  }
  return pieces;
}

export function productPieces(tasks: readonly RealProductTask[]): readonly RealProductTask[] {
  return inPieces(
    tasks,
    ({ a, c }) => ({ target: c, entriesPerPiece: PRODUCT_PIECE / Math.max(1, a.cols) }),
    (task, byRows, start, end) =>
      byRows
        ? { ...task, a: task.a.rowRange(start, end), c: task.c.rowRange(start, end) }
        : { ...task, b: task.b.colRange(start, end), c: task.c.colRange(start, end) },
  );
}

export function addPieces(tasks: readonly RealAddTask[]): readonly RealAddTask[] {
  return inPieces(
    tasks,
    ({ target }) => ({ target, entriesPerPiece: ADD_PIECE }),
    (task, byRows, start, end) => {
      const part = (block: Block): Block => (byRows ? block.rowRange(start, end) : block.colRange(start, end));
      return { ...task, source: task.source && part(task.source), target: part(task.target) };
    },
  );
}
