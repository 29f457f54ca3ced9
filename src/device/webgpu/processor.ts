/** The WebGPU device: f32 and two-float arithmetic in WGSL kernels. */
import { DeviceUnavailableError } from "../../matrix/errors.js";
import type { Backend, Processor } from "../backend.js";
import { chooseAdapter, describeAdapter, findAdapters, requestDevice } from "./adapters.js";
import type { AdapterDescription, AdapterSearch } from "./adapters.js";
import { SINGLE_FLOAT, twoFloatArithmetic, type GpuPrecision, type TwoFloatVariant } from "./arithmetic.js";
import { WebGpuBackend, type Gpu } from "./backend.js";
import { hostMemoryBytes } from "./host.js";
import { Memory, RUN_ALIGNMENT } from "./memory.js";
import { CommandQueue } from "./queue.js";
import { isExact } from "./self-test.js";
import { Transfers } from "./transfers.js";

export type { GpuPrecision, TwoFloatVariant };

export interface WebGpuOptions extends AdapterSearch {
  /** The caller's own device, which `close()` leaves alive. */
  readonly gpuDevice?: GPUDevice;
  /** Offer this precision only. */
  readonly precision?: GpuPrecision;
  /** Time the compute passes, if the adapter has timestamp queries. */
  readonly timestamps?: boolean;
  /** For tests: try this variant only. */
  readonly twoFloat?: TwoFloatVariant;
  /** For tests: the most that one buffer holds. */
  readonly pageBytes?: number;
}

export interface SelfTest {
  /** For each variant that was tried, whether it was exact. None is tried if only f32 is asked for. */
  readonly exact: Readonly<Partial<Record<TwoFloatVariant, boolean>>>;
  /** The variant behind `f32x2`, if that is offered. */
  readonly chosen: TwoFloatVariant | undefined;
}

export interface WebGpuProcessor extends Processor, AdapterDescription {
  readonly kind: "webgpu";
  readonly selfTest: SelfTest;
}

export interface AdapterReport extends AdapterDescription {
  /** How the adapter was reached: "navigator.gpu", or "Dawn" and its options. */
  readonly backend: string;
  readonly selfTest: SelfTest;
}

/** Fastest first. */
const USABLE_VARIANTS: readonly TwoFloatVariant[] = ["guarded", "integer"];
/** Indices within a page stay far below 2³¹, and a page can still double by a copy. */
const LARGEST_PAGE = 2 ** 30;
/** More than any GPU has. Below it, the driver decides. */
const HARDWARE_MEMORY = 2 ** 38;
const BROWSER_MEMORY = 2 ** 32;

export async function openWebGpu(options: WebGpuOptions = {}): Promise<WebGpuProcessor> {
  const { gpuDevice, precision, twoFloat } = options;
  const device = gpuDevice ?? (await requestDevice(await chooseAdapter(options), options.timestamps));
  const gpu = new OpenDevice(device, !gpuDevice, options);
  try {
    if (options.hardwareOnly && gpu.software) {
      throw new DeviceUnavailableError(`the WebGPU adapter ${gpu.name} runs in software. Use the CPU device`);
    }
    if (precision !== "f32x2") gpu.backends.push(new WebGpuBackend(gpu, SINGLE_FLOAT));
    if (precision !== "f32") await gpu.offerTwoFloat(twoFloat ? [twoFloat] : USABLE_VARIANTS);
    if (gpu.backends.length === 0) {
      throw new DeviceUnavailableError(
        `${gpu.name} does not offer f32x2: two-float arithmetic (${Object.keys(gpu.selfTest.exact).join(", ")}) ` +
          "failed its self-test. Use f32, or the CPU device",
      );
    }
    return gpu;
  } catch (error) {
    gpu.close();
    throw error;
  }
}

/** The adapters at hand, with the self-test of every variant. Empty if there is none; throws if Dawn does not load. */
export async function probeAdapters({ dawn }: Pick<AdapterSearch, "dawn"> = {}): Promise<AdapterReport[]> {
  const reports: AdapterReport[] = [];
  for await (const found of findAdapters({ dawn })) {
    const gpu = new OpenDevice(await requestDevice(found), true);
    try {
      const exact: Partial<Record<TwoFloatVariant, boolean>> = {};
      for (const variant of ["plain" as const, ...USABLE_VARIANTS]) {
        exact[variant] = await isExact(new WebGpuBackend(gpu, twoFloatArithmetic(variant)));
      }
      const selfTest = { exact, chosen: USABLE_VARIANTS.find((variant) => exact[variant]) };
      reports.push({ name: found.name, software: found.software, backend: found.backend, selfTest });
    } finally {
      gpu.close();
    }
  }
  return reports;
}

class OpenDevice implements WebGpuProcessor, Gpu {
  readonly kind = "webgpu";
  readonly name: string;
  readonly software: boolean;
  readonly backends: Backend[] = [];
  selfTest: SelfTest = { exact: {}, chosen: undefined };
  readonly queue: CommandQueue;
  readonly memory: Memory;
  readonly transfers: Transfers;

  constructor(
    private readonly device: GPUDevice,
    private readonly ownsDevice: boolean,
    { pageBytes: largestPage = LARGEST_PAGE, timestamps }: WebGpuOptions = {},
  ) {
    ({ name: this.name, software: this.software } = describeAdapter(device.adapterInfo));
    const largest = Math.min(largestPage, device.limits.maxStorageBufferBindingSize, device.limits.maxBufferSize);
    const pageBytes = largest - (largest % RUN_ALIGNMENT);
    // A software adapter never refuses memory: the operating system ends the process instead.
    const limitBytes = this.software ? 0.75 * (hostMemoryBytes() ?? BROWSER_MEMORY) : HARDWARE_MEMORY;
    this.queue = new CommandQueue(device, timestamps);
    this.memory = new Memory(this.queue, pageBytes, limitBytes);
    this.transfers = new Transfers(this.queue, pageBytes);
  }

  get bytesInUse(): number {
    return this.memory.bytesInUse;
  }

  get isDead(): boolean {
    return this.queue.isDead;
  }

  /** Adds a backend in the first variant that passes the self-test, if any does. */
  async offerTwoFloat(variants: readonly TwoFloatVariant[]): Promise<void> {
    for (const variant of variants) {
      const backend = new WebGpuBackend(this, twoFloatArithmetic(variant));
      const exact = await isExact(backend);
      this.selfTest = { exact: { ...this.selfTest.exact, [variant]: exact }, chosen: exact ? variant : undefined };
      if (exact) {
        this.backends.push(backend);
        return;
      }
    }
  }

  close(): void {
    this.queue.close();
    this.memory.close();
    this.transfers.close();
    if (this.ownsDevice) this.device.destroy();
  }
}
