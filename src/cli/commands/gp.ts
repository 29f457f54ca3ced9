import { Option, type Command } from "commander";
import { columns } from "../../dense/vectors.js";
import { PROFILES, radialKernel, type RadialKernel } from "../../formats/kernel/kernels.js";
import { completeRows, type Columns } from "../../io/csv/read.js";
import type { Table, TableOptions } from "../../io/csv/table.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { GAUSSIAN_PROCESS_METHODS, GaussianProcess } from "../../solvers/gaussian-process/gaussian-process.js";
import { execute, type Outcome, type Settings } from "../execute.js";
import { loadColumns } from "../operands.js";
import { addCommand, parseNumber, type CommonOptions } from "../options.js";
import { plotChart, type Panel } from "../plot/chart.js";
import { reportLines, short } from "../summary.js";

type Method = (typeof GAUSSIAN_PROCESS_METHODS)[number];

interface GpOptions extends CommonOptions<Method> {
  readonly x: string[];
  readonly y: string;
  readonly kernel: RadialKernel["name"];
  readonly length: number;
  readonly variance: number;
  readonly noise: number;
  readonly mean?: number;
  readonly fit?: boolean;
  readonly predict?: string;
}

/** The columns of --x, then that of --y; and the points of --predict. */
interface Operands {
  readonly data: Columns;
  readonly targets: DenseMatrix | undefined;
}

const CURVE_POINTS = 300;

export function addGp(program: Command): void {
  addCommand(program, {
    usage: "gp <DATA>",
    description: "Gaussian process regression, with the covariance S·k(distance/L) + V·I.",
    examples: [
      "gp co2.csv --x date --y co2 --kernel matern32 --length 400 --variance 200 --noise 0.1 --fit --plot co2.svg",
    ],
    methods: GAUSSIAN_PROCESS_METHODS,
    arrays: "alpha, mean and variance",
    picture: "the data and the posterior",
  })
    .requiredOption("--x <column...>", "the coordinates, by name or by number from 1; dates count in days")
    .requiredOption("--y <column>", "the values")
    .addOption(
      new Option("--kernel <k>", "the covariance function").choices(Object.keys(PROFILES)).makeOptionMandatory(),
    )
    .requiredOption("--length <L>", "the unit of distance", parseNumber)
    .requiredOption("--variance <S>", "the variance of the function", parseNumber)
    .requiredOption("--noise <V>", "the variance of the errors", parseNumber)
    .option("--mean <M>", "the prior mean (default: the mean of the values)", parseNumber)
    .option("--fit", "maximizes the likelihood over L, S and V, starting from those given")
    .option("--predict <POINTS>", "where to give the posterior mean and variance")
    .action((file: string, options: GpOptions) =>
      execute(
        options,
        async () => {
          const data = await loadData(file, options);
          return {
            data,
            targets: options.predict === undefined ? undefined : await loadTargets(options.predict, data, options),
          };
        },
        (operands, settings) => regress(file, options, operands, settings),
      ),
    );
}

async function loadData(file: string, { x, y, decimal, dates }: GpOptions): Promise<Columns> {
  const wanted = [...x, y];
  const optionsOf = (j: number): TableOptions => ({ decimal, dates: j < x.length ? dates : "none" });
  const data = await loadColumns(
    file,
    wanted,
    (table) => completeRows(table, table.cells(wanted), optionsOf),
    (matrix) => arrayColumns(file, matrix, wanted),
  );
  if (data.values.rows === 0) throw new InputError(`${file}: no row has a value in each of ${wanted.join(", ")}`);
  return data;
}

/** In an array NaN stands for an empty value. */
function arrayColumns(file: string, { rows, cols, real, imag }: DenseMatrix, wanted: readonly string[]): Columns {
  if (imag) throw new InputError(`${file}: the data must be real`);
  const starts = wanted.map((name) => {
    if (/^\d+$/.test(name) && Number(name) >= 1 && Number(name) <= cols) return (Number(name) - 1) * rows;
    throw new InputError(`${file}: there is no column "${name}": those of an array are numbered from 1 to ${cols}`);
  });
  const kept = [...Array(rows).keys()].filter((i) => !starts.some((start) => Number.isNaN(real[start + i])));
  const values = DenseMatrix.fromFunction(kept.length, wanted.length, (i, j) => real[starts[j] + kept[i]]);
  return { values, skipped: rows - kept.length, dates: [] };
}

/** The columns with the names of --x, or else all there are. Dates are read as those of the data were. */
async function loadTargets(file: string, data: Columns, { x, decimal }: GpOptions): Promise<DenseMatrix> {
  const fromTable = (table: Table): DenseMatrix => {
    const isAll = table.width === x.length && !(table.header && table.hasColumns(x));
    const cells = isAll && (!table.header || x.length === 1) ? table.allCells() : table.cells(x);
    const { values, skipped } = completeRows(table, cells, (j) => ({ decimal, dates: data.dates[j] ?? "none" }));
    if (skipped === 0) return values;
    throw new InputError(`${skipped} of its rows lack a coordinate, and the results would not line up with the rest`);
  };
  return await loadColumns(file, x, fromTable, (matrix) => matrix);
}

async function regress(
  file: string,
  options: GpOptions,
  { data, targets }: Operands,
  settings: Settings<Method>,
): Promise<Outcome> {
  const dimension = options.x.length;
  const [points, values] = [columns(data.values, 0, dimension), columns(data.values, dimension)];
  const start = radialKernel(options.kernel, { length: options.length, variance: options.variance });
  const given = [points, values, start] as const;
  const model = { ...settings, noise: options.noise, mean: options.mean };
  using process = await (options.fit
    ? GaussianProcess.fit(...given, model)
    : GaussianProcess.fromData(...given, model));
  const started = performance.now();
  const prediction = targets && (await process.predict(targets));
  const report = { ...process.report, seconds: process.report.seconds + (performance.now() - started) / 1000 };
  const panel = options.plot === undefined ? undefined : await panelOf(process, data, options);

  const { kernel, noise, mean, logLikelihood, alpha } = process;
  const { name, length, variance } = kernel;
  const { skipped } = data;
  const dated = options.x.filter((_, j) => data.dates[j]);
  const notes = [
    `${points.rows} ${points.rows === 1 ? "point" : "points"}`,
    ...(dated.length > 0 ? [`${dated.join(" and ")} in days`] : []),
    ...(skipped > 0 ? [`${skipped} ${skipped === 1 ? "row" : "rows"} with an empty value skipped`] : []),
  ];
  const parameters = Object.entries({ length, variance, noise, mean }).map(
    ([key, value]) => `${key} ${short(value, 6)}`,
  );
  return {
    fields: { ...report, logLikelihood, points: points.rows, skipped, kernel: name, length, variance, noise, mean },
    lines: [
      ["data", notes.join(", ")],
      [options.fit ? "fitted" : "model", [name, ...parameters].join(", ")],
      ["log-likelihood", short(logLikelihood, 10)],
      ...reportLines(report),
    ],
    arrays: { alpha, ...prediction },
    picture: panel && (() => plotChart(`Gaussian process for ${file}`, [panel])),
  };
}

/** Over one coordinate, the posterior among the data. Over more, the data against the posterior mean there. */
async function panelOf(process: GaussianProcess, { values, dates }: Columns, { x, y }: GpOptions): Promise<Panel> {
  const observed = columns(values, x.length).real;
  if (x.length > 1) {
    const fitted = observed.map((value, i) => value - process.noise * process.alpha[i]);
    return { xLabel: `posterior mean of ${y}`, yLabel: y, series: [{ x: fitted, y: observed, dots: true }] };
  }
  const places = columns(values, 0, 1).real;
  const [low, high] = [Math.min, Math.max].map((pick) => places.reduce((a, b) => pick(a, b)));
  const grid = Float64Array.from({ length: CURVE_POINTS }, (_, k) => low + ((high - low) * k) / (CURVE_POINTS - 1));
  const { mean, variance } = await process.predict(grid);
  const shown = (days: Float64Array): Float64Array => (dates[0] ? days.map((day) => 1970 + day / 365.2425) : days);
  const band = (sign: number): Float64Array => mean.map((value, k) => value + 2 * sign * Math.sqrt(variance[k]));
  return {
    xLabel: dates[0] ? `${x[0]} (year)` : x[0],
    yLabel: y,
    series: [
      { x: shown(places), y: observed, dots: true, label: "data" },
      { x: shown(grid), y: band(1), label: "mean + 2σ" },
      { x: shown(grid), y: band(-1), label: "mean − 2σ" },
      { x: shown(grid), y: mean, label: "posterior mean" },
    ],
  };
}
