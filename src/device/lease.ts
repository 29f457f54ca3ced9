import { InputError } from "../matrix/errors.js";
import { Resource } from "./disposal.js";
import type { Workspace } from "./workspace.js";

interface Holding {
  readonly memory: Workspace;
  leases: number;
}

function release(holdings: readonly Holding[]): void {
  for (const holding of holdings) if (--holding.leases === 0) holding.memory.dispose();
}

let forgotten: FinalizationRegistry<readonly Holding[]> | undefined;

/**
 * A share in device memory that is freed with its last lease. A matrix holds one, and so does every running call
 * on it and every factor or view of it: disposing the matrix can never pull memory from under them.
 */
export class Lease extends Resource {
  private constructor(private holdings: readonly Holding[] | undefined) {
    super();
    for (const holding of holdings ?? []) holding.leases++;
    (forgotten ??= new FinalizationRegistry(release)).register(this, holdings ?? [], this);
  }

  /** Takes over the blocks of `work`, and shares what `others` hold. */
  static of(work: Workspace | undefined, ...others: Lease[]): Lease {
    if (others.some(({ holdings }) => !holdings))
      throw new InputError("the matrix, tensor or factor has been disposed");
    const own = work ? [{ memory: work.move(), leases: 0 }] : [];
    return new Lease([...own, ...others.flatMap(({ holdings }) => holdings ?? [])]);
  }

  get bytes(): number {
    return (this.holdings ?? []).reduce((sum, { memory }) => sum + memory.bytes, 0);
  }

  dispose(): void {
    forgotten?.unregister(this);
    release(this.holdings ?? []);
    this.holdings = undefined;
  }
}
