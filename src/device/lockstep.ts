/**
 * Batching across independent computations that were written for one case each, such as a solve for each of many
 * shifts: their kernel calls are recorded, and the k-th calls of all of them run as one batch.
 */
import type { Allocation } from "./backend.js";
import { Block } from "./block.js";
import { noFlops, type Workspace } from "./workspace.js";

type Method = (tasks: readonly object[], ...more: unknown[]) => unknown;

interface Call {
  /** Calls with the same key can share a batch. */
  readonly key: string;
  readonly tasks: readonly object[];
  readonly run: (tasks: readonly object[]) => unknown;
}

/**
 * `body` for each item, as if one after the other. It must not read back, or touch what another item writes. What it
 * leaves in its workspace goes to `work`; its temporaries last until all items are done.
 */
export function inLockstep<Item, Result>(
  work: Workspace,
  items: readonly Item[],
  body: (work: Workspace, item: Item) => Result,
): Result[] {
  if (items.length < 2) return items.map((item) => body(work, item));
  const lanes: Call[][] = [];
  let postponed: Allocation[] | undefined = [];
  const free = (allocation: Allocation): void => (postponed ? void postponed.push(allocation) : allocation.free());
  using recording = work.scope(recorder(work.backend, (call) => lanes[lanes.length - 1].push(call), free));
  try {
    const results = items.map((item) => {
      lanes.push([]);
      return body(recording, item);
    });
    replay(work, lanes);
    work.adopt(recording);
    return results;
  } finally {
    for (const allocation of postponed) allocation.free();
    postponed = undefined;
  }
}

/** A backend, or one of its groups of kernels, whose memory is real and whose kernels only record. */
function recorder<Kernels extends object>(
  kernels: Kernels,
  record: (call: Call) => void,
  free: (allocation: Allocation) => void,
  prefix = "",
): Kernels {
  return new Proxy(kernels, {
    get(target, name: string): unknown {
      const member: unknown = Reflect.get(target, name);
      if (member instanceof Object && typeof member !== "function" && name !== "counters") {
        return recorder(member, record, free, `${name} `);
      }
      if (typeof member !== "function") return member;
      if (name === "download") throw new RangeError("a computation in lockstep cannot read back");
      const run = (member as Method).bind(target);
      // An upload goes to memory that no recorded call has used, since nothing is freed meanwhile.
      if (name === "upload" || name === "reshape") return run;
      if (name !== "allocate" && name !== "uploadIndices") {
        return (tasks: readonly object[]) => record({ key: `${prefix}${name} ${kindOf(tasks[0])}`, tasks, run });
      }
      return (...request: Parameters<Method>): Allocation => {
        const allocation = run(...request) as Allocation;
        return { ...allocation, free: () => free(allocation) };
      };
    },
  });
}

/** What the tasks of one batch must have in common: their fields, and their switches. */
function kindOf(task: object): string {
  const kinds = Object.values(task).map((value: unknown) => {
    if (value instanceof Block) return value.field;
    return typeof value === "boolean" || typeof value === "string" ? String(value) : "";
  });
  return kinds.join();
}

function replay(work: Workspace, lanes: readonly Call[][]): void {
  for (let step = 0; lanes.some((calls) => step < calls.length); step++) {
    const batches = new Map<string, Call[]>();
    for (const call of lanes.flatMap((calls) => calls.at(step) ?? [])) {
      const batch = batches.get(call.key) ?? [];
      batches.set(call.key, batch);
      batch.push(call);
    }
    for (const calls of batches.values()) {
      const tasks = calls.flatMap((call) => call.tasks);
      work.launch(tasks, noFlops, () => calls[0].run(tasks));
    }
  }
}
