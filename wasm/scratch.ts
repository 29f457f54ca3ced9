// The kernels' scratch space. Threads share one memory but not their globals, so each points `scratch` at an area of
// its own. A kernel that writes to `memory.data` instead would race with the other threads.

/** Offsets into the area. Kernels that call each other need separate ones. */
export const PACKED_A: usize = 0;
export const PACKED_B: usize = PACKED_A + 128 * 256 * 8;
/** 32 kB for a kernel that calls no other user of it. */
export const OWN: usize = PACKED_B + 4 * 256 * 8;
export const SCRATCH_BYTES: usize = OWN + 32768;

export let scratch: usize = memory.data(SCRATCH_BYTES as i32, 64);

export function scratchBytes(): usize {
  return SCRATCH_BYTES;
}

export function useScratch(address: usize): void {
  scratch = address;
}
