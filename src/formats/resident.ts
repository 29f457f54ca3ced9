import type { Precision } from "../device/backend.js";
import type { Device } from "../device/device.js";
import { Resource } from "../device/disposal.js";
import type { Residence } from "./stored.js";

/** A matrix or a tensor that holds device memory until it is disposed. */
export abstract class Resident extends Resource {
  /** @internal */
  abstract readonly stored: Residence;

  /** Where it lives. */
  get device(): Device {
    return this.stored.device;
  }

  /** That of its entries on the device. */
  get precision(): Precision {
    return this.stored.backend.precision;
  }

  /** The tolerance it was made with, and the default for operations on it. */
  get tol(): number {
    return this.stored.tol;
  }

  /** The device memory that it keeps alive. */
  get bytes(): number {
    return this.stored.lease.bytes;
  }

  dispose(): void {
    this.stored.lease.dispose();
  }
}
