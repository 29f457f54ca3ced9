/** Dense tensors in device memory. A plain block holds one column by column, whatever its own shape. */
import { countEntries } from "../../matrix/tensor.js";
import type { DivideBySumsTask } from "../backend.js";
import type { Block } from "../block.js";
import { flopWeight, noFlops, type Workspace } from "../workspace.js";

/**
 * Sees `source` as a tensor of up to four modes with these sizes, and copies it to the plain `target`, of as many
 * entries, with mode `order[k]` in place k. Neighbouring modes that stay together count as one.
 */
export function permuteModes(
  work: Workspace,
  source: Block,
  sizes: readonly number[],
  order: readonly number[],
  target: Block,
): void {
  const count = countEntries(sizes);
  if ([source, target].some(({ rows, cols }) => rows * cols !== count) || source.field !== target.field) {
    throw new RangeError(`the blocks do not both hold a tensor of sizes ${sizes.join(", ")}`);
  }
  if (count === 0) return;
  const modes = order.filter((mode) => sizes[mode] > 1);
  const padded = (of: (mode: number) => number): number[] =>
    [0, 1, 2, 3].map((k) => (k < modes.length ? of(modes[k]) : 1));
  const layout = {
    sizes: padded((mode) => sizes[mode]),
    strides: padded((mode) => countEntries(sizes.slice(0, mode))),
  };
  const tasks = [{ ...layout, source: source.re, target: target.re }];
  if (source.field === "complex") tasks.push({ ...layout, source: source.im, target: target.im });
  work.launch(tasks, noFlops, (backend) => backend.permuteModes(tasks));
}

/** x(i, j) ← x(i, j)/(rowTerms(i) + colTerms(j) + shift), where colTerms repeats. Real terms also serve a complex x. */
export function divideBySums(work: Workspace, divisions: readonly DivideBySumsTask[]): void {
  const tasks = divisions
    .filter(({ x }) => !x.isEmpty)
    .flatMap((task) =>
      task.x.field === task.rowTerms.field ? [task] : [task.x.re, task.x.im].map((x) => ({ ...task, x })),
    );
  work.launch(
    tasks,
    ({ x }) => flopWeight(x) * 2 * x.rows * x.cols,
    (backend) => backend.divideBySums(tasks),
  );
}
