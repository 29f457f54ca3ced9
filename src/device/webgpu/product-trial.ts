/** A short measurement of the cooperative variants of the product, on the adapter at hand. */
import { Random } from "../../dense/random.js";
import { OutOfMemoryError } from "../../matrix/errors.js";
import type { Backend, RealProductTask } from "../backend.js";
import { Job } from "../job.js";
import { Workspace } from "../workspace.js";
import type { Kernel } from "./kernel.js";
import type { Candidate, ProductVariant } from "./products.js";

/** What a trial needs of its backend. */
export interface Runner extends Backend {
  run<Task>(kernel: Kernel<Task>, tasks: readonly Task[]): void;
  compiles<Task>(kernel: Kernel<Task>): Promise<boolean>;
}

export interface Verdict {
  readonly candidate: Candidate;
  /** Whether it compiles, and gives every bit that the reference gives. */
  readonly identical: boolean;
  /** Its time over that of the reference, if it is identical. */
  readonly relativeTime?: number;
}

/** A smaller gain may be noise. */
const WORTHWHILE = 0.9;
/** The timed batch grows until it takes this long, or has the most products. */
const [ENOUGH_MILLISECONDS, MOST_PRODUCTS] = [10, 256];
/** The timed products. No variant overhangs them, and they are small enough for `MOST_TARGETS` to take 8 MB. */
const [ORDER, INNER, MOST_TARGETS] = [256, 64, 16];

/** The candidates that are right and faster than the reference, with their measured cost. None if memory is short. */
export async function admittedVariants(
  backend: Runner,
  reference: ProductVariant,
  candidates: readonly Candidate[],
): Promise<ProductVariant[]> {
  try {
    return admitted(reference, await tryCandidates(backend, reference, candidates));
  } catch (error) {
    if (error instanceof OutOfMemoryError) return [];
    throw error;
  }
}

export function admitted(reference: ProductVariant, verdicts: readonly Verdict[]): ProductVariant[] {
  const entriesPerLane = ({ block, lanes }: Candidate): number => (block.rows * block.cols) / lanes;
  return verdicts.flatMap(({ candidate, relativeTime = Infinity }) => {
    const step = (relativeTime * reference.step * entriesPerLane(candidate)) / entriesPerLane(reference);
    return relativeTime < WORTHWHILE ? [{ ...candidate, step }] : [];
  });
}

export async function tryCandidates(
  backend: Runner,
  reference: Candidate,
  candidates: readonly Candidate[],
): Promise<Verdict[]> {
  using work = new Workspace(backend, new Job());
  const time = timer(work, backend);
  const want = await awkwardProducts(work, backend, reference);
  let count = 1;
  while ((await time(reference, count)) < ENOUGH_MILLISECONDS && count < MOST_PRODUCTS) count *= 4;
  const bestTime = async (variant: Candidate): Promise<number> =>
    Math.min(await time(variant, count), await time(variant, count));
  const referenceTime = await bestTime(reference);

  const verdicts: Verdict[] = [];
  for (const candidate of candidates) {
    const got = (await backend.compiles(candidate.kernel)) && (await awkwardProducts(work, backend, candidate));
    const identical = got && got.every((value, k) => value === want[k]);
    const relativeTime = identical ? (await bestTime(candidate)) / referenceTime : undefined;
    verdicts.push({ candidate, identical, relativeTime });
  }
  return verdicts;
}

/** All entries of some products with ragged edges, in each orientation, with and without an old c. */
async function awkwardProducts(work: Workspace, backend: Runner, { kernel }: Candidate): Promise<number[]> {
  using scratch = work.scope();
  const random = new Random(1);
  const [a, b, ...targets] = scratch.upload(
    Array.from({ length: 6 }, () => ({ source: random.normalMatrix(141, 141) })),
  );
  const shapes = [
    [131, 37, 141],
    [67, 9, 70],
    [5, 3, 1],
    [33, 33, 0],
  ];
  const tasks = shapes.map(([rows, cols, inner], k): RealProductTask => ({
    a: (k & 1 ? a.transpose : a).block(1, 0, rows, inner),
    b: (k & 1 ? b.transpose : b).block(0, 2, inner, cols),
    c: (k === 1 ? targets[k].transpose : targets[k]).block(3, 1, rows, cols),
    alpha: 0.3 - k,
    beta: 0.7 * k,
  }));
  backend.run(kernel, tasks);
  return (await work.download(targets)).flatMap(({ real }) => [...real]);
}

/** The milliseconds of so many products. */
function timer(work: Workspace, backend: Runner): (variant: Candidate, count: number) => Promise<number> {
  const [a] = work.upload([{ source: work.job.random.normalMatrix(ORDER, INNER) }]);
  const targets = work.zeros(
    Array.from({ length: MOST_TARGETS }, () => ({ rows: ORDER, cols: ORDER })),
    "real",
  );
  const tasks = targets.map((c) => ({ a, b: a.transpose, c, alpha: 1, beta: 0 }));
  return async ({ kernel }, count) => {
    const started = performance.now();
    for (let left = count; left > 0; left -= MOST_TARGETS) backend.run(kernel, tasks.slice(0, left));
    await work.download([]);
    return performance.now() - started;
  };
}
