/** The benchmark suite. It needs nothing of Node, so it also runs in a page. */
import { AbortError, DeviceUnavailableError, openDevice, RanktreeError, type DeviceOptions } from "../src/index.js";
import { DEVICE } from "./device.js";
import { FILES } from "./files.js";
import { KERNELS } from "./kernels/index.js";
import type { Benchmark, Case, Preset, Row } from "./row.js";
import { SOLVERS } from "./solvers/index.js";

export type { Preset, Row };

export const BENCHMARKS: readonly Benchmark[] = [...DEVICE, ...KERNELS, ...SOLVERS, ...FILES];

export interface SuiteOptions {
  /** The device to open, by default with `timestamps`. It is closed when the rows end. */
  readonly device?: DeviceOptions;
  /** Throw `DeviceUnavailableError` on an adapter that runs in software. */
  readonly hardwareOnly?: boolean;
  /** Only the rows whose names start with one of these. By default all. */
  readonly prefixes?: readonly string[];
  /** By default `"quick"`. */
  readonly preset?: Preset;
  /** Timed runs after the one that warms up; by default 3. */
  readonly runs?: number;
  /** Ends the rows with `AbortError`. */
  readonly signal?: AbortSignal;
  /** Called before each row is measured, with the rows done so far and their number in all. */
  readonly onProgress?: (progress: { name: string; done: number; total: number }) => void;
  /** By default `BENCHMARKS`. */
  readonly benchmarks?: readonly Benchmark[];
}

export const isSelected = (name: string, prefixes: readonly string[] = []): boolean =>
  prefixes.length === 0 || prefixes.some((prefix) => name.startsWith(prefix));

/** Yields each row as soon as it is measured. */
export async function* runSuite(options: SuiteOptions = {}): AsyncIterable<Row> {
  const { preset = "quick", runs = 3, signal, benchmarks = BENCHMARKS } = options;
  const deviceOptions = { timestamps: true, ...options.device };
  using device = await openDevice(deviceOptions);
  const software = "software" in device.processor && device.processor.software === true;
  if (software && options.hardwareOnly) throw new DeviceUnavailableError(`${device.name} runs in software`);
  const cases = benchmarks
    .filter(({ name }) => isSelected(name, options.prefixes))
    .flatMap((benchmark) => benchmark.cases({ device, deviceOptions, software, preset, runs, signal }));
  for (const [done, next] of cases.entries()) {
    options.onProgress?.({ name: next.name, done, total: cases.length });
    // The CPU device never waits, and a page must get to paint and to hear of an abort.
    await new Promise((resume) => setTimeout(resume));
    if (signal?.aborted) throw new AbortError("the benchmark was aborted", { cause: signal.reason });
    yield await rowOf(next, device.name);
  }
}

/** A solver that gives up spoils its own row only. */
async function rowOf(next: Case, device: string): Promise<Row> {
  const key = { name: next.name, n: next.n, device, precision: next.precision };
  try {
    return { ...key, ...(await next.measure()) };
  } catch (error) {
    if (!(error instanceof RanktreeError) || error instanceof AbortError) throw error;
    return { ...key, failure: `${error.name}: ${error.message}` };
  }
}
