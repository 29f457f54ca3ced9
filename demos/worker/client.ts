/** The page's end of a worker. */
import type { DeviceChoice, DeviceInfo, Reply, Request, TaskContext } from "./protocol.js";
import type * as tasks from "./tasks.js";

type Tasks = typeof tasks;
export type TaskName = keyof Tasks;
export type InputOf<Name extends TaskName> = Parameters<Tasks[Name]>[0];
export type ResultOf<Name extends TaskName> = Awaited<ReturnType<Tasks[Name]>>;
export type EventOf<Name extends TaskName> =
  Parameters<Tasks[Name]>[1] extends TaskContext<infer Event> ? Event : never;

interface CallOptions<Event> {
  readonly choice: DeviceChoice;
  readonly signal: AbortSignal;
  readonly onEvent?: (event: Event) => void;
}

/** A solver hears of an abort only between two batches. If one lasts longer than this, its worker is ended. */
const GRACE_MILLISECONDS = 1500;

export class WorkerClient {
  /** Known once a call has returned. */
  device?: DeviceInfo;
  private worker?: Worker;
  private choice?: DeviceChoice;
  private idle: Promise<unknown> = Promise.resolve();

  /** Runs a task after those before it. Once `signal` is aborted it gives neither events nor a result. */
  async call<Name extends TaskName>(
    task: Name,
    input: InputOf<Name>,
    options: CallOptions<EventOf<Name>>,
  ): Promise<ResultOf<Name>> {
    const outcome = this.idle.then(() => this.send(task, input, options as CallOptions<unknown>));
    this.idle = outcome.catch(() => undefined);
    const result = await outcome;
    options.signal.throwIfAborted();
    return result as ResultOf<Name>;
  }

  private async send(task: string, input: unknown, options: CallOptions<unknown>): Promise<unknown> {
    const { choice, signal, onEvent } = options;
    signal.throwIfAborted();
    if (choice !== this.choice) this.terminate();
    this.choice = choice;
    const worker = (this.worker ??= new Worker(new URL("./main.ts", import.meta.url), { type: "module" }));
    const post = (request: Request): void => worker.postMessage(request);
    const listening = new AbortController();
    let watchdog: number | undefined;

    return await new Promise((resolve, reject) => {
      const giveUp = (message: string): void => {
        this.terminate();
        reject(new Error(message));
      };
      const receive = ({ data }: MessageEvent<Reply>): void => {
        if (data.type === "device") this.device = data.device;
        else if (data.type === "result") resolve(data.result);
        else if (data.type === "failure" && data.deviceFailed) giveUp(data.message);
        else if (data.type === "failure") reject(new Error(data.message));
        else if (!signal.aborted) onEvent?.(data.event);
      };
      const abort = (): void => {
        post("abort");
        watchdog = window.setTimeout(() => giveUp("the worker was ended"), GRACE_MILLISECONDS);
      };
      const until = { signal: listening.signal };
      worker.addEventListener("message", receive, until);
      worker.addEventListener("error", () => giveUp("the solver's worker failed to load or to run"), until);
      signal.addEventListener("abort", abort, until);
      post({ task, input, choice });
    }).finally(() => {
      listening.abort();
      clearTimeout(watchdog);
    });
  }

  private terminate(): void {
    this.worker?.terminate();
    this.worker = undefined;
  }
}
