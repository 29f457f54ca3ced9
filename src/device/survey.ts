import { requireKeys } from "../matrix/checks.js";
import { DeviceUnavailableError } from "../matrix/errors.js";
import { openDevice, type DeviceOptions } from "./device.js";

/** A way to compute with two floats. `"plain"` is never used: it shows whether the compiler needs the others. */
type Variant = "plain" | "guarded" | "integer";

/** What `surveyDevices` found. */
export interface DeviceSurvey {
  /** The CPU device, which is always there. */
  readonly cpu: { readonly name: string };
  /** Each WebGPU adapter that answered. */
  readonly adapters: readonly {
    readonly name: string;
    readonly software: boolean;
    /** How the adapter was reached: "navigator.gpu", or "Dawn" and its options. */
    readonly backend: string;
    /** Which variants were exact, and the one behind `f32x2` if that is offered. */
    readonly selfTest: {
      readonly exact: Readonly<Partial<Record<Variant, boolean>>>;
      readonly chosen: Variant | undefined;
    };
  }[];
  /** Why WebGPU could not be asked at all. */
  readonly problem?: string;
}

/** The CPU device and every WebGPU adapter at hand, each with its arithmetic self-test. */
export async function surveyDevices(options: Pick<DeviceOptions, "dawn"> = {}): Promise<DeviceSurvey> {
  requireKeys(options, ["dawn"]);
  using device = await openDevice({ kind: "cpu" });
  const cpu = { name: device.name };
  try {
    const { probeAdapters } = await import("./webgpu/processor.js");
    return { cpu, adapters: await probeAdapters(options) };
  } catch (error) {
    if (!(error instanceof DeviceUnavailableError)) throw error;
    return { cpu, adapters: [], problem: error.message };
  }
}
