import { describeShape } from "../../matrix/checks.js";
import { DeviceError } from "../../matrix/errors.js";
import { largest } from "../../matrix/lists.js";
import { WORD_BYTES, type Arithmetic } from "./arithmetic.js";
import { COMPUTE_STAGE } from "./flags.js";
import { blockNames, blockOf, MOST_PASSES, type BlockName, type Kernel } from "./kernel.js";
import type { Page } from "./page.js";
import { MOST_WORK, STAGING_BYTES, type Command, type CommandQueue } from "./queue.js";
import { composeShader, type Access } from "./shader.js";
import { slabOf, storageOf, type GpuStorage } from "./storage.js";
import { encodeTable, HEADER_WORDS, selectWorkgroups, taskWords } from "./task-table.js";

/** WebGPU's default limit on the workgroups along one axis. */
const GRID_WIDTH = 65_535;

interface Pipeline {
  /** Set before any command that uses it is encoded. */
  pipeline?: GPUComputePipeline;
  readonly layout: GPUBindGroupLayout;
  readonly compiled: Promise<void>;
}

/**
 * Turns batches into dispatches. A shader is compiled when it is first needed, and in the background: the host goes on
 * recording, so the shaders up to the next read-back compile side by side.
 */
export class Launcher {
  dispatches = 0;
  private readonly pipelines = new Map<string, Pipeline>();

  constructor(
    private readonly queue: CommandQueue,
    private readonly arithmetic: Arithmetic,
  ) {}

  /** No block may straddle slabs. */
  launch<Task>(kernel: Kernel<Task>, tasks: readonly Task[]): void {
    this.queue.requireAlive();
    for (const task of tasks) requireBounded(kernel, task);
    const mostTasks = Math.floor(
      (STAGING_BYTES / WORD_BYTES - HEADER_WORDS) / taskWords(kernel, this.arithmetic.words),
    );
    for (const group of groupByPages(kernel, tasks)) {
      for (let first = 0; first < group.length; first += mostTasks) {
        this.dispatch(kernel, group.slice(first, first + mostTasks));
      }
    }
  }

  /** Whether the adapter takes a kernel on real blocks. If it does not, the device stays usable. */
  compiles<Task>(kernel: Kernel<Task>): Promise<boolean> {
    const accesses = blockNames(kernel).map((): Access => ({ field: "real", page: 0 }));
    return this.compile(kernel, accesses).compiled.then(
      () => true,
      () => false,
    );
  }

  /** Tasks whose blocks lie in the same pages. */
  private dispatch<Task>(kernel: Kernel<Task>, tasks: readonly Task[]): void {
    const names = blockNames(kernel);
    const pageOfBlock = names.map((name) => pageOf(kernel, tasks[0], name));
    const pages = [...new Set(pageOfBlock)];
    const accesses = names.map((name, k) => ({
      field: blockOf(tasks[0], name).field,
      page: pages.indexOf(pageOfBlock[k]),
    }));
    const storages = (list: readonly BlockName<Task>[] = []): GpuStorage[] =>
      tasks.flatMap((task) => list.map((name) => storageOf(blockOf(task, name))));

    const shader = this.pipelineFor(kernel, accesses);
    const { table, workgroups } = encodeTable(kernel, tasks, this.arithmetic.words);
    const work = tasks.reduce((sum, task) => sum + kernel.work(task), 1);
    const share = Math.ceil(workgroups / Math.ceil(work / MOST_WORK));
    const repeats = largest(tasks, (task) => kernel.dispatches?.(task) ?? 1);
    for (let first = 0; first < workgroups; first += share) {
      const count = Math.min(share, workgroups - first);
      const command: Command = {
        data: selectWorkgroups(first === 0 ? table : table.slice(), first, first + count),
        work: (work * count) / workgroups,
        operands: () => ({ read: storages(kernel.reads), written: storages(kernel.writes) }),
        encode: (encoder, staged) => {
          const { pipeline, layout } = shader;
          if (!pipeline) throw new RangeError(`the kernel ${kernel.name} was used before it had been compiled`);
          const resources = [staged, ...pages.map(({ buffer }) => ({ buffer }))];
          const entries = resources.map((resource, binding) => ({ binding, resource }));
          const pass = encoder.compute();
          const gridRows = Math.ceil(count / GRID_WIDTH);
          pass.setPipeline(pipeline);
          pass.setBindGroup(0, this.queue.device.createBindGroup({ layout, entries }));
          pass.dispatchWorkgroups(Math.ceil(count / gridRows), gridRows);
        },
      };
      for (let repeat = 0; repeat < repeats; repeat++) this.queue.record(command);
      this.dispatches += repeats;
    }
  }

  private pipelineFor<Task>(kernel: Kernel<Task>, accesses: readonly Access[]): Pipeline {
    const key = JSON.stringify([kernel.name, kernel.lanes, kernel.constants, accesses]);
    const known = this.pipelines.get(key);
    if (known) return known;
    const pipeline = this.compile(kernel, accesses);
    this.pipelines.set(key, pipeline);
    this.queue.holdUntil(pipeline.compiled);
    return pipeline;
  }

  private compile<Task>(kernel: Kernel<Task>, accesses: readonly Access[]): Pipeline {
    const [label, { device }] = [kernel.name, this.queue];
    const layout = device.createBindGroupLayout({
      entries: Array.from({ length: 2 + largest(accesses, ({ page }) => page) }, (_, binding) => ({
        binding,
        visibility: COMPUTE_STAGE,
        buffer: { type: binding === 0 ? "read-only-storage" : "storage" },
      })),
    });
    const code = composeShader(kernel, this.arithmetic, accesses);
    const { result, error } = this.queue.watch(() =>
      device.createComputePipelineAsync({
        label,
        layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module: device.createShaderModule({ label, code }) },
      }),
    );
    // The module's error has the compiler's message; the pipeline's only says that there was one.
    const compiled = Promise.allSettled([result]).then(async () => {
      const failure = await error;
      if (failure) throw failure;
      entry.pipeline = await result;
    });
    const entry: Pipeline = { layout, compiled };
    return entry;
  }
}

function requireBounded<Task>(kernel: Kernel<Task>, task: Task): void {
  const passes = kernel.passes(task);
  if (passes <= MOST_PASSES) return;
  throw new DeviceError(
    `a ${describeShape(blockOf(task, kernel.writes[0]))} block is too large for the WebGPU kernel ${kernel.name}: ` +
      `one invocation would make ${passes} loop passes, and the limit is ${MOST_PASSES}. Use the CPU device`,
  );
}

/** An empty block has no page, and is never touched: any that is bound already will do. */
function pageOf<Task>(kernel: Kernel<Task>, task: Task, name: BlockName<Task>): Page {
  const block = blockOf(task, name);
  return slabOf(block.isEmpty ? blockOf(task, kernel.writes[0]) : block).page;
}

function groupByPages<Task>(kernel: Kernel<Task>, tasks: readonly Task[]): Iterable<Task[]> {
  const names = blockNames(kernel);
  const groups = new Map<string, Task[]>();
  let group: Task[] = [];
  for (const task of tasks) {
    // Neighbours mostly agree, and then no key need be built.
    if (group.length === 0 || names.some((name) => pageOf(kernel, task, name) !== pageOf(kernel, group[0], name))) {
      const key = names.map((name) => pageOf(kernel, task, name).id).join();
      group = groups.get(key) ?? [];
      groups.set(key, group);
    }
    group.push(task);
  }
  return groups.values();
}
