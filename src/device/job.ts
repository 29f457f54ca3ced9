import { Random } from "../dense/random.js";
import { AbortError } from "../matrix/errors.js";

/** What one call cost. */
export interface Stats {
  /** Kernel launches; on the CPU, batches. */
  dispatches: number;
  /** Times that the host waited for data from the device. */
  readbacks: number;
  /** The most device memory that the call held at once, without operands that were already there. */
  peakBytes: number;
  /** Floating-point operations in the working precision, counted from the sizes of the blocks. */
  deviceFlops: number;
  /** Operations outside the device: mostly the check of the result in f64. */
  hostFlops: number;
  /**
   * The time within the GPU's compute passes, on a device that was opened with `timestamps` and has them.
   * Calls that overlap on one device get each other's.
   */
  gpuSeconds?: number;
}

/** The CPU device never waits, so it must let timers and input events run for an abort to arrive. */
const MILLISECONDS_BETWEEN_PAUSES = 50;

/** What the workspaces of one library call share, so that concurrent calls do not mix their figures or seeds. */
export class Job {
  readonly stats: Stats = { dispatches: 0, readbacks: 0, peakBytes: 0, deviceFlops: 0, hostFlops: 0 };
  readonly random: Random;
  private bytesHeld = 0;
  private lastPause = performance.now();

  constructor(
    seed = 0,
    private readonly signal?: AbortSignal,
  ) {
    this.random = new Random(seed);
  }

  /** Records an allocation, or with a negative count its end. */
  hold(bytes: number): void {
    this.bytesHeld += bytes;
    this.stats.peakBytes = Math.max(this.stats.peakBytes, this.bytesHeld);
  }

  /** Throws `AbortError` if the caller has asked to stop. */
  async checkpoint(): Promise<void> {
    if (!this.signal) return;
    if (performance.now() - this.lastPause > MILLISECONDS_BETWEEN_PAUSES) {
      await new Promise((resume) => setTimeout(resume));
      this.lastPause = performance.now();
    }
    if (this.signal.aborted) throw new AbortError("the computation was aborted", { cause: this.signal.reason });
  }
}
