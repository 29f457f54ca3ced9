import { BufferUsage, MAP_MODE_READ } from "./flags.js";

const TIMESTAMP_BYTES = 8;

/** Adds up the time that the GPU spends in compute passes, by timestamp queries. */
export class PassTimer {
  private nanoseconds = 0;
  /** Of the submission that is being encoded. */
  private timestamps = 0;
  private readonly querySet: GPUQuerySet;
  private readonly resolved: GPUBuffer;

  /** `mostPasses` is for one submission. */
  constructor(
    private readonly device: GPUDevice,
    mostPasses: number,
  ) {
    const [count, usage] = [2 * mostPasses, BufferUsage.QUERY_RESOLVE | BufferUsage.COPY_SRC];
    this.querySet = device.createQuerySet({ type: "timestamp", count });
    this.resolved = device.createBuffer({ size: count * TIMESTAMP_BYTES, usage });
  }

  nextPass(): GPUComputePassTimestampWrites {
    const { querySet } = this;
    return { querySet, beginningOfPassWriteIndex: this.timestamps++, endOfPassWriteIndex: this.timestamps++ };
  }

  /** Ends a submission that had passes. The result is to be called once that has been submitted. */
  resolve(encoder: GPUCommandEncoder): (() => Promise<void>) | undefined {
    const [count, size] = [this.timestamps, this.timestamps * TIMESTAMP_BYTES];
    if (count === 0) return undefined;
    this.timestamps = 0;
    const buffer = this.device.createBuffer({ size, usage: BufferUsage.MAP_READ | BufferUsage.COPY_DST });
    encoder.resolveQuerySet(this.querySet, 0, count, this.resolved, 0);
    encoder.copyBufferToBuffer(this.resolved, 0, buffer, 0, size);
    return async () => {
      try {
        await buffer.mapAsync(MAP_MODE_READ);
        const times = new BigUint64Array(buffer.getMappedRange());
        // A GPU may reset its clock at any time.
        for (let k = 0; k < count; k += 2) this.nanoseconds += Math.max(0, Number(times[k + 1] - times[k]));
      } finally {
        buffer.destroy();
      }
    };
  }

  /** The seconds since the last call. */
  take(): number {
    const seconds = this.nanoseconds / 1e9;
    this.nanoseconds = 0;
    return seconds;
  }

  close(): void {
    this.querySet.destroy();
    this.resolved.destroy();
  }
}
