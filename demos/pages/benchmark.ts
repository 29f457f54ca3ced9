import type { DeviceSurvey } from "ranktree";
import { parameter, setParameter } from "../ui/address.js";
import { Choice, Slider } from "../ui/controls.js";
import { deviceChoice } from "../ui/device.js";
import { button, download, element, hint, table, type Content } from "../ui/dom.js";
import { Figure } from "../ui/figure.js";
import { datum, decimal, duration, extent, memory, roughly, whole } from "../ui/format.js";
import { deviceTile, type Tile } from "../ui/metrics.js";
import { Workbench, type Run } from "../ui/workbench.js";
import type { Preset, Row } from "../worker/benchmark.js";
import type { DeviceInfo } from "../worker/protocol.js";

const VARIANTS = [
  ["plain", "Plain", "Never used: it shows what the compiler does"],
  ["guarded", "Guarded", "Each step is hidden from the optimizer"],
  ["integer", "Integer", "Each step is rounded in integers"],
] as const;

let machine: { device: DeviceInfo; survey?: DeviceSurvey; tile: Tile } | undefined;
let measured: { preset: Preset; runs: number; complete: boolean; rows: Row[] } | undefined;

const family = new Choice<string>("Rows", { "": "All" });
const preset = new Choice<Preset>("Sizes", { quick: "The smallest of each", full: "All (many minutes)" }, "preset");
const runs = new Slider("Repeats", {
  name: "runs",
  scale: "integer",
  min: 0,
  max: 5,
  value: 1,
});
const save = button("Download as JSON", () => {
  const browser = { userAgent: navigator.userAgent, cores: navigator.hardwareConcurrency, crossOriginIsolated };
  const record = { browser, device: machine?.device, adapters: machine?.survey?.adapters, ...measured };
  download("ranktree-benchmark.json", new Blob([JSON.stringify(record, null, 2)], { type: "application/json" }));
});

const arithmetic = new Figure("The arithmetic self-test", "");
const timings = new Figure("Timings", "Press Run to measure. Keep this tab in front until it is done.");

const bench = new Workbench("benchmark", {
  // A run is long, so these do not start one.
  controls: [
    family.element,
    preset.element,
    runs.element,
    hint("A time is the median of the repeats that follow a first run, or without any that of the first."),
  ],
  actions: [save],
  results: [arithmetic, timings],
  solveLabel: "Run",
  solve: measure,
  onDevice: examine,
});

/** Runs the self-test, once for each device that is opened. Returns what the tile says of that device. */
async function examine(run: Run): Promise<Tile> {
  const { device } = run;
  if (machine?.device !== device) {
    bench.tell("Testing the arithmetic");
    const { survey, precisions, families } = await run.call("selfTest", { withAdapters: deviceChoice() !== "cpu" });
    machine = { device, survey, tile: deviceTile({ ...device, precision: precisions.join(", ") }) };
    // The address may give any start of a name.
    const given = parameter("rows") ?? "";
    const prefixes = [...new Set(["", ...families, given])];
    family.offer(
      prefixes.map((prefix) => [prefix, prefix ? `${prefix}…` : "All"]),
      prefixes.indexOf(given),
    );
  }
  showSelfTest(machine.survey);
  bench.metrics.show({ device: machine.tile });
  bench.code.show(sample(device));
  measured = undefined;
  save.disabled = true;
  timings.fill();
  return machine.tile;
}

function showSelfTest(survey?: DeviceSurvey): void {
  const adapter = survey?.adapters.at(0);
  if (!adapter) {
    const reason = survey ? "There is no WebGPU adapter to test." : "Choose WebGPU above to test your adapter.";
    arithmetic.caption.textContent = `The CPU works in f64, and needs none. ${reason}`;
    arithmetic.fill();
    return;
  }
  const { exact, chosen } = adapter.selfTest;
  const outcome = chosen ? "offers f32x2, with about 14 digits" : "fails every variant, and offers f32 only";
  arithmetic.caption.textContent = `The adapter “${adapter.name}” ${outcome}.`;
  const rows = VARIANTS.map(([key, label, note]) => {
    const verdict = `${exact[key] ? "exact" : "inexact"}${key === chosen ? ", chosen" : ""}`;
    const name = element("span", {}, label, element("span", { class: "remark hint" }, note));
    return [name, element("span", { class: exact[key] ? "pass" : "miss" }, verdict)];
  });
  arithmetic.fill(table("The self-test", ["Two-float variant", "Result"], rows));
}

async function measure(run: Run): Promise<void> {
  const device = await examine(run);
  const settings = { preset: preset.value, runs: runs.value };
  const record = (measured = { ...settings, complete: false as boolean, rows: [] as Row[] });

  await run.call("benchmark", { ...settings, prefixes: [family.value] }, (event) => {
    if ("row" in event) {
      record.rows.push(event.row);
      show(device, record.rows);
    } else bench.tell(`${event.done + 1} of ${event.total}: ${event.name}`, event.done / event.total);
  });
  record.complete = true;
}

function cellsOf(row: Row): Content[] {
  const cell = (value: number | undefined, format: (value: number) => string): string =>
    value === undefined ? "" : format(value);
  const remark = row.failure ?? row.note;
  const name = element("span", {}, row.name);
  if (remark) name.append(element("span", { class: `remark hint ${row.failure ? "miss" : ""}` }, remark));
  const figures = [cell(row.seconds, duration), cell(row.gigaflops, decimal), cell(row.peakBytes, memory)];
  return [
    name,
    cell(row.n, whole),
    row.precision,
    ...figures,
    row.residual === undefined ? "" : datum("row-residual", row.residual, roughly),
  ];
}

function show(device: Tile, rows: readonly Row[]): void {
  save.disabled = false;
  const heads = ["Row", "n", "Precision", "Time", "GFLOP/s", "Peak memory", "Verified error"];
  timings.fill(table("Timings", heads, rows.map(cellsOf)));
  const total = rows.reduce((sum, { seconds = 0 }) => sum + seconds, 0);
  const failures = rows.filter(({ failure }) => failure).length;
  const residuals = rows.flatMap(({ residual }) => residual ?? []);
  const largest = rows.filter(({ n }) => n).sort((a, b) => (b.peakBytes ?? 0) - (a.peakBytes ?? 0));
  const { n, peakBytes } = largest.at(0) ?? {};
  const count = `${rows.length} ${rows.length === 1 ? "row" : "rows"}${failures ? `, of which ${failures} failed` : ""}`;
  bench.metrics.show({
    device,
    time: [duration(total), `for ${count}`],
    memory:
      n && peakBytes ? [memory(peakBytes), `at most, against ${memory(8 * n * n)} for a dense matrix`] : undefined,
    error: residuals.length > 0 ? [datum("residual", extent(residuals)[1], roughly), "the largest, in f64"] : undefined,
  });
}

const sample = ({ kind }: DeviceInfo): string => `
import { openDevice, spectralProjector, surveyDevices } from "ranktree";
import { insulator } from "ranktree/gallery";

const { adapters } = await surveyDevices(); // each with its selfTest
using device = await openDevice({ kind: "${kind}" });
const { report } = await spectralProjector(insulator({ n: 4096 }), { device });
console.log(report.seconds, report.residual, report.stats.peakBytes);`;

family.input.addEventListener("change", () => setParameter("rows", family.value));
save.disabled = true;
void bench.start(examine);
