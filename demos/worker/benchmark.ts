import { surveyDevices, type DeviceSurvey } from "ranktree";
import type { Preset, Row } from "../../bench/suite.js";
import type { TaskContext } from "./protocol.js";

export type { Preset, Row };

export type BenchmarkEvent =
  { readonly row: Row } | { readonly name: string; readonly done: number; readonly total: number };

/** The other pages do not load the suite. */
const loadSuite = (): Promise<typeof import("../../bench/suite.js")> => import("../../bench/suite.js");

/** `families` are the parts of the rows' names up to the slash. */
export async function selfTest(
  { withAdapters }: { withAdapters: boolean },
  { device }: TaskContext,
): Promise<{ survey?: DeviceSurvey; precisions: string[]; families: string[] }> {
  const { BENCHMARKS } = await loadSuite();
  const families = [...new Set(BENCHMARKS.map(({ name }) => name.replace(/\/.*/, "/")))];
  return { survey: withAdapters ? await surveyDevices() : undefined, precisions: device.precisions, families };
}

export async function benchmark(
  options: { prefixes: string[]; preset: Preset; runs: number },
  { device, signal, emit }: TaskContext<BenchmarkEvent>,
): Promise<void> {
  const { runSuite } = await loadSuite();
  for await (const row of runSuite({ ...options, device: { kind: device.kind }, signal, onProgress: emit }))
    emit({ row });
}
