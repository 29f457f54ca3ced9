import { requireInteger, requireKeys, requireOneOf } from "../matrix/checks.js";
import { DeviceUnavailableError, InputError } from "../matrix/errors.js";
import type { Precision, Processor } from "./backend.js";
import { openCpu } from "./cpu/processor.js";
import { Resource } from "./disposal.js";

/** `GPUDevice`, named so that a project without the types of WebGPU compiles too. */
type OwnGpuDevice = typeof globalThis extends { GPUDevice: { prototype: infer Declared } }
  ? Declared
  : { createBuffer(descriptor: never): unknown };

/** The options of `openDevice`. */
export interface DeviceOptions {
  /**
   * `"auto"`, the default, takes a hardware GPU if there is one and the CPU otherwise.
   * `"webgpu"` also accepts a software adapter, and never falls back on the CPU.
   */
  readonly kind?: "auto" | "cpu" | "webgpu";
  /** Work in this precision only. By default a GPU uses `f32` where that can meet `tol`, and `f32x2` otherwise. */
  readonly precision?: Precision;
  /** The caller's own WebGPU device, which `dispose()` leaves alive. */
  readonly gpuDevice?: OwnGpuDevice;
  /** In Node, options for Dawn, such as `["backend=opengles"]`. */
  readonly dawn?: readonly string[];
  /** The most threads of the CPU device; results do not depend on it. By default one for each core, up to 8. */
  readonly threads?: number;
  /** Fill `stats.gpuSeconds`, if the adapter has timestamp queries. It costs some time. */
  readonly timestamps?: boolean;
}

/** Where matrices live and the work is done. Any number of calls may share one. */
export class Device extends Resource {
  /** @internal */
  readonly processor: Processor;

  private constructor(processor: Processor) {
    super();
    this.processor = processor;
  }

  /** @internal */
  static of(processor: Processor): Device {
    return new Device(processor);
  }

  /** Which of the two it is. */
  get kind(): "cpu" | "webgpu" {
    return this.processor.kind;
  }

  /** On WebGPU, the adapter's. */
  get name(): string {
    return this.processor.name;
  }

  /** Whether it is a WebGPU adapter that runs on the processor, and so more slowly than the CPU device. */
  get software(): boolean {
    return "software" in this.processor && this.processor.software === true;
  }

  /** Cheapest first. */
  get precisions(): Precision[] {
    return this.processor.backends.map(({ precision }) => precision);
  }

  /** The memory held by live matrices and running calls. */
  get bytesInUse(): number {
    return this.processor.bytesInUse;
  }

  /** Frees all memory. Matrices on this device throw `DeviceLostError` from then on. */
  dispose(): void {
    this.processor.close();
  }
}

/** Opens the best device there is, the one described, or the caller's own `GPUDevice`. */
export async function openDevice(request: DeviceOptions | OwnGpuDevice = {}): Promise<Device> {
  if (typeof request !== "object" || !(request as unknown)) {
    throw new InputError('openDevice takes options, such as { kind: "cpu" }, or a GPUDevice');
  }
  const options: DeviceOptions = "createBuffer" in request ? { gpuDevice: request } : request;
  requireKeys(options, ["kind", "precision", "gpuDevice", "dawn", "threads", "timestamps"]);
  const { gpuDevice, dawn, precision, threads, timestamps, kind = gpuDevice ? "webgpu" : "auto" } = options;
  requireOneOf("the kind of device", kind, ["auto", "cpu", "webgpu"]);
  if (threads !== undefined) requireInteger("threads", threads, 1);
  if (timestamps !== undefined && typeof timestamps !== "boolean")
    throw new InputError("timestamps must be true or false");
  if (precision !== undefined) requireOneOf("precision", precision, ["f32", "f32x2", "f64"]);

  if (kind === "cpu" || precision === "f64") {
    if (gpuDevice) throw new InputError("a gpuDevice cannot serve as the CPU device or work in f64");
    if (kind === "webgpu") throw new DeviceUnavailableError("WebGPU has no f64: ask for f32x2, or for the CPU device");
    if (precision !== undefined && precision !== "f64") {
      throw new DeviceUnavailableError(`the CPU device works in f64 only; ${precision} needs WebGPU`);
    }
    return Device.of(await openCpu(threads));
  }
  const cpuWillDo = kind === "auto" && precision === undefined && !gpuDevice;
  const { openWebGpu } = await import("./webgpu/processor.js");
  try {
    const gpu = await openWebGpu({ gpuDevice, dawn, precision, timestamps, hardwareOnly: cpuWillDo });
    // A GPU without two-float arithmetic could not meet the default tolerance.
    if (!cpuWillDo || gpu.backends.some((backend) => backend.precision === "f32x2")) return Device.of(gpu);
    gpu.close();
  } catch (error) {
    if (!(cpuWillDo && error instanceof DeviceUnavailableError)) throw error;
  }
  return Device.of(await openCpu(threads));
}
