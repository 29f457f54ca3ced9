import { instantiate, type Instance } from "../../dense/binary-module.js";
import { DeviceError } from "../../matrix/errors.js";
import { KERNEL_NAMES, type Exports, type KernelName } from "./module.js";
import { consumerOf, createQueue, HEADER, MOST_CALLS, WORDS, type Consumer, type Queue } from "./queue.js";
import { startWorker } from "./workers.js";

/** Starting a worker takes about this long, so a shorter computation does without. */
const MILLISECONDS_ALONE = 20;

const MOST_PAUSES = 20;

/** A chunk is this share of what is left for each thread, so that the last ones are short and all end together. */
const CHUNK_SHARE = 1 / 2;

const WASM_PAGE = 2 ** 16;

/** The threads of one CPU device, and the memory that they share. */
export class Team {
  readonly memory: WebAssembly.Memory;
  private readonly instance: Instance;
  private readonly exports: Exports;
  private readonly scratchAreas: number[] = [];
  private shared: { queue: Queue; consumer: Consumer } | undefined;
  private millisecondsAlone = 0;
  private pauses = 0;
  private published = 0;

  constructor(private readonly threads: number) {
    this.instance = instantiate(threads > 1);
    this.exports = this.instance.exports as Exports;
    this.memory = this.instance.memory;
    const pages = Math.ceil(this.exports.scratchBytes() / WASM_PAGE);
    // Each worker's start writes the static data anew, so not even this thread keeps its scratch there.
    this.exports.useScratch(WASM_PAGE * this.memory.grow(pages));
    for (let worker = 1; worker < threads; worker++) this.scratchAreas.push(WASM_PAGE * this.memory.grow(pages));
  }

  /** How many workers have started. */
  get workers(): number {
    return this.shared ? Atomics.load(this.shared.queue.control, WORDS.ready) : 0;
  }

  /**
   * Calls a kernel for each of the independent tasks, after all earlier batches and perhaps later than now.
   * `resultOf` gives the address at which to store what it returns.
   */
  run<Task>(
    name: KernelName,
    tasks: readonly Task[],
    argumentsOf: (task: Task) => number[],
    resultOf?: (task: Task) => number,
  ): void {
    if (this.shared && this.workers > 0) {
      this.enqueue(this.shared, name, tasks, argumentsOf, resultOf);
      return;
    }
    const started = performance.now();
    const kernel = this.exports[name];
    for (const task of tasks) {
      const result = kernel(...argumentsOf(task));
      if (resultOf) new Float64Array(this.memory.buffer, resultOf(task), 1)[0] = result;
    }
    this.millisecondsAlone += performance.now() - started;
    if (this.millisecondsAlone > MILLISECONDS_ALONE) this.startWorkers();
  }

  /** Joins in until every batch so far has run. Only then may the memory be read or written directly. */
  finish(): void {
    if (!this.shared) return;
    const { queue, consumer } = this.shared;
    while (consumer.runNext());
    consumer.awaitCompleted(this.published);
    if (Atomics.load(queue.control, WORDS.failed) !== 0)
      throw new DeviceError("a kernel of the CPU device failed; open a new device");
  }

  /** A browser starts a worker only while its parent is idle, which a computation never is by itself. */
  async letWorkersStart(): Promise<void> {
    if (!this.shared || this.workers === this.threads - 1 || this.pauses++ >= MOST_PAUSES) return;
    await new Promise((resume) => setTimeout(resume));
  }

  startWorkers(): void {
    if (this.shared || this.threads === 1) return;
    const { module, memory } = this.instance;
    const queue = createQueue(KERNEL_NAMES);
    // A page's main thread may not block.
    this.shared = { queue, consumer: consumerOf(queue, this.exports, memory, typeof document === "undefined") };
    for (const scratch of this.scratchAreas) startWorker({ module, memory, queue, scratch });
  }

  close(): void {
    if (!this.shared) return;
    const { control } = this.shared.queue;
    Atomics.store(control, WORDS.closed, 1);
    // One more chunk, of no effect, wakes every worker and keeps any from falling asleep.
    this.enqueue(this.shared, "clear", [0], () => [0, 0, 0]);
  }

  private enqueue<Task>(
    { queue, consumer }: { queue: Queue; consumer: Consumer },
    name: KernelName,
    tasks: readonly Task[],
    argumentsOf: (task: Task) => number[],
    resultOf?: (task: Task) => number,
  ): void {
    const { control, busy, slots } = queue;
    const earlier = this.published;
    const kernel = KERNEL_NAMES.indexOf(name);
    // A batch may be sorted by size, with its largest tasks first.
    const most = Math.min(MOST_CALLS, Math.ceil(tasks.length / (4 * this.threads)));
    Atomics.store(control, WORDS.pages, this.memory.buffer.byteLength / WASM_PAGE);
    for (let first = 0, end; first < tasks.length; first = end) {
      const at = this.published & (slots.length - 1);
      while (Atomics.load(busy, at) !== 0) consumer.runNext();
      const slot = slots[at];
      end = first + Math.min(most, Math.ceil((CHUNK_SHARE * (tasks.length - first)) / this.threads));
      for (let task = first, next = HEADER; task < end; task++) {
        const args = argumentsOf(tasks[task]);
        slot[next++] = resultOf ? resultOf(tasks[task]) : 0;
        for (let k = 0; k < args.length; k++) slot[next++] = args[k];
        slot[3] = args.length;
      }
      slot[0] = kernel;
      slot[1] = earlier;
      slot[2] = end - first;
      Atomics.store(busy, at, 1);
      this.published = (this.published + 1) | 0;
      Atomics.store(control, WORDS.published, this.published);
      if (Atomics.load(control, WORDS.sleepers) > 0) Atomics.notify(control, WORDS.published);
    }
  }
}
