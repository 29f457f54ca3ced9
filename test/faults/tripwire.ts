/** Counts the events of a solve, and sets off a fault at a chosen one. */
export class Tripwire {
  counts = {};
  armed = undefined;

  /** Makes the allocations and read-backs of a device events. */
  watch(device) {
    const wrap = (owner, method, event) => {
      const original = owner[method].bind(owner);
      owner[method] = (...request) => (this.pass(event), original(...request));
    };
    for (const backend of device.processor.backends) {
      wrap(backend, "allocate", "allocation");
      wrap(backend.sparse, "uploadIndices", "allocation");
      wrap(backend, "download", "read-back");
    }
    return device;
  }

  pass(event) {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
    if (this.armed?.event === event && this.armed.at === this.counts[event]) this.armed.fault();
  }

  /** Counts from zero again. `fault` runs once, at the event with the number `at`. */
  reset(armed = undefined) {
    [this.counts, this.armed] = [{}, armed];
  }
}

/** Up to `wanted` of the numbers 1 to `count`, evenly spread, the last included. */
export const spread = (count = 0, wanted) =>
  count === 0 ? [] : [...new Set(Array.from({ length: wanted }, (_, k) => Math.ceil((count * (k + 1)) / wanted)))];
