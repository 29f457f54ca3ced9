/** What all pages share: controls on one side, results on the other, and a worker between them. */
import type { Progress } from "ranktree";
import { WorkerClient, type EventOf, type InputOf, type ResultOf, type TaskName } from "../worker/client.js";
import type { DeviceInfo } from "../worker/protocol.js";
import { CodeSample } from "./code.js";
import { deviceChoice, onDeviceChange, showNotice } from "./device.js";
import { button, byId, element } from "./dom.js";
import { Metrics } from "./metrics.js";

/** A job's means. Once the job is cancelled or replaced, `call` throws, so it cannot show a late result. */
export interface Run {
  readonly device: DeviceInfo;
  call<Name extends TaskName>(
    task: Name,
    input: InputOf<Name>,
    onEvent?: (event: EventOf<Name>) => void,
  ): Promise<ResultOf<Name>>;
}

export type Job = (run: Run) => Promise<unknown>;

interface WorkbenchOptions {
  /** In order. A change of one that has an `input` starts `solve`. */
  readonly controls: readonly (HTMLElement | { readonly element: HTMLElement; readonly input: HTMLElement })[];
  readonly results: readonly { readonly element: HTMLElement }[];
  readonly solve: Job;
  /** What a change of device starts. By default `solve`. */
  readonly onDevice?: Job;
  readonly solveLabel?: string;
  /** Further buttons. */
  readonly actions?: readonly HTMLElement[];
}

type State = "idle" | "running" | "done" | "cancelled" | "failed";

export class Workbench {
  readonly metrics = new Metrics();
  readonly code = new CodeSample();
  private readonly root: HTMLElement;
  private readonly client = new WorkerClient();
  private readonly solveButton: HTMLButtonElement;
  private readonly cancelButton = button("Cancel", () => this.cancel());
  private readonly bar = element("progress", { "aria-label": "Progress" });
  private readonly status = element("p", { class: "hint", role: "status" });
  private readonly error = element("p", { class: "error", role: "alert" });
  private running = new AbortController();

  constructor(
    id: string,
    private readonly options: WorkbenchOptions,
  ) {
    const { controls, results, actions = [], solveLabel = "Solve", onDevice } = options;
    const solve = (): void => void this.start();
    this.solveButton = button(solveLabel, solve, "primary");
    const panel = element(
      "div",
      { class: "card panel" },
      ...controls.map((control) => ("element" in control ? control.element : control)),
      element("div", { class: "buttons" }, this.solveButton, this.cancelButton),
      ...actions,
      element("div", { class: "status" }, this.status, this.bar),
    );
    const cards = [this.metrics, ...results, this.code].map((card) => card.element);
    this.root = byId(id);
    this.root.append(
      element("div", { class: "workbench" }, panel, element("div", { class: "results" }, this.error, ...cards)),
    );
    for (const control of controls) if ("input" in control) control.input.addEventListener("change", solve);
    onDeviceChange(() => void this.start(onDevice));
    this.enter("idle", "Waiting");
  }

  get isIdle(): boolean {
    return this.root.dataset.state === "idle";
  }

  /** Replaces the running job. It never throws: a failure is shown in the page. */
  async start(job = this.options.solve): Promise<void> {
    for (const card of [this.metrics, ...this.options.results]) card.element.classList.add("stale");
    await this.extend(job);
  }

  /** As `start`, for a job that adds to the results on show, which stay valid. */
  async extend(job: Job): Promise<void> {
    this.running.abort();
    const { signal } = (this.running = new AbortController());
    const choice = deviceChoice();
    const call: Run["call"] = (task, input, onEvent) => this.client.call(task, input, { choice, signal, onEvent });
    this.enter("running", "Starting");
    try {
      await call("prepare", null);
      const { device } = this.client;
      if (!device) throw new Error("the worker opened no device");
      showNotice(device);
      await job({ device, call });
      if (!signal.aborted) this.enter("done", "Done");
    } catch (error) {
      if (signal.aborted) return;
      this.enter("failed", "Failed");
      this.error.textContent = error instanceof Error ? error.message : String(error);
      this.error.scrollIntoView({ block: "nearest" });
    }
  }

  /** `share` is the part that is done, where that is known. */
  tell(text: string, share?: number): void {
    this.status.textContent = text;
    if (share === undefined) this.bar.removeAttribute("value");
    else this.bar.value = share;
  }

  follow(solver: string, { stage, iteration, expectedIterations }: Progress): void {
    const step = `step ${iteration}${expectedIterations ? ` of ${expectedIterations}` : ""}`;
    this.tell(`${solver}: ${stage === "step" ? step : stage}`, expectedIterations && iteration / expectedIterations);
  }

  private cancel(): void {
    this.running.abort();
    this.enter("cancelled", "Cancelled");
  }

  private enter(state: State, text: string): void {
    this.root.dataset.state = state;
    // A disabled button would drop the keyboard's place.
    if (state !== "running" && document.activeElement === this.cancelButton) this.solveButton.focus();
    this.cancelButton.disabled = state !== "running";
    this.error.hidden = state !== "failed";
    this.tell(text, state === "running" ? undefined : Number(state === "done"));
  }
}
