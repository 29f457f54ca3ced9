import { requireInteger } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";
import { ROUNDOFF, type Backend, type Processor } from "./backend.js";
import { openCpu } from "./cpu/processor.js";
import { Device, openDevice } from "./device.js";
import { Job } from "./job.js";
import { Workspace } from "./workspace.js";

/**
 * The options of every call that computes. One that has no use for some ignores them: a product with vectors runs
 * where its matrix is, and has no `tol` to meet. Any key that a call does not know is an `InputError`.
 */
export interface ComputeOptions {
  /** The relative accuracy wanted. Default 1e-10. */
  readonly tol?: number;
  /** Default: where the operands are, or else a device that is opened once and shared. */
  readonly device?: Device;
  /** Fixes the random probes, and with them the result. Default 0. */
  readonly seed?: number;
  /** Stops the call, which then throws `AbortError`. */
  readonly signal?: AbortSignal;
}

export const DEFAULT_TOL = 1e-10;

/** A precision serves a tolerance this many roundings above its roundoff: f32 from 6e-5 up. */
const ROUNDINGS_PER_TOL = 1000;

let sharedDevice: Promise<Device> | undefined;
let hostProcessor: Promise<Processor> | undefined;

/** The device of the calls that name none. They could not replace it, so that happens here once it is lost. */
async function defaultDevice(): Promise<Device> {
  const open = (): Promise<Device> =>
    (sharedDevice ??= openDevice().catch((error: unknown) => {
      sharedDevice = undefined;
      throw error;
    }));
  const opening = open();
  const device = await opening;
  if (!device.processor.isDead) return device;
  // Of several calls that find it dead, only the first replaces it.
  if (sharedDevice === opening) {
    sharedDevice = undefined;
    device.dispose();
  }
  return await open();
}

/** The checked options of one call. */
export class Context {
  private constructor(
    readonly device: Device,
    readonly tol: number,
    readonly job: Job,
  ) {}

  /** `inherited` has the device and tolerance of an operand, for the options that are not given. */
  static async open(options: ComputeOptions, inherited: Pick<ComputeOptions, "device" | "tol"> = {}): Promise<Context> {
    const { tol = inherited.tol ?? DEFAULT_TOL, seed = 0, signal } = options;
    if (typeof tol !== "number" || !(tol > 0 && tol < 1))
      throw new InputError(`tol must lie between 0 and 1, not ${tol}`);
    requireInteger("seed", seed, 0, Number.MAX_SAFE_INTEGER);
    if (signal && typeof signal.aborted !== "boolean") {
      throw new InputError("signal must be an AbortSignal, such as the signal of an AbortController");
    }
    const device = options.device ?? inherited.device ?? (await defaultDevice());
    if (!(device instanceof Device)) throw new InputError("device must be what openDevice() resolves to");
    const job = new Job(seed, signal);
    await job.checkpoint();
    return new Context(device, tol, job);
  }

  /** The cheapest backend that can meet `tol` and all finer ones; at least the finest. */
  get backends(): readonly Backend[] {
    const { backends } = this.device.processor;
    const able = backends.filter(({ precision }) => ROUNDINGS_PER_TOL * ROUNDOFF[precision] <= this.tol);
    return able.length > 0 ? able : backends.slice(-1);
  }

  workspace(backend = this.backends[0]): Workspace {
    return new Workspace(backend, this.job);
  }
}

/** A workspace in f64 for checking what `work` computed, counted as the host's. */
export async function hostWorkspace(work: Workspace): Promise<Workspace> {
  const backend = work.backend.precision === "f64" ? work.backend : (await (hostProcessor ??= openCpu(1))).backends[0];
  return new Workspace(backend, work.job, true);
}
