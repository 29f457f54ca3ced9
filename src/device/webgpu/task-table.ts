/** The tasks of a dispatch as the shader reads them: the struct `Batch` of common.wgsl. */
import type { Block } from "../block.js";
import { WORD_BYTES, writeReal } from "./arithmetic.js";
import { blockNames, blockOf, type Kernel } from "./kernel.js";
import { slabOf } from "./storage.js";

export const HEADER_WORDS = 6;
const VIEW_WORDS = 6;

const roundUpToEven = (count: number): number => count + (count % 2);

/** The size of the struct `Task`, which ends with `first_unit` at a multiple of 8 bytes. */
export function taskWords<Task>(kernel: Kernel<Task>, words: number): number {
  const numbers = words * Object.keys(kernel.reals ?? {}).length + Object.keys(kernel.integers ?? {}).length;
  return roundUpToEven(numbers + VIEW_WORDS * blockNames(kernel).length) + 2;
}

/** The table, still without its range of workgroups, and how many workgroups the tasks take together. */
export function encodeTable<Task>(
  kernel: Kernel<Task>,
  tasks: readonly Task[],
  words: number,
): { table: Int32Array; workgroups: number } {
  const [reals, integers] = [Object.values(kernel.reals ?? {}), Object.values(kernel.integers ?? {})];
  const names = blockNames(kernel);
  const stride = taskWords(kernel, words);
  const table = new Int32Array(HEADER_WORDS + tasks.length * stride);
  const floats = new Float32Array(table.buffer);
  table[1] = tasks.length;
  let units = 0;
  tasks.forEach((task, k) => {
    const start = HEADER_WORDS + k * stride;
    let at = start;
    for (const valueOf of reals) {
      writeReal(floats, at, valueOf(task), words);
      at += words;
    }
    for (const name of names) {
      writeView(table, at, blockOf(task, name), words * WORD_BYTES);
      at += VIEW_WORDS;
    }
    for (const valueOf of integers) table[at++] = valueOf(task);
    table[start + stride - 2] = units;
    units += kernel.items?.(task) ?? kernel.workgroups?.(task) ?? 1;
  });
  table[2] = units;
  return { table, workgroups: kernel.items ? Math.ceil(units / kernel.lanes) : units };
}

/** Makes a table run the workgroups from `first` up to `end`. */
export function selectWorkgroups(table: Int32Array, first: number, end: number): Int32Array {
  [table[3], table[4]] = [first, end];
  return table;
}

function writeView(table: Int32Array, at: number, block: Block, realBytes: number): void {
  table[at + 4] = block.rows;
  table[at + 5] = block.cols;
  if (block.isEmpty) return;
  const { start, firstRow, rows } = slabOf(block);
  const plane = rows * block.storage.cols;
  const inPlane = block.originRow - firstRow + block.originCol * rows;
  table[at] = start / realBytes + inPlane + (block.part === "im" ? plane : 0);
  table[at + 1] = block.rowStride(rows);
  table[at + 2] = block.colStride(rows);
  table[at + 3] = plane;
}
