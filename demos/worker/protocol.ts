/** What a page and its worker tell each other. */
import type { Device } from "ranktree";

export type DeviceChoice = "auto" | "webgpu" | "cpu";

export interface DeviceInfo {
  readonly kind: Device["kind"];
  readonly name: string;
  readonly software: boolean;
  /** Why it is not the device that a visitor would hope for. */
  readonly notice?: string;
}

/** What a task gets beside its input. */
export interface TaskContext<Event = never> {
  readonly device: Device;
  readonly signal: AbortSignal;
  /** Sends news to the page while the task runs. */
  readonly emit: (event: Event) => void;
}

/** The worker runs one task at a time, so no message needs a number. */
export type Request = { readonly task: string; readonly input: unknown; readonly choice: DeviceChoice } | "abort";

export type Reply =
  | { readonly type: "device"; readonly device: DeviceInfo }
  | { readonly type: "event"; readonly event: unknown }
  | { readonly type: "result"; readonly result: unknown }
  | { readonly type: "failure"; readonly message: string; readonly deviceFailed: boolean };
