/**
 * The diagonal of g(A) entry by entry, for graphs without small separators. Lanczos steps from eᵢ give a tridiagonal T,
 * and g(T)₁₁ is the Gauss rule for g(A)ᵢᵢ, exact to twice the degree of the space (Golub and Meurant, 2010). The rule
 * needs no basis and survives the loss of orthogonality, so many entries run in the memory of three blocks.
 */
import { hermitianEigenpairs } from "../../dense/hermitian.js";
import type { Block } from "../../device/block.js";
import { columnNorms } from "../../device/linalg/norms.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import { imagOf, realOf, type Complex } from "../../matrix/scalar.js";
import type { SparseMatrix } from "../../matrix/sparse.js";
import type { BlockTree } from "../../tree/block-tree.js";
import { positionsIn } from "../../tree/ordering.js";
import type { Monitor } from "../monitor.js";
import { roundingFloor } from "./action.js";
import type { LinearMap } from "./maps.js";
import type { Plan } from "./plan.js";
import { nameOf } from "./scalar.js";

/** The entries of one block of vectors. */
const ENTRIES_AT_ONCE = 2 ** 20;

const MOST_STEPS = 200;

/** A Lanczos vector shorter than this many roundings ends its recurrence: the rule is then exact. */
const BREAKDOWN_ROUNDINGS = 16;

/** The diagonal of T, and the entries beside it. */
interface Recurrence {
  readonly alphas: number[];
  readonly betas: number[];
}

/** How many rows of one half of the tree are coupled to the other half: about the rank of the top update. */
export function cutSize(a: SparseMatrix, { root, rowTree }: BlockTree): number {
  const [positions, half] = [positionsIn(rowTree), root.children?.[0].rows ?? 0];
  const coupled = [new Set<number>(), new Set<number>()];
  const sideOf = (i: number): number => Number((positions?.[i] ?? i) >= half);
  a.forEachEntry((i, j) => sideOf(i) !== sideOf(j) && coupled[sideOf(i)].add(i));
  return Math.min(...coupled.map(({ size }) => size));
}

/** For a Hermitian map, with an error of about `tolerance` in each entry. */
export async function diagonalByQuadrature(
  work: Workspace,
  monitor: Monitor,
  map: LinearMap,
  plan: Plan,
  tolerance: number,
): Promise<DenseMatrix> {
  const n = map.order;
  const diagonal = DenseMatrix.zeros(n, 1, plan.field);
  const width = Math.max(1, Math.min(n, Math.floor(ENTRIES_AT_ONCE / n)));
  const expectedIterations = monitor.iterations + Math.ceil(n / width);
  let firstCheck = 2;
  for (let first = 0; first < n; first += width) {
    const { rules, steps } = await gaussRules(work, map, plan, [first, Math.min(n, first + width)], {
      tolerance,
      firstCheck,
    });
    rules.forEach(({ re, im }, j) => {
      diagonal.real[first + j] = re;
      if (diagonal.imag) diagonal.imag[first + j] = im;
    });
    firstCheck = Math.max(2, steps - 2);
    monitor.iterations++;
    await monitor.progress("entries", { expectedIterations });
  }
  return diagonal;
}

async function gaussRules(
  work: Workspace,
  map: LinearMap,
  plan: Plan,
  [first, end]: readonly [number, number],
  { tolerance, firstCheck }: { tolerance: number; firstCheck: number },
): Promise<{ rules: Complex[]; steps: number }> {
  using memory = work.scope();
  const shape = { rows: map.order, cols: end - first };
  let [previous, current] = memory.zeros([shape, shape], map.field);
  work.add([{ target: current.rowRange(first, end).re.diagonal }]);
  const dots = memory.zero(1, shape.cols, map.field);
  const recurrences = Array.from({ length: shape.cols }, (): Recurrence => ({ alphas: [], betas: [] }));
  const column = (x: Block, j: number): Block => x.colRange(j, j + 1);
  const goal = Math.max(tolerance, 64 * work.roundoff);
  let [lastCheck, slowest] = [0, 0];
  for (let steps = 1, nextCheck = firstCheck; ; steps++) {
    using scratch = work.scope();
    const image = await map.apply(scratch, current);
    const takeOut = (x: Block, weightOf: (recurrence: Recurrence) => number | undefined): void =>
      work.add(
        recurrences.map((recurrence, j) => ({
          source: column(x, j),
          target: column(image, j),
          alpha: -(weightOf(recurrence) ?? 0),
          beta: 1,
        })),
      );
    takeOut(previous, ({ betas }) => betas.at(-1));
    work.product(
      recurrences.map((_, j) => ({ a: column(current, j).adjoint, b: column(image, j), c: column(dots, j) })),
    );
    (await work.download([dots]))[0].real.forEach((alpha, j) => recurrences[j].alphas.push(alpha));

    if (steps === nextCheck) {
      const limit = steps < MOST_STEPS ? goal : Math.max(goal, roundingFloor(work, plan));
      const rules: Complex[] = [];
      const hasSettled = (j: number): boolean => {
        const [now, before] = [steps, lastCheck].map((order) => gaussRule(recurrences[j], order, plan));
        rules[j] = now;
        return Math.hypot(now.re - before.re, now.im - before.im) <= limit;
      };
      // A rule costs far more than a step, so the entry that failed last time is asked first.
      if (lastCheck > 0 && hasSettled(slowest)) slowest = recurrences.findIndex((_, j) => !hasSettled(j));
      if (slowest < 0) return { rules, steps };
      // The check sees only a few entries, so it would not find the one that failed.
      if (steps >= MOST_STEPS) {
        throw new NumericalError(
          `quadrature did not converge in ${steps} steps: ${nameOf(plan.f)} is far from a polynomial on this spectrum; use divide-conquer`,
        );
      }
      [lastCheck, nextCheck] = [steps, steps + Math.max(2, steps >> 3)];
    }
    takeOut(current, ({ alphas }) => alphas.at(-1));
    const betas = (await columnNorms(work, [image]))[0].map((norm) =>
      norm > BREAKDOWN_ROUNDINGS * work.roundoff ? norm : 0,
    );
    betas.forEach((beta, j) => recurrences[j].betas.push(beta));
    work.add(
      Array.from(betas, (beta, j) => ({
        source: column(image, j),
        target: column(previous, j),
        alpha: beta && 1 / beta,
      })),
    );
    [previous, current] = [current, previous];
  }
}

function gaussRule({ alphas, betas }: Recurrence, steps: number, { value }: Plan): Complex {
  const order = betas.includes(0) ? Math.min(steps, betas.indexOf(0) + 1) : steps;
  const t = DenseMatrix.fromFunction(order, order, (i, j) =>
    i === j ? alphas[i] : Math.abs(i - j) === 1 ? betas[Math.min(i, j)] : 0,
  );
  const { values, vectors } = hermitianEigenpairs(t);
  const sum = { re: 0, im: 0 };
  values.forEach((node, j) => {
    const [weight, y] = [vectors.real[j * order] ** 2, value(node)];
    sum.re += weight * realOf(y);
    sum.im += weight * imagOf(y);
  });
  return sum;
}
