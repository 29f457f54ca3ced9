import type { Device, DeviceOptions } from "../src/device/device.js";

/** What tells one line of the benchmark's table from the others. */
export interface RowKey {
  /** `kernel/…`, `device/…`, `peer/…`, or a solver's family and method. */
  readonly name: string;
  /** The order of a solver's problem. */
  readonly n?: number;
  readonly device: string;
  /** What was asked for. A solver that was asked for f32 and had to rise says so in `note`. */
  readonly precision: string;
}

export interface Measurement {
  /** The median over `runs`. */
  readonly seconds: number;
  readonly runs?: number;
  /** The time within the GPU's compute passes, if the adapter has timestamp queries. */
  readonly gpuSeconds?: number;
  readonly gigaflops?: number;
  readonly tol?: number;
  /** Relative, and computed in f64 on the host from the operands and the result. */
  readonly residual?: number;
  readonly peakBytes?: number;
  readonly dispatches?: number;
  readonly readbacks?: number;
  /** Of an iterative solver, from its first step to its last. */
  readonly iterations?: number;
  readonly readbacksPerStep?: number;
  readonly dispatchesPerStep?: number;
  readonly note?: string;
}

/** A row that could not be measured has `failure`, the reason, in place of its figures. */
export type Row = RowKey & Partial<Measurement> & { readonly failure?: string };

/** `"quick"` takes each problem at its smallest size, `"full"` at all of them. */
export type Preset = "quick" | "full";

export interface Setting {
  readonly device: Device;
  /** What opens another like it. */
  readonly deviceOptions: DeviceOptions;
  /** Whether the device is a WebGPU adapter that runs on the CPU. */
  readonly software: boolean;
  readonly preset: Preset;
  /** Timed runs after the one that warms up. With 0, that one is reported. */
  readonly runs: number;
  readonly signal?: AbortSignal;
}

/** One row that is still to be measured. */
export interface Case extends Omit<RowKey, "device"> {
  measure(): Promise<Measurement>;
}

export interface Benchmark {
  readonly name: string;
  cases(setting: Setting): Case[];
}

/** A run longer than this is not repeated: smaller sizes have warmed its code up, and noise matters little to it. */
const LONG_SECONDS = 2.5;

/** The run of median time, after one that warms up. */
export async function medianRun<Run extends { seconds: number }>(
  { runs, signal }: Pick<Setting, "runs" | "signal">,
  once: () => Promise<Run>,
): Promise<Run & { runs: number }> {
  const first = await once();
  if (runs === 0 || first.seconds > LONG_SECONDS) return { ...first, runs: 1 };
  const timed: Run[] = [];
  while (timed.length < runs && !signal?.aborted) timed.push(await once());
  return { ...(timed.sort((a, b) => a.seconds - b.seconds).at(timed.length >> 1) ?? first), runs };
}
