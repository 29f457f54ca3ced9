import { short } from "../summary.js";
import { element, picture, text } from "./svg.js";

export interface Series {
  readonly y: ArrayLike<number>;
  /** By default 0, 1, 2, … */
  readonly x?: ArrayLike<number>;
  readonly label?: string;
  /** Marks in place of a line. */
  readonly dots?: boolean;
  /** Marks as well as the line. */
  readonly marked?: boolean;
  readonly dashed?: boolean;
  /** Series with the same number share a colour. By default each has its own. */
  readonly colour?: number;
}

export interface Panel {
  readonly xLabel: string;
  readonly yLabel: string;
  readonly series: readonly Series[];
  /** On both axes; all values are then positive. */
  readonly logarithmic?: boolean;
}

const [WIDTH, HEIGHT] = [600, 300];
const [LEFT, RIGHT, TOP, BOTTOM] = [84, 36, 44, 48];
const LETTER_WIDTH = 7;
/** Okabe and Ito's colours, which stay apart for colour-blind readers. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

interface Axis {
  readonly ticks: readonly number[];
  /** From 0 to 1. */
  position(value: number): number;
}

function axisFor(lists: readonly ArrayLike<number>[]): Axis {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let k = 0; k < list.length; k++) [low, high] = [Math.min(low, list[k]), Math.max(high, list[k])];
  }
  const isWhole = lists.every((list) => Array.from(list).every(Number.isInteger));
  if (low > high) [low, high] = [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high)) || 1;
  if (high - low < 1e-6 * size) [low, high] = [low - 0.1 * size, high + 0.1 * size];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const round = decade * ([1, 2, 5].find((factor) => high - low <= 6 * factor * decade) ?? 10);
  // Steps and ranks have no halves.
  const step = isWhole ? Math.max(1, round) : round;
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step),
    position: (value) => (value / step - first) / (last - first),
  };
}

/** Whole decades. */
function logarithmicAxisFor(lists: readonly ArrayLike<number>[]): Axis {
  const exponents = lists.flatMap((list) => Array.from(list, Math.log10));
  const first = Math.floor(Math.min(...exponents));
  const decades = Math.max(1, Math.ceil(Math.max(...exponents)) - first);
  return {
    ticks: Array.from({ length: decades + 1 }, (_, k) => Number(`1e${first + k}`)),
    position: (value) => (Math.log10(value) - first) / decades,
  };
}

const abscissae = ({ x, y }: Series): ArrayLike<number> => x ?? Array.from({ length: y.length }, (_, k) => k);

/** Path data with at most four points per pixel column, which looks as all of them would. */
function linePath(points: readonly (readonly [number, number])[]): string {
  const kept: string[] = [];
  for (let start = 0, end = 0; start < points.length; start = end) {
    const x = Math.round(points[start][0]);
    let [low, high] = [Infinity, -Infinity];
    for (; end < points.length && Math.round(points[end][0]) === x; end++) {
      [low, high] = [Math.min(low, points[end][1]), Math.max(high, points[end][1])];
    }
    for (const y of end - start > 1 ? [points[start][1], low, high, points[end - 1][1]] : [low])
      kept.push(`${x} ${y.toFixed(1)}`);
  }
  return `M${kept.join("L")}${kept.length === 1 ? "h0" : ""}`;
}

const dotPath = (points: readonly (readonly [number, number])[]): string =>
  [...new Set(points.map(([x, y]) => `M${Math.round(x)} ${Math.round(y)}h0`))].join("");

function drawPanel({ xLabel, yLabel, series, logarithmic }: Panel, top: number): string[] {
  const xs = series.map(abscissae);
  const [xAxis, yAxis] = [xs, series.map(({ y }) => y)].map(logarithmic ? logarithmicAxisFor : axisFor);
  const toX = (value: number): number => LEFT + WIDTH * xAxis.position(value);
  const toY = (value: number): number => top + HEIGHT * (1 - yAxis.position(value));
  const rule = (d: string): string => element("path", { d, stroke: "#ddd" });
  return [
    ...xAxis.ticks.flatMap((tick) => [
      rule(`M${toX(tick).toFixed(1)} ${top}v${HEIGHT}`),
      text(short(tick, 7), { x: toX(tick), y: top + HEIGHT + 16 }),
    ]),
    ...yAxis.ticks.flatMap((tick) => [
      rule(`M${LEFT} ${toY(tick).toFixed(1)}h${WIDTH}`),
      text(short(tick, 7).replace(/\.?0+e/, "e"), { x: LEFT - 6, y: toY(tick) + 4, "text-anchor": "end" }),
    ]),
    text(xLabel, { x: LEFT + WIDTH / 2, y: top + HEIGHT + 36 }),
    text(yLabel, { transform: `translate(16 ${top + HEIGHT / 2}) rotate(-90)` }),
    ...series.flatMap(({ y, label, dots, marked, dashed, colour: number }, s) => {
      const colour = COLOURS[(number ?? s) % COLOURS.length];
      const points = Array.from(y, (value, k) => [toX(xs[s][k]), toY(value)] as const);
      const style = {
        fill: "none",
        stroke: colour,
        "stroke-width": dots || points.length === 1 ? 3 : 1.5,
        "stroke-linecap": "round",
        ...(dashed && { "stroke-dasharray": "5 5" }),
      };
      const mark = { r: 3, stroke: colour, fill: dashed ? "#fff" : colour };
      const legend = { x: LEFT + WIDTH + 10, y: top + 16 * (s + 1), "text-anchor": "start", fill: colour };
      return [
        ...(points.length > 0 ? [element("path", { d: (dots ? dotPath : linePath)(points), ...style })] : []),
        ...(marked ? points.map(([cx, cy]) => element("circle", { cx, cy, ...mark })) : []),
        ...(label === undefined ? [] : [text(label, legend)]),
      ];
    }),
  ];
}

/** Line charts, one below the other. */
export function plotChart(title: string, panels: readonly Panel[]): string {
  const pitch = HEIGHT + BOTTOM + 12;
  const parts = panels.flatMap((panel, k) => drawPanel(panel, TOP + k * pitch));
  // The legends stand beside the panels, where no curve can run through them.
  const letters = panels.flatMap(({ series }) => series.map(({ label = "" }) => label.length));
  return picture(
    title,
    LEFT + WIDTH + RIGHT + LETTER_WIDTH * Math.max(0, ...letters),
    TOP + panels.length * pitch,
    parts,
  );
}
