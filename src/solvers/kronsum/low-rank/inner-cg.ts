/**
 * Conjugate gradients on lists of cores. Nothing is truncated here, so the short recurrences hold, which the truncated
 * CG of krylov/ must do without: a step has one product and two read-backs.
 */
import type { Block } from "../../../device/block.js";
import { frobeniusNorms } from "../../../device/linalg/norms.js";
import { reshape } from "../../../device/linalg/reshape.js";
import type { Workspace } from "../../../device/workspace.js";
import { notDefinite } from "./modes.js";

export type Cores = readonly Block[];

/** Both maps are symmetric positive definite, and put new blocks in `work`. */
export interface CoreSystem {
  apply(work: Workspace, x: Cores): Promise<Block[]>;
  precondition(work: Workspace, r: Cores): Promise<Block[]>;
}

/** Every iterate is a direction of descent, so an early end costs only outer steps. */
const MOST_STEPS = 100;

export async function normOfCores(work: Workspace, x: Cores): Promise<number> {
  return Math.hypot(...(await frobeniusNorms(work, x)));
}

/** ⟨x, y⟩ for each pair, with one read-back. */
export async function dots(work: Workspace, pairs: readonly (readonly [Cores, Cores])[]): Promise<number[]> {
  using scratch = work.scope();
  const columns = (cores: Cores): Block[] =>
    reshape(
      scratch,
      cores,
      cores.map(({ rows, cols }) => ({ rows: rows * cols, cols: 1 })),
    );
  const table = scratch.zero(pairs[0][0].length, pairs.length, "real");
  work.product(
    pairs.flatMap((pair, j) => {
      const [x, y] = pair.map(columns);
      return x.map((column, i) => ({ a: column.transpose, b: y[i], c: table.block(i, j, 1, 1) }));
    }),
  );
  const [{ rows, real }] = await work.download([table]);
  return pairs.map((_, j) => real.subarray(j * rows, (j + 1) * rows).reduce((sum, part) => sum + part, 0));
}

/** From zero, until the residual has fallen by `reduction`. */
export async function solveCores(work: Workspace, system: CoreSystem, rhs: Cores, reduction: number): Promise<Block[]> {
  using memory = work.scope();
  const x = work.zeros(rhs, "real", true);
  const size = await normOfCores(work, rhs);
  if (!(size > 2 ** -100)) return x;
  const update = (targets: Cores, beta: number, alpha: number, sources: Cores): void =>
    work.add(targets.map((target, k) => ({ source: sources[k], target, alpha, beta })));
  const [r, p] = [memory.zeros(rhs, "real", true), memory.zeros(rhs, "real", true)];
  // With a norm of 1, the squares stay within the range of every precision.
  update(r, 0, 1 / size, rhs);
  for (let step = 0, last = Infinity; step < MOST_STEPS; step++) {
    using scratch = work.scope();
    const z = await system.precondition(scratch, r);
    const [rz, rr] = await dots(work, [
      [r, z],
      [r, r],
    ]);
    if (rr <= reduction ** 2) break;
    if (!(rz > 0)) throw notDefinite("the Kronecker sum");
    update(p, rz / last, 1, z);
    last = rz;
    const q = await system.apply(scratch, p);
    const [pq, rq, qq] = await dots(work, [
      [p, q],
      [r, q],
      [q, q],
    ]);
    if (!(pq > 0)) throw notDefinite("the operator");
    const alpha = rz / pq;
    update(x, 1, alpha * size, p);
    update(r, 1, -alpha, q);
    if (rr - 2 * alpha * rq + alpha ** 2 * qq <= reduction ** 2) break;
  }
  return x;
}
