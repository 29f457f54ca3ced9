import { gaussian, GaussianProcess, InputError, matern12, matern32, matern52 } from "ranktree";
import type { Prediction, Progress, RadialKernel, Report } from "ranktree";
import { listColumns, readColumns, type TableOptions } from "ranktree/io";
import type { TaskContext } from "./protocol.js";

const KERNELS = { gaussian, matern12, matern32, matern52 };

export interface Series {
  readonly x: Float64Array;
  readonly y: Float64Array;
  /** Whether x counts days since 1970. */
  readonly isDated: boolean;
  readonly skipped: number;
}

interface Regression extends Pick<Series, "x" | "y"> {
  readonly grid: Float64Array;
  readonly kernel: RadialKernel;
  readonly noise: number;
  /** Whether the kernel and the noise are only where a search starts. */
  readonly fit: boolean;
}

export interface Posterior extends Prediction {
  readonly kernel: RadialKernel;
  readonly noise: number;
  readonly logLikelihood: number;
  readonly bytes: number;
  readonly predictionSeconds: number;
  readonly report: Report;
}

export async function columnsOf(file: File): ReturnType<typeof listColumns> {
  const columns = await listColumns(file);
  if (columns.length >= 2) return columns;
  throw new InputError(`${file.name}: two columns of numbers or dates are needed, but it has ${columns.length}`);
}

export async function readSeries(input: { file: File; columns: number[]; options: TableOptions }): Promise<Series> {
  const { values, skipped, dates } = await readColumns(input.file, input.columns, input.options);
  const [x, y] = [values.real.slice(0, values.rows), values.real.slice(values.rows)];
  if (x.every((value) => value === x[0])) {
    throw new InputError(`${input.file.name}: a curve needs complete rows at two different values of x at least`);
  }
  return { x, y, isDated: dates[0] !== undefined, skipped };
}

export async function regress(
  problem: Regression,
  { device, signal, emit }: TaskContext<Progress>,
): Promise<Posterior> {
  const { x, y, grid } = problem;
  const { name, ...parameters } = problem.kernel;
  const start = KERNELS[name](parameters);
  const options = { noise: problem.noise, device, signal, onProgress: emit };
  using gp = await (problem.fit
    ? GaussianProcess.fit(x, y, start, options)
    : GaussianProcess.fromData(x, y, start, options));
  const { kernel, noise, logLikelihood, report } = gp;
  const bytes = device.bytesInUse;
  emit({ method: report.method, stage: "predicting", iteration: report.iterations });
  const started = performance.now();
  const prediction = await gp.predict(grid, { signal });
  const predictionSeconds = (performance.now() - started) / 1000;
  return { ...prediction, kernel, noise, logLikelihood, bytes, predictionSeconds, report };
}
