import { frobeniusNorm, subtract } from "../../src/dense/vectors.js";
import { Job } from "../../src/device/job.js";
import { Workspace } from "../../src/device/workspace.js";
import type { DenseMatrix } from "../../src/matrix/dense.js";
import { NumericalError } from "../../src/matrix/errors.js";
import { medianRun, type Benchmark } from "../row.js";

/** The relative error of what a run computed, in f64 on the host. */
export type Check = () => Promise<number>;

/** One batched operation, on blocks of the sizes that the solvers use. */
export interface Operation {
  readonly name: string;
  /** By the textbook count, and not by what the algorithm spends. By default what the workspace counts. */
  readonly flops?: number;
  /** Makes the operands, and returns the part that is timed. */
  prepare(work: Workspace, keep: Keep): Timed | Promise<Timed>;
}

/** Has a resource disposed when the run ends. */
export type Keep = <Kept extends Disposable>(resource: Kept) => Kept;

export type Timed = () => Check | Promise<Check>;

export const relativeError = (got: DenseMatrix, want: DenseMatrix): number =>
  frobeniusNorm(subtract(got, want)) / frobeniusNorm(want);

/** A result this many roundings off is wrong, and its time means nothing. */
const MOST_ROUNDINGS = 1000;

export const benchmarkOf = (operation: Operation): Benchmark => ({
  name: `kernel/${operation.name}`,
  cases: (setting) =>
    setting.device.processor.backends.map((backend) => ({
      name: `kernel/${operation.name}`,
      precision: backend.precision,
      async measure() {
        const { flops, ...run } = await medianRun(setting, async () => {
          using work = new Workspace(backend, new Job(0, setting.signal));
          const kept: Disposable[] = [];
          using _ = { [Symbol.dispose]: () => kept.forEach((resource) => resource[Symbol.dispose]()) };
          const timed = await operation.prepare(work, (resource) => (kept.push(resource), resource));
          await work.download([]);
          const { stats } = work.job;
          const [before, started] = [{ ...stats }, performance.now()];
          const check = await timed();
          const readbacks = stats.readbacks - before.readbacks;
          await work.download([]);
          const measured = {
            seconds: (performance.now() - started) / 1000,
            gpuSeconds: stats.gpuSeconds && stats.gpuSeconds - (before.gpuSeconds ?? 0),
            flops: operation.flops ?? stats.deviceFlops - before.deviceFlops,
            peakBytes: stats.peakBytes,
            dispatches: stats.dispatches - before.dispatches,
            readbacks,
          };
          const residual = await check();
          if (residual <= MOST_ROUNDINGS * work.roundoff) return { ...measured, residual };
          throw new NumericalError(`the result is wrong: its relative error is ${residual.toPrecision(2)}`);
        });
        return { ...run, gigaflops: flops / run.seconds / 1e9 };
      },
    })),
});
