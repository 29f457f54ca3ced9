/** The worker: it opens one device, and runs the tasks that the page sends. */
import { DeviceError, DeviceUnavailableError, openDevice, type Device } from "ranktree";
import type { DeviceChoice, Reply, Request, TaskContext } from "./protocol.js";
import * as tasks from "./tasks.js";

type AnyTask = (input: unknown, context: TaskContext<unknown>) => unknown;

const reply = (message: Reply): void => postMessage(message);

let opened: Promise<Device> | undefined;
let running = new AbortController();

async function open(choice: DeviceChoice): Promise<Device> {
  const device = await openDevice({ kind: choice }).catch((error: unknown) => {
    if (choice === "webgpu" && error instanceof DeviceUnavailableError) return openDevice({ kind: "cpu" });
    throw error;
  });
  const { kind, name, software } = device;
  reply({ type: "device", device: { kind, name, software, notice: noticeFor(choice, device) } });
  return device;
}

function noticeFor(choice: DeviceChoice, { kind, software }: Device): string | undefined {
  if (software) return "This WebGPU adapter is emulated in software. It is slower than the CPU, so sizes start small.";
  if (kind === "webgpu" || choice === "cpu") return undefined;
  const lack = "gpu" in navigator ? "WebGPU offers no usable GPU in this browser" : "This browser has no WebGPU";
  return `${lack}, so the solvers run on the CPU, in WebAssembly.`;
}

async function serve({ task, input, choice }: Exclude<Request, "abort">): Promise<void> {
  const { signal } = (running = new AbortController());
  try {
    const device = await (opened ??= open(choice));
    const run = tasks[task as keyof typeof tasks] as AnyTask;
    const result = await run(input, { device, signal, emit: (event) => reply({ type: "event", event }) });
    reply({ type: "result", result });
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    reply({ type: "failure", message, deviceFailed: error instanceof DeviceError });
  }
}

export function receive(request: Request): void {
  if (request === "abort") running.abort();
  else void serve(request);
}
