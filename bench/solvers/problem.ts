import type { Device, Progress, Report } from "../../src/index.js";
import { medianRun, type Benchmark, type Measurement } from "../row.js";

/** What the suite chooses for a solver. Hand all of it on. */
export interface Shared {
  readonly device: Device;
  readonly tol: number;
  readonly signal?: AbortSignal;
  readonly onProgress: (progress: Progress) => void;
}

/** A whole solver, as a caller sees it. */
export interface Problem {
  /** The family, a slash, and the method. */
  readonly name: string;
  /** Ascending. A quasi-linear solver has two that are a factor of ten apart. */
  readonly sizes: readonly number[];
  /** A software adapter gets these instead, and in f32 the last of them only. */
  readonly softwareSizes: readonly number[];
  /** In f64 and f32x2; by default 1e-10. */
  readonly tol?: number;
  /** Whether `report.iterations` counts Krylov, CG or ADI steps, whose read-backs are tabulated. */
  readonly iterative?: boolean;
  /** Only `report.seconds` counts, so making the operands is free. Disposes of the result. */
  solve(n: number, shared: Shared): Promise<Report>;
}

/** Within the reach of f32, so that a solver starts in it. */
const LOOSE_TOL = 1e-3;

export const benchmarkOf = (problem: Problem): Benchmark => ({
  name: problem.name,
  cases(setting) {
    const { device, software, preset } = setting;
    const all = software ? problem.softwareSizes : problem.sizes;
    return device.precisions.flatMap((precision) => {
      const tol = precision === "f32" ? LOOSE_TOL : (problem.tol ?? 1e-10);
      const sizes = preset === "quick" ? all.slice(0, 1) : software && precision === "f32" ? all.slice(-1) : all;
      return sizes.map((n) => ({
        name: problem.name,
        n,
        precision,
        measure: () => medianRun(setting, () => solveOnce(problem, n, { ...setting, tol, precision })),
      }));
    });
  },
});

async function solveOnce(
  problem: Problem,
  n: number,
  { device, tol, signal, precision }: Omit<Shared, "onProgress"> & { precision: string },
): Promise<Measurement> {
  const total = (key: "dispatches" | "readbacks"): number =>
    device.processor.backends.reduce((sum, { counters }) => sum + counters[key], 0);
  // The counts when each step was first reported, which leave out the setting up and the final check.
  const steps: { iteration: number; dispatches: number; readbacks: number }[] = [];
  const onProgress = ({ iteration }: Progress): void => {
    if (iteration <= (steps.at(-1)?.iteration ?? 0)) return;
    steps.push({ iteration, dispatches: total("dispatches"), readbacks: total("readbacks") });
  };
  const report = await problem.solve(n, { device, tol, signal, onProgress });
  const perStep = (key: "dispatches" | "readbacks"): number | undefined => {
    const [first, last] = [steps[0], steps[steps.length - 1]];
    if (steps.length > 1) return (last[key] - first[key]) / (last.iteration - first.iteration);
    // A solver that does not count its steps as it goes is charged with all of its work.
    return report.stats[key] / Math.max(1, report.iterations);
  };
  const { seconds, residual, iterations } = report;
  const { gpuSeconds, peakBytes, dispatches, readbacks, deviceFlops } = report.stats;
  return {
    seconds,
    gpuSeconds,
    gigaflops: deviceFlops / seconds / 1e9,
    tol,
    residual,
    peakBytes,
    dispatches,
    readbacks,
    ...(problem.iterative && {
      iterations,
      readbacksPerStep: perStep("readbacks"),
      dispatchesPerStep: perStep("dispatches"),
    }),
    note: report.device.precision === precision ? undefined : `rose to ${report.device.precision}`,
  };
}
