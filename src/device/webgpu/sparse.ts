/** The table-driven kernels as sequences of dispatches, each over all fronts of a level, with bounded work per lane. */
import { DenseMatrix } from "../../matrix/dense.js";
import { largest } from "../../matrix/lists.js";
import { PANEL_WIDTH, ROUNDOFF, TRIANGLE_ORDER, type Allocation, type Backend } from "../backend.js";
import type { Block } from "../block.js";
import type { EliminateTask, ExtendAddTask, SparseKernels, SparseProductTask, SweepTask } from "../sparse-kernels.js";
import type { Range } from "./cutting.js";
import type { Kernel } from "./kernel.js";
import * as shaders from "./sparse-shaders.js";
import type { Tuning } from "./tuning.js";

/** What these kernels need of their backend. */
interface Runner extends Pick<Backend, "precision" | "allocate" | "upload"> {
  run<Task>(kernel: Kernel<Task>, tasks: readonly Task[]): void;
  columnRanges(block: Block): Range[];
}

/** 0, step, 2·step, … below the largest end. */
function starts<Task>(tasks: readonly Task[], endOf: (task: Task) => number, step: number): number[] {
  return Array.from({ length: Math.ceil(largest(tasks, endOf) / step) }, (_, k) => k * step);
}

export class WebGpuSparseKernels implements SparseKernels {
  constructor(
    private readonly backend: Runner,
    private readonly tuning: Tuning,
  ) {}

  uploadIndices(indices: Int32Array): Allocation {
    const floats = new Float32Array(indices.map((index) => index + shaders.INDEX_BIAS).buffer);
    const source = new DenseMatrix(indices.length, 1, new Float64Array(floats));
    const allocation = this.backend.allocate([source], "real");
    this.backend.upload([{ target: allocation.storages[0], source, row: 0, col: 0, scale: 1 }]);
    return allocation;
  }

  product(tasks: readonly SparseProductTask[]): void {
    const pieces = tasks.flatMap(({ x, y, ...task }) =>
      this.backend
        .columnRanges(x.rows > y.rows ? x : y)
        .map((range) => ({ ...task, x: x.colRange(...range), y: y.colRange(...range) })),
    );
    this.backend.run(shaders.sparseProductKernel(this.tuning), pieces);
  }

  extendAdd(tasks: readonly ExtendAddTask[]): void {
    for (const start of starts(tasks, ({ children }) => children.batch.siblings, 1)) {
      const turn = tasks
        .filter(({ children }) => start < children.batch.siblings)
        .map((task) => {
          const { batch, updates } = task.children;
          return { ...task, start, table: batch.table, source: updates, parents: task.batch.table };
        });
      this.backend.run(shaders.extendAddKernel(this.tuning), turn);
    }
  }

  /** Right-looking, `PANEL_WIDTH` pivots at a time. */
  eliminate(tasks: readonly EliminateTask[]): void {
    const { backend, tuning } = this;
    const at = (start: number): shaders.Step<EliminateTask>[] =>
      tasks
        .filter(({ batch }) => start < batch.mostPivots)
        .map((task) => ({ ...task, start, table: task.batch.table }));
    backend.run(shaders.scatterKernel(tuning), at(0));
    for (const start of starts(tasks, ({ batch }) => batch.mostPivots, PANEL_WIDTH)) {
      const step = at(start);
      backend.run(shaders.panelKernel(ROUNDOFF[backend.precision]), step);
      backend.run(shaders.bordersKernel(tuning), step);
      backend.run(shaders.updateKernel(tuning), step);
    }
    if (tasks[0].form === "lu") backend.run(shaders.growthKernel(tuning), at(0));
  }

  sweep(tasks: readonly SweepTask[]): void {
    const run = (phase: shaders.SweepPhase, start: number): void => {
      const step = tasks
        .filter(({ batch }) => phase === "whole" || start < (phase === "exchange" ? batch.siblings : batch.mostPivots))
        .map((task) => ({ ...task, start, table: task.batch.table }));
      this.backend.run(shaders.sweepKernel(this.tuning, phase), step);
    };
    const steps = starts(tasks, ({ batch }) => batch.mostPivots, TRIANGLE_ORDER);
    const [{ backward }] = tasks;
    if (tasks.every(hasSmallFronts)) {
      run("whole", 0);
    } else if (backward) {
      run("exchange", 0);
      for (const start of steps.reverse()) for (const phase of ["couple", "substitute"] as const) run(phase, start);
    } else {
      for (const start of steps) for (const phase of ["substitute", "couple"] as const) run(phase, start);
    }
    if (!backward) for (const sibling of starts(tasks, ({ batch }) => batch.siblings, 1)) run("exchange", sibling);
  }
}

/** Whether a whole front costs one lane no more than two of the largest substitutions, which it does alone anyway. */
function hasSmallFronts({ batch: { mostPivots, largestOrder } }: SweepTask): boolean {
  return mostPivots <= TRIANGLE_ORDER && Math.max(1, mostPivots) * largestOrder <= TRIANGLE_ORDER ** 2;
}
