/** From the description of a chart to uPlot's options. */
import { element } from "./dom.js";
import { date, decimal, extent, indices, powerOfTen } from "./format.js";
import { themed, translucent, type Colour } from "./theme.js";
import uPlot from "./uplot.js";

export interface Axis {
  readonly label: string;
  /** `"days"` counts from 1970, and shows dates. */
  readonly scale?: "log" | "integer" | "days";
  /** By default that of the data. On the x axis it is the first view, from which a double click zooms out. */
  readonly range?: readonly [number, number];
  readonly reversed?: boolean;
  readonly ticks?: number[];
}

export interface Line {
  readonly label: string;
  readonly values: ArrayLike<number>;
  readonly colour: Colour;
  readonly style?: "dots" | "marked" | "dashed" | "thin" | "wide";
}

export interface ChartSpec {
  readonly x: Axis;
  readonly y: Axis;
  /** Ascending. A line may have fewer values. */
  readonly xs: ArrayLike<number>;
  /** Without lines the chart is a picture, which has neither a grid nor a cursor. */
  readonly lines?: readonly Line[];
  /** Draws below the lines, clipped to the axes. */
  readonly paint?: (plot: uPlot) => void;
  readonly onPick?: (index: number) => void;
}

const SECONDS_PER_DAY = 86_400;
const WIDTHS = { dots: 0, marked: 2, dashed: 1.5, thin: 1.25, wide: 5 };

/** Whole decades around the values. */
function decades(low: number, high: number): [number, number] {
  const first = Math.floor(Math.log10(low));
  return [10 ** first, 10 ** Math.max(first + 1, Math.ceil(Math.log10(high)))];
}

/** At most seven powers of ten. */
function decadeTicks(low: number, high: number): number[] {
  const [first, last] = [Math.ceil(Math.log10(low) - 1e-9), Math.floor(Math.log10(high) + 1e-9)];
  const stride = Math.ceil((last - first + 1) / 7);
  return indices(Math.max(0, last - first + 1), first)
    .filter((exponent) => exponent % stride === 0)
    .map((exponent) => 10 ** exponent);
}

function axisOptions({ label, scale, ticks }: Axis, isX: boolean, hasGrid: boolean): uPlot.Axis {
  const font = `12px ${themed("sans")}`;
  const options: uPlot.Axis = {
    label,
    font,
    labelFont: font,
    labelSize: 18,
    stroke: themed("muted"),
    gap: 6,
    space: isX ? 52 : 30,
    grid: { show: hasGrid, stroke: themed("grid"), width: 1 },
    ticks: { show: false },
    size: (_, values: string[] | null) => (isX ? 26 : 14 + 6.6 * Math.max(2, ...(values ?? []).map((v) => v.length))),
  };
  if (scale === "days") return { ...options, size: 38 };
  if (scale === "log") {
    options.splits = (_, __, low, high) => decadeTicks(low, high);
    options.filter = (_, splits) => splits;
    options.values = (_, splits) => splits.map((value) => powerOfTen(Math.round(Math.log10(value))));
    return options;
  }
  if (scale === "integer") options.incrs = indices(9).flatMap((k) => [1, 2, 5].map((lead) => lead * 10 ** k));
  if (ticks) options.splits = ticks;
  return { ...options, values: (_, splits) => splits.map((value) => decimal(value, 10)) };
}

function seriesOptions({ colour, style }: Line): uPlot.Series {
  const stroke = themed(colour);
  return {
    stroke: style === "wide" ? translucent(colour, 0.4) : stroke,
    width: style ? WIDTHS[style] : 2,
    pxAlign: 0,
    dash: style === "dashed" ? [5 * uPlot.pxRatio, 4 * uPlot.pxRatio] : undefined,

    points: { show: style === "dots" || style === "marked", size: 6, fill: stroke },
    ...(style === "dots" && { paths: () => null }),
  };
}

/** The values under the pointer, in the corner away from it. */
function readout({ x, xs, lines = [] }: ChartSpec): uPlot.Plugin {
  const box = element("div", { class: "readout", hidden: "" });
  const setCursor = (plot: uPlot): void => {
    const { idx, left = 0 } = plot.cursor;
    box.hidden = typeof idx !== "number";
    if (typeof idx !== "number") return;
    const values = lines.filter(({ values }) => Number.isFinite(values[idx]));
    const head = `${x.label}: ${x.scale === "days" ? date(xs[idx]) : decimal(xs[idx], 6)}`;
    box.textContent = [head, ...values.map(({ label, values }) => `${label}: ${decimal(values[idx], 4)}`)].join("\n");
    box.style.inset = left > plot.over.clientWidth / 2 ? "4px auto auto 4px" : "4px 4px auto auto";
  };
  return { hooks: { init: (plot) => plot.over.append(box), setCursor } };
}

/** Where a value of the spec lies on the canvas. */
export function pixelOf(plot: uPlot, axis: "x" | "y", value: number): number {
  return plot.valToPos(plot.scales[axis].time ? value * SECONDS_PER_DAY : value, axis, true);
}

function paintClipped(plot: uPlot, paint: ChartSpec["paint"]): void {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  paint?.(plot);
  ctx.restore();
}

export function createPlot(spec: ChartSpec, target: HTMLElement): uPlot {
  const { x, y, xs, lines = [], paint, onPick } = spec;
  const isPicture = lines.length === 0;
  const unit = x.scale === "days" ? SECONDS_PER_DAY : 1;
  const isDrawable = (value: number): boolean => Number.isFinite(value) && (y.scale !== "log" || value > 0);
  const columns = lines.map(({ values }) => Array.from(xs, (_, k) => (isDrawable(values[k]) ? values[k] : null)));
  const [low, high] = extent(columns.flat().filter((value) => value !== null));
  const range = y.range ?? (y.scale === "log" ? (low <= high ? decades(low, high) : [0.1, 1]) : undefined);
  const options: uPlot.Options = {
    width: target.clientWidth,
    height: target.clientHeight,
    padding: [8, 16, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    legend: { show: false },
    cursor: { show: !isPicture, y: false, drag: { dist: 6 } },
    scales: {
      /* eslint-disable @typescript-eslint/no-unsafe-enum-assignment -- uPlot declares its enums, but does not export them */
      x: { time: x.scale === "days", distr: x.scale === "log" ? 3 : 1, range: (_, min, max) => [min, max] },
      y: { distr: y.scale === "log" ? 3 : 1, dir: y.reversed ? -1 : 1, ...(range && { range: [range[0], range[1]] }) },
      /* eslint-enable @typescript-eslint/no-unsafe-enum-assignment */
    },
    axes: [axisOptions(x, true, !isPicture), axisOptions(y, false, !isPicture)],
    series: [{}, ...(isPicture ? [{ paths: () => null, points: { show: false } }] : lines.map(seriesOptions))],
    hooks: { drawAxes: [(plot) => paintClipped(plot, paint)] },
    plugins: isPicture ? [] : [readout(spec)],
  };
  const abscissas = Array.from(xs, (value) => value * unit);
  const plot = new uPlot(options, [abscissas, ...(isPicture ? [abscissas] : columns)], target);
  if (x.range) plot.setScale("x", { min: x.range[0] * unit, max: x.range[1] * unit });
  plot.over.addEventListener("click", () => {
    if (typeof plot.cursor.idx === "number") onPick?.(plot.cursor.idx);
  });
  return plot;
}
