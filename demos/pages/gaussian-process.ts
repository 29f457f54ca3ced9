import type { TableOptions } from "ranktree/io";
import { Choice, dropZone, Slider } from "../ui/controls.js";
import { button, element } from "../ui/dom.js";
import { Figure, legendKey, lineKey } from "../ui/figure.js";
import { datum, decimal, duration, extent, memory, rounded, whole } from "../ui/format.js";
import { memoryTile, solverTiles } from "../ui/metrics.js";
import { paintBand, paintDots } from "../ui/paint.js";
import { Workbench, type Run } from "../ui/workbench.js";
import type { Posterior, Series } from "../worker/gaussian-process.js";
import { DATASETS, fetchDataset, type Dataset } from "./datasets.js";

type Points = Pick<Series, "x" | "y">;

/** For files that could be read in two ways. */
const SPELLINGS = {
  auto: { text: "As the file shows", options: {} },
  european: { text: "31/12/2024 and 1,5", options: { dates: "dmy", decimal: "comma" } },
  british: { text: "31/12/2024 and 1.5", options: { dates: "dmy", decimal: "point" } },
  american: { text: "12/31/2024 and 1.5", options: { dates: "mdy", decimal: "point" } },
} satisfies Record<string, { text: string; options: TableOptions }>;

/** The prediction reaches this share of the data's span beyond either end. */
const MARGIN = 0.04;

function texts<Key extends string, Entry>(all: Record<Key, Entry>, of: (entry: Entry) => string): Record<Key, string> {
  return Object.fromEntries(Object.entries<Entry>(all).map(([key, entry]) => [key, of(entry)])) as Record<Key, string>;
}

const KERNELS = { matern32: "Matérn 3/2", matern12: "Matérn 1/2", matern52: "Matérn 5/2", gaussian: "Gaussian" };
const PLACEHOLDER = { scale: "log", min: 0.1, max: 10, value: 1 } as const;

const ownOption = element("option", { value: "own" });
let ownFile: File | undefined;
/** The table whose columns are on offer, and the two of them that were read. */
let table: { origin: Dataset | File; file: File } | undefined;
let loaded: { key: string; series: Series; file: File; dataset?: Dataset } | undefined;

const source = new Choice(
  "Data",
  texts(DATASETS, ({ title }) => title),
  "data",
);
const [xColumn, yColumn] = ["x", "y"].map((name) => new Choice<string>(`Column for ${name}`, {}));
const spelling = new Choice(
  "Dates and decimals",
  texts(SPELLINGS, ({ text }) => text),
);
const kernel = new Choice("Kernel", KERNELS, "kernel");
const length = new Slider("Length", {
  ...PLACEHOLDER,
  format: (value) => decimal(value) + (loaded?.series.isDated ? " days" : ""),
});
const amplitude = new Slider("Amplitude", PLACEHOLDER);
const noise = new Slider("Noise", PLACEHOLDER);
const holdOut = new Slider("Held out", {
  name: "held",
  scale: "integer",
  min: 0,
  max: 40,
  value: 8,
  format: (p) => `${p}%`,
});

const figure = new Figure("The posterior", "", { height: 380 });
const bench = new Workbench("regression", {
  controls: [
    source,
    dropZone("Drop or choose a CSV file", "Columns of numbers or dates", takeFile),
    xColumn,
    yColumn,
    spelling,
    kernel,
    length,
    amplitude,
    noise,
    holdOut,
  ],
  actions: [button("Fit the sliders to the data", () => void bench.start((run) => solve(run, true)))],
  results: [figure],
  solve: (run) => solve(run, false),
});

function takeFile(file: File): void {
  ownFile = file;
  ownOption.text = file.name;
  source.input.append(ownOption);
  ownOption.selected = true;
  void bench.start();
}

/** Reads the chosen table and columns unless they are at hand, and then starts the sliders anew. */
async function load(run: Run): Promise<NonNullable<typeof loaded>> {
  const dataset = ownOption.selected ? undefined : DATASETS[source.value];
  const origin = dataset ?? ownFile;
  if (!origin) throw new Error("choose a file first");
  if (table?.origin !== origin) {
    table = loaded = undefined;
    for (const choice of [xColumn, yColumn, spelling]) choice.element.hidden = true;
    bench.tell("Reading the table");
    const file = origin instanceof File ? origin : await fetchDataset(origin);
    const columns = await run.call("columnsOf", file);
    const options = columns.map(({ number, name }) => [String(number), name ?? `column ${number}`] as const);
    xColumn.offer(options);
    yColumn.offer(options, dataset ? columns.findIndex(({ name }) => name === dataset.column) : 1);
    spelling.input.value = "auto";
    for (const choice of [xColumn, yColumn, spelling]) choice.element.hidden = dataset !== undefined;
    table = { origin, file };
  }
  const { file } = table;
  const columns = [xColumn, yColumn].map(({ value }) => Number(value));
  const key = [...columns, spelling.value].join();
  if (loaded?.key !== key) {
    const series = await run.call("readSeries", { file, columns, options: SPELLINGS[spelling.value].options });
    loaded = { key, series, file, dataset };
    resetSliders(series, dataset);
  }
  return loaded;
}

function resetSliders({ x, y }: Points, dataset?: Dataset): void {
  const [first, last] = extent(x);
  const mean = y.reduce((sum, value) => sum + value / y.length, 0);
  const spread = Math.sqrt(y.reduce((sum, value) => sum + (value - mean) ** 2 / y.length, 0)) || 1;
  const span = last - first;
  const start = dataset?.start ?? { length: span / 20, amplitude: spread, noise: spread / 5 };
  length.reset({ min: span / 2000, max: span, value: rounded(start.length) });
  amplitude.reset({ min: spread / 30, max: 30 * spread, value: rounded(start.amplitude) });
  noise.reset({ min: spread / 1000, max: 2 * spread, value: rounded(start.noise) });
}

/** The points outside and inside a stretch of x, which takes `share` of the span. */
function split({ x, y }: Points, share: number): [used: Points, held: Points] {
  const [first, last] = extent(x);
  const isHeld = (k: number): boolean => Math.abs((x[k] - first) / (last - first) - 0.6) < share / 2;
  const part = (held: boolean): Points => ({
    x: x.filter((_, k) => isHeld(k) === held),
    y: y.filter((_, k) => isHeld(k) === held),
  });
  return [part(false), part(true)];
}

async function solve(run: Run, fit: boolean): Promise<void> {
  const { series, file, dataset } = await load(run);
  const [used, held] = split(series, holdOut.value / 100);
  const [first, last] = extent(series.x);
  // Each point of the curve costs a solve.
  const count = run.device.software ? 160 : Math.min(3000, Math.max(800, series.x.length));
  const at = (k: number): number => first + (last - first) * ((k / (count - 1)) * (1 + 2 * MARGIN) - MARGIN);
  const grid = Float64Array.from({ length: count }, (_, k) => at(k));
  const start = { name: kernel.value, length: length.value, variance: amplitude.value ** 2 };
  bench.code.show(sample(file.name, fit));
  const posterior = await run.call("regress", { ...used, grid, kernel: start, noise: noise.value ** 2, fit }, (news) =>
    bench.tell(news.stage === "fitting" ? `Fitting: step ${news.iteration}` : `Covariance: ${news.stage}`),
  );
  if (fit) {
    length.value = posterior.kernel.length;
    amplitude.value = Math.sqrt(posterior.kernel.variance);
    noise.value = Math.sqrt(posterior.noise);
  }

  const { report, bytes, logLikelihood } = posterior;
  const n = used.x.length;
  bench.metrics.show(
    solverTiles(report, {
      time: `to ${fit ? "fit" : "factor"}, and ${duration(posterior.predictionSeconds)} to predict`,
      memory: memoryTile(bytes, 8 * n * n, "the dense matrix"),
      error: "backward error",
    }),
  );
  figure.title.textContent = dataset?.title ?? file.name;
  figure.caption.textContent = `Drag to zoom, double-click to go back. ${dataset?.credit ?? ""}`;
  draw(posterior, grid, { used, held, isDated: series.isDated, label: dataset?.label ?? yColumn.text });
  figure.list({
    Points: datum("points", n, whole),
    ...(series.skipped > 0 && { "Incomplete rows": datum("skipped", series.skipped, whole) }),
    "Log-likelihood": datum("log-likelihood", logLikelihood, (value) => decimal(value, 7)),
    "Widest deviation": datum("deviation", Math.sqrt(extent(posterior.variance)[1])),
    "Largest rank": whole(report.rank),
    "Peak memory": memory(report.stats.peakBytes),
  });
}

function draw(
  { mean, variance, noise }: Posterior,
  grid: Float64Array,
  { used, held, isDated, label }: { used: Points; held: Points; isDated: boolean; label: string },
): void {
  const ofCurve = variance.map((value) => 2 * Math.sqrt(value));
  const ofData = variance.map((value) => 2 * Math.sqrt(value + noise));
  const edges = [-1, 1].map((sign) => mean.map((value, k) => value + sign * ofData[k]));
  const [low, high] = extent([...edges, used.y, held.y].flatMap(extent).filter(Number.isFinite));
  const line = { label: "mean", values: mean, colour: "blue" } as const;
  const radius = used.x.length > 4000 ? 0.9 : used.x.length > 200 ? 1.6 : 3;
  const band = (percent: number): string => `color-mix(in srgb, var(--blue) ${percent}%, transparent)`;
  figure.chart(
    {
      x: { label: xColumn.text, scale: isDated ? "days" : undefined },
      y: { label, range: [low - (high - low) / 40, high + (high - low) / 40] },
      xs: grid,
      lines: [line],
      paint(plot) {
        paintBand(plot, grid, mean, ofData);
        paintBand(plot, grid, mean, ofCurve);
        paintDots(plot, used.x, used.y, "muted", radius);
        paintDots(plot, held.x, held.y, "orange", radius);
      },
    },
    [
      legendKey("data", "var(--muted)", "dot"),
      ...(held.x.length > 0 ? [legendKey("held out", "var(--orange)", "dot")] : []),
      lineKey(line),
      legendKey("±2σ of the curve", band(30), "area"),
      legendKey("±2σ with the noise", band(16), "area"),
    ],
  );
}

function sample(fileName: string, fit: boolean): string {
  const options = SPELLINGS[spelling.value].options;
  const parts = [JSON.stringify(fileName), `[${xColumn.value}, ${yColumn.value}]`];
  if (spelling.value !== "auto") parts.push(JSON.stringify(options));
  return `
import { GaussianProcess, ${kernel.value} } from "ranktree";
import { readColumns } from "ranktree/io";

const { values } = await readColumns(${parts.join(", ")});
const [x, y] = [values.real.subarray(0, values.rows), values.real.subarray(values.rows)];

const kernel = ${kernel.value}({ length: ${rounded(length.value)}, variance: ${rounded(amplitude.value)} ** 2 });
using gp = await GaussianProcess.${fit ? "fit" : "fromData"}(x, y, kernel, { noise: ${rounded(noise.value)} ** 2 });
const { mean, variance } = await gp.predict(x);`;
}

for (const choice of [xColumn, yColumn, spelling]) choice.element.hidden = true;
void bench.start();
