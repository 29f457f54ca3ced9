import type { Device, Report } from "../../src/index.js";
import { medianRun, type Benchmark } from "../row.js";

/** What the suite chooses for a solver. Hand all of it on. */
export interface Shared {
  readonly device: Device;
  readonly tol: number;
  readonly signal?: AbortSignal;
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
    const { device, software, preset, signal } = setting;
    const all = software ? problem.softwareSizes : problem.sizes;
    return device.precisions.flatMap((precision) => {
      const tol = precision === "f32" ? LOOSE_TOL : (problem.tol ?? 1e-10);
      const sizes = preset === "quick" ? all.slice(0, 1) : software && precision === "f32" ? all.slice(-1) : all;
      return sizes.map((n) => ({
        name: problem.name,
        n,
        precision,
        async measure() {
          const report = await medianRun(setting, () => problem.solve(n, { device, tol, signal }));
          const { seconds, runs, residual } = report;
          const { peakBytes, dispatches, readbacks, deviceFlops } = report.stats;
          return {
            ...{ seconds, runs, gigaflops: deviceFlops / seconds / 1e9, tol, residual },
            ...{ peakBytes, dispatches, readbacks, iterations: problem.iterative ? report.iterations : undefined },
            note: report.device.precision === precision ? undefined : `rose to ${report.device.precision}`,
          };
        },
      }));
    });
  },
});
