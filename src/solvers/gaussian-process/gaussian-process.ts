import { Context, type ComputeOptions } from "../../device/context.js";
import { Resource } from "../../device/disposal.js";
import { Lease } from "../../device/lease.js";
import type { Workspace } from "../../device/workspace.js";
import { checkedPoints } from "../../formats/kernel/covariance.js";
import { requireNugget } from "../../formats/kernel/kernel-matrix.js";
import { checkedKernel, type Kernel, type RadialKernel } from "../../formats/kernel/kernels.js";
import { workOn, type Stored } from "../../formats/stored.js";
import {
  describeShape,
  requireFiniteNumber,
  requireInteger,
  requireOneOf,
  requireOptions,
} from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { ConvergenceError, InputError, NumericalError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import type { TreeOptions } from "../../tree/block-tree.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../monitor.js";
import { fitModel } from "./fit.js";
import { sensitivities } from "./gradient.js";
import { backwardError, condition, logLikelihoodOf, requireDistinct, type Model, type Posterior } from "./posterior.js";
import { predictAt } from "./predict.js";
import { drawPosterior, drawPrior } from "./sample.js";

export const GAUSSIAN_PROCESS_METHODS = ["auto", "hodlr", "hss"] as const;

/** The options of `GaussianProcess.fromData` and `GaussianProcess.fit`. */
export interface GaussianProcessOptions
  extends SolverOptions<(typeof GAUSSIAN_PROCESS_METHODS)[number]>, Pick<TreeOptions, "leafSize"> {
  /** The variance of the error of each value. */
  readonly noise: number;
  /** The prior mean. Default: the mean of the values. */
  readonly mean?: number;
}

/** The options of `sample` and `samplePrior`. */
export interface SampleOptions extends ComputeOptions {
  /** How many functions to draw. Default 1. */
  readonly count?: number;
}

/** The posterior at each of the new points. */
export interface Prediction {
  /** Of the function, with the prior mean included. */
  readonly mean: Float64Array;
  /** Of the function, without the noise. Never negative. */
  readonly variance: Float64Array;
}

/** The derivatives of the log-likelihood. */
export interface LikelihoodGradient {
  /** By the length of the kernel. */
  readonly length: number;
  /** By the variance of the kernel. */
  readonly variance: number;
  /** By the variance of the noise. */
  readonly noise: number;
}

/** The residual of factors in the working precision, in its roundings. */
const FLOOR_ROUNDINGS = 256;

/**
 * Regression with a Gaussian process: values y = f(x) + ε, where f has a constant mean and the covariance K, and ε is
 * independent noise. It holds the factors of C = K + noise·I on a device.
 *
 * @example
 * using gp = await GaussianProcess.fromData(x, y, matern32({ length: 2 }), { noise: 0.01 });
 * const { mean, variance } = await gp.predict(grid);
 */
export class GaussianProcess<K extends Kernel = Kernel> extends Resource {
  /** As given, or as fitted. */
  readonly kernel: K;
  /** The variance of the error of each value: as given, or as fitted. */
  readonly noise: number;
  /** log p(y) = −((y − mean)ᵀα + log det C + n·log 2π) / 2 */
  readonly logLikelihood: number;
  /** C⁻¹(y − mean) */
  readonly alpha: Float64Array;

  private constructor(
    private readonly posterior: Posterior,
    private readonly place: Pick<Stored, "device" | "backend" | "tol" | "lease">,
    /** The prior mean. */
    readonly mean: number,
    /**
     * `residual` is the backward error ‖y − mean − Cα‖ / (‖C‖₂‖α‖ + ‖y − mean‖) from exact entries of C, of a sample
     * of rows if there are more than 1448. `iterations` counts the steps of a fit.
     */
    readonly report: Report,
  ) {
    super();
    this.kernel = posterior.kernel as K;
    this.noise = posterior.noise;
    this.logLikelihood = logLikelihoodOf(posterior);
    this.alpha = posterior.alpha.real.slice();
  }

  /**
   * Conditions the process on values at points, one point in each row.
   *
   * @throws SingularMatrixError if points repeat and the noise is zero.
   * @throws NotPositiveDefiniteError if C is singular to working precision.
   */
  static async fromData<K extends Kernel>(
    points: MatrixInput,
    values: MatrixInput,
    kernel: K,
    options: GaussianProcessOptions,
  ): Promise<GaussianProcess<K>> {
    return await GaussianProcess.create(points, values, kernel, options, false);
  }

  /**
   * As `fromData`, with the length, variance and noise of the nearest maximum of the likelihood. The given ones are
   * where the search starts. A noise of zero stays zero.
   */
  static async fit(
    points: MatrixInput,
    values: MatrixInput,
    kernel: RadialKernel,
    options: GaussianProcessOptions,
  ): Promise<GaussianProcess<RadialKernel>> {
    return await GaussianProcess.create(points, values, kernel, options, true);
  }

  /** Functions of mean zero and covariance K at the points, one in each column. */
  static async samplePrior(
    points: MatrixInput,
    kernel: Kernel,
    options: SampleOptions & ComputeOptions & Pick<TreeOptions, "leafSize"> = {},
  ): Promise<DenseMatrix> {
    requireOptions(options, ["count", "leafSize"]);
    const { count = 1, leafSize } = options;
    requireInteger("count", count, 0);
    const model = { points: checkedPoints("the points", points), kernel: checkedKernel(kernel), leafSize };
    const context = await Context.open(options);
    using work = context.workspace(context.backends.at(-1));
    return (await drawPrior(work, { ...model, tol: context.tol }, count)).draws;
  }

  private static async create<K extends Kernel>(
    points: MatrixInput,
    values: MatrixInput,
    kernel: K,
    options: GaussianProcessOptions | undefined,
    fitting: boolean,
  ): Promise<GaussianProcess<K>> {
    if (!options) throw new InputError("the options must give the noise, such as { noise: 0.01 }");
    requireOptions(options, ["method", "noise", "mean", "leafSize"]);
    const { mean, ...data } = checkedData(points, values, kernel, options);
    const start = fitting ? requireRadial(data.kernel, "a fit") : undefined;
    const context = await Context.open(options);
    const monitor = new Monitor(context, data.method, options.onProgress);
    let [model, isMaximum]: [Model, boolean] = [{ ...data, tol: context.tol }, true];
    if (start) {
      // The search compares likelihoods that differ in their last digits.
      using finest = context.workspace(context.backends.at(-1));
      ({ model, converged: isMaximum } = await fitModel(finest, monitor, model, start));
    }

    const process = await inRisingPrecision(context, async (memory, isLast) => {
      const posterior = await condition(memory, model, (stage) => monitor.progress(stage));
      if (!Number.isFinite(posterior.quadratic)) {
        throw new NumericalError("the likelihood lies outside the range of floating-point numbers: scale the values");
      }
      const residual = await backwardError(memory, posterior);
      const floor = isLast ? FLOOR_ROUNDINGS * memory.roundoff : 0;
      const report = monitor.report(memory, { residual, floor, rank: posterior.rank });
      if (!isLast) monitor.conclude({ report }, "a finer precision is next");
      const place = { device: context.device, backend: memory.backend, tol: context.tol, lease: Lease.of(memory) };
      return new GaussianProcess<K>(posterior, place, mean, { ...report, converged: report.converged && isMaximum });
    });
    if (isMaximum) return monitor.conclude(process, "the covariance matrix needs more noise");
    const message = `the fit found no maximum in ${monitor.iterations} steps: start from other parameters`;
    throw new ConvergenceError(message, process);
  }

  /** The posterior mean and variance of f at each point. */
  async predict(points: MatrixInput, options: ComputeOptions = {}): Promise<Prediction> {
    requireOptions(options, []);
    const { posterior } = this;
    const targets = this.checkedTargets(points);
    const { sums, variance } = await this.run(options, (work) =>
      predictAt(work, posterior, targets, { weights: posterior.alpha, withVariance: true }),
    );
    return { mean: sums.real.map((sum) => this.mean + sum), variance };
  }

  /** Functions from the posterior at the points, without noise, one in each column. */
  async sample(points: MatrixInput, options: SampleOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, ["count"]);
    const { count = 1 } = options;
    requireInteger("count", count, 0);
    const targets = this.checkedTargets(points);
    const { real } = await this.run(options, (work) => drawPosterior(work, this.posterior, targets, count));
    return new DenseMatrix(
      targets.rows,
      count,
      real.map((value) => this.mean + value),
    );
  }

  /** The derivatives of `logLikelihood` by the parameters, for a built-in kernel. */
  async gradient(options: ComputeOptions = {}): Promise<LikelihoodGradient> {
    requireOptions(options, []);
    const { posterior, noise } = this;
    const kernel = requireRadial(this.kernel, "a gradient");
    const parts = await this.run(options, (work) => sensitivities(work, posterior, kernel));
    const byNoise = (parts.noise.quadratic - parts.noise.trace) / 2;
    return {
      length: (parts.logLength.quadratic - parts.logLength.trace) / 2 / kernel.length,
      // variance·∂C/∂variance = C − noise·I
      variance: ((posterior.quadratic - this.alpha.length) / 2 - noise * byNoise) / kernel.variance,
      noise: byNoise,
    };
  }

  dispose(): void {
    this.place.lease.dispose();
  }

  private run<Result>(options: ComputeOptions, body: (work: Workspace) => Promise<Result>): Promise<Result> {
    return workOn(this.place, options, body);
  }

  private checkedTargets(points: MatrixInput): DenseMatrix {
    const targets = checkedPoints("the new points", points);
    const { cols } = this.posterior.points;
    if (targets.rows === 0) return DenseMatrix.zeros(0, cols);
    if (targets.cols === cols) return targets;
    throw new InputError(`sizes differ: the data have ${cols} coordinates in a row, the new points ${targets.cols}`);
  }
}

function requireRadial(kernel: Kernel, purpose: string): RadialKernel {
  if (typeof kernel !== "function") return kernel;
  throw new InputError(`${purpose} needs a built-in kernel, since a function has no length or variance to vary`);
}

function checkedData(
  pointsInput: MatrixInput,
  valuesInput: MatrixInput,
  kernelInput: Kernel,
  { method = "auto", noise, leafSize, mean: givenMean }: GaussianProcessOptions,
): Omit<Model, "tol"> & { mean: number } {
  requireOneOf("method", method, GAUSSIAN_PROCESS_METHODS);
  requireNugget("the noise", noise);
  const kernel = checkedKernel(kernelInput);
  const { rows, cols, real } = checkedPoints("the points", pointsInput);
  const values = denseMatrix("the values", valuesInput);
  if (values.imag) throw new InputError("the values must be real");
  if (values.rows !== rows || values.cols !== 1) {
    throw new InputError(`sizes differ: ${rows} points need a column of as many values, not ${describeShape(values)}`);
  }
  if (rows === 0) throw new InputError("a Gaussian process needs at least one point");
  const first = values.real[0];
  const mean = givenMean ?? first + values.real.reduce((sum, value) => sum + (value - first) / rows, 0);
  requireFiniteNumber("the mean", mean);
  // A copy, since predictions use the points long after this call.
  const points = new DenseMatrix(rows, cols, real.slice());
  if (noise === 0) requireDistinct(points);
  const centred = new DenseMatrix(
    rows,
    1,
    values.real.map((value) => value - mean),
  );
  return { points, centred, kernel, noise, mean, leafSize, method: method === "auto" ? "hodlr" : method };
}
