import type { Block } from "../block.js";

/**
 * The most loop passes that a lane may make, over all its loops together. Mesa's llvmpipe silently leaves every loop
 * after 65,535; the rest is for what the kernels' estimates leave out, such as the search for the task.
 */
export const MOST_PASSES = 60_000;

/** The passes of `for (i = first; i < length; i += stride)`, with the one that only finds the loop ended. */
export const loop = (length: number, stride = 1): number => Math.ceil(length / stride) + 1;

/** The passes of a reduction in teams.wgsl. */
export const reduction = (teamSize: number): number => loop(Math.log2(teamSize));

/** The largest teams with which `count` of them fit a workgroup, and no member is without a row. */
export function teamSize(lanes: number, count: number, rows: number): number {
  return 2 ** Math.max(0, Math.floor(Math.log2(Math.min(lanes / count, rows))));
}

/** How many steps of a resumable kernel fit one dispatch. */
export const stepsWithin = (passesPerStep: number): number => Math.max(1, Math.floor(MOST_PASSES / passesPerStep));

/** The names of the blocks of a task. */
export type BlockName<Task> = string & { [Key in keyof Task]: Task[Key] extends Block ? Key : never }[keyof Task];

/**
 * A .wgsl file, and how tasks are handed to it. The file defines `fn run(task: Task, group: i32, lane: i32)`, or with
 * `items`, `fn run(task: Task, item: i32)`. `Task` has a `View` for each block and a member for each number named here.
 */
export interface Kernel<Task> {
  readonly name: string;
  readonly source: string;
  /** What must come first in the module, such as `enable subgroups;`. */
  readonly directives?: string;
  /** Invocations in a workgroup: the shader's `LANES`. */
  readonly lanes: number;
  /** Further `const` integers of the shader. */
  readonly constants?: Readonly<Record<string, number>>;
  /** Blocks with `load_…` and `store_…` functions. The first is never empty. */
  readonly writes: readonly BlockName<Task>[];
  /** Blocks with a `load_…` function only. */
  readonly reads?: readonly BlockName<Task>[];
  readonly integers?: Readonly<Record<string, (task: Task) => number>>;
  /** Rounded to the working precision. */
  readonly reals?: Readonly<Record<string, (task: Task) => number>>;
  /** By default one. */
  workgroups?(task: Task): number;
  /**
   * In place of `workgroups`, for a kernel without barriers: the lanes of a task. Tasks then share workgroups, and a
   * loop runs for as long as in any of them, so no mixture of tasks may exceed `MOST_PASSES` either.
   */
  items?(task: Task): number;
  /** A bound on the loop passes of one lane in one dispatch. */
  passes(task: Task): number;
  /** Roughly the multiply-adds of one dispatch. */
  work(task: Task): number;
  /** For a kernel that keeps its state in memory and resumes: how many dispatches finish the task. */
  dispatches?(task: Task): number;
}

export const blockNames = <Task>({ writes, reads = [] }: Kernel<Task>): BlockName<Task>[] => [...writes, ...reads];

export const blockOf = <Task>(task: Task, name: BlockName<Task>): Block => task[name] as Block;
