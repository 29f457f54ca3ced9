/**
 * The named functions of dense matrices that are not Hermitian, by products and LU factorizations alone, so that a
 * batch stays on the device (Higham, Functions of Matrices, 2008). A block outside the domain gets no result.
 */
import type { Block } from "../../device/block.js";
import { lu, solveLu } from "../../device/linalg/lu.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { inGroups, largest } from "../../matrix/lists.js";

export type Results = (Block | undefined)[];

/** For a norm up to 1, the rest of the series is below 1e-17. */
const TAYLOR_DEGREE = 18;

/** Scaled Newton steps need a dozen. Only an eigenvalue on the axis, or within rounding of it, keeps them going. */
const MOST_NEWTON_STEPS = 40;

/** Scaling would spoil the quadratic convergence of the last steps. */
const UNSCALED_CHANGE = 1e-2;

/** For a norm up to 1/3, the rest of the series of artanh is below 1e-17. */
const ARTANH_TERMS = 17;

/** factor·A + shift·I */
export function affineBlocks(work: Workspace, blocks: readonly Block[], factor: number, shift: number): Block[] {
  const results = work.copies(blocks, undefined, factor);
  work.add(results.map(({ re }) => ({ target: re.diagonal, alpha: shift, beta: 1 })));
  return results;
}

/** A⁻¹B, by default for B = I. */
function quotients(work: Workspace, a: readonly Block[], b?: readonly Block[]): Block[] {
  using scratch = work.scope();
  const x = b ? work.copies(b) : work.identities(a, fieldOfAll(a));
  solveLu(
    work,
    lu(scratch, scratch.copies(a)).map((factor, k) => ({ factor, b: x[k] })),
  );
  return x;
}

const squares = (work: Workspace, blocks: readonly Block[]): Block[] => work.products(blocks.map((a) => [a, a]));

/** `step`, so many times over, with the memory of two. */
function iterate(
  work: Workspace,
  start: Block[],
  count: number,
  step: (work: Workspace, x: Block[], k: number) => Block[],
): Block[] {
  using latest = work.scope();
  let x = start;
  for (let k = 0; k < count; k++) {
    using previous = latest.move();
    x = latest.copies(step(previous, x, k));
  }
  return work.copies(x);
}

/** Σ coefficients[j]·Aʲ by Horner's rule in a power of A, with about 2√degree products (Paterson and Stockmeyer, 1973). */
function polynomial(work: Workspace, blocks: readonly Block[], coefficients: readonly number[]): Block[] {
  using scratch = work.scope();
  const stride = Math.ceil(Math.sqrt(coefficients.length));
  const powers = [scratch.identities(blocks, fieldOfAll(blocks)), blocks];
  for (let j = 2; j <= stride; j++) powers.push(scratch.products(blocks.map((a, k) => [a, powers[j - 1][k]])));
  const groups = Math.ceil(coefficients.length / stride);
  return iterate(work, [], groups, (scope, sums, step) => {
    const next =
      step === 0
        ? scope.zeros(blocks, fieldOfAll(blocks))
        : scope.products(sums.map((sum, k) => [powers[stride][k], sum]));
    const first = (groups - 1 - step) * stride;
    coefficients.slice(first, first + stride).forEach((alpha, j) => {
      scope.add(next.map((target, k) => ({ source: powers[j][k], target, alpha, beta: 1 })));
    });
    return next;
  });
}

/** exp((tau·A − shift·I)/2^halvings), with the halvings that the Taylor series needs. */
async function smallExponentials(
  work: Workspace,
  blocks: readonly Block[],
  tau: number,
  shift: number,
): Promise<{ roots: Block[]; halvings: number }> {
  using scratch = work.scope();
  const centred = affineBlocks(scratch, blocks, 1, -shift / tau);
  const halvings = Math.max(
    0,
    Math.ceil(Math.log2(tau * largest(await frobeniusNorms(work, centred), (norm) => norm || 0))),
  );
  const coefficients = [1];
  for (let j = 1; j <= TAYLOR_DEGREE; j++) coefficients.push(coefficients[j - 1] / j);
  return { roots: polynomial(work, scratch.copies(centred, undefined, tau / 2 ** halvings), coefficients), halvings };
}

/** exp(tau·A − shift·I), by scaling and squaring. */
export async function exponentials(
  work: Workspace,
  blocks: readonly Block[],
  tau: number,
  shift: number,
): Promise<Block[]> {
  using scratch = work.scope();
  const { roots, halvings } = await smallExponentials(scratch, blocks, tau, shift);
  return iterate(work, roots, halvings, squares);
}

/** (I + exp(tau·A))⁻¹. F(2x) = F(x)²/(F(x)² + (1 − F(x))²) doubles the argument where exp would overflow. */
export async function fermiFunctions(work: Workspace, blocks: readonly Block[], tau: number): Promise<Block[]> {
  using scratch = work.scope();
  const { roots, halvings } = await smallExponentials(scratch, blocks, tau, 0);
  return iterate(work, quotients(scratch, affineBlocks(scratch, roots, 1, 1)), halvings, (scope, f) => {
    const [numerators, sums] = [squares(scope, f), squares(scope, affineBlocks(scope, f, -1, 1))];
    scope.add(numerators.map((source, k) => ({ source, target: sums[k], beta: 1 })));
    return quotients(scope, sums, numerators);
  });
}

/**
 * Newton's iteration X ← (μX + X⁻¹/μ)/2 for the sign. A state [Y, Z] stands for X = [0, Y; Z, 0]: that is the
 * iteration of Denman and Beavers, which takes [A, I] to [A^(1/2), A^(−1/2)].
 */
async function newton(work: Workspace, starts: readonly Block[][]): Promise<(Block[] | undefined)[]> {
  const results = starts.map((): Block[] | undefined => undefined);
  const sizes = async (groups: Block[][]): Promise<number[]> => {
    const norms = await frobeniusNorms(work, groups.flat());
    return inGroups(groups, () => norms).map((ofGroup) => Math.hypot(...ofGroup));
  };
  let open = inGroups(starts, (all) => work.copies(all)).map((x, k) => ({ k, x, change: Infinity }));
  for (let step = 0; step < MOST_NEWTON_STEPS && open.length > 0; step++) {
    using scratch = work.scope();
    const states = open.map(({ x }) => x);
    const inverses = inGroups(states, (all) => quotients(scratch, all)).map((group) => group.reverse());
    const before = inGroups(states, (all) => scratch.copies(all));
    const norms = await sizes([...states, ...inverses]);
    work.add(
      open.flatMap(({ x, change }, at) => {
        const balance = Math.sqrt(norms[open.length + at] / norms[at]);
        const mu = change > UNSCALED_CHANGE && balance > 0 && balance < Infinity ? balance : 1;
        return x.map((target, j) => ({ source: inverses[at][j], target, alpha: 1 / (2 * mu), beta: mu / 2 }));
      }),
    );
    work.add(states.flatMap((x, at) => x.map((source, j) => ({ source, target: before[at][j], beta: -1 }))));
    const changes = await sizes(before);
    open = open.flatMap(({ k, x, change }, at) => {
      if (!(norms[open.length + at] * norms[at] * work.roundoff < 1)) return [];
      if (change > Math.sqrt(work.roundoff)) return [{ k, x, change: changes[at] / (norms[at] || 1) }];
      results[k] = x;
      return [];
    });
  }
  return results;
}

export async function signs(work: Workspace, blocks: readonly Block[]): Promise<Results> {
  return (
    await newton(
      work,
      blocks.map((a) => [a]),
    )
  ).map((state) => state?.[0]);
}

/** A^(1/2), or its inverse. */
export async function squareRoots(work: Workspace, blocks: readonly Block[], inverse = false): Promise<Results> {
  using scratch = work.scope();
  const identities = scratch.identities(blocks, fieldOfAll(blocks));
  return (
    await newton(
      work,
      blocks.map((a, k) => [a, identities[k]]),
    )
  ).map((state) => state?.[Number(inverse)]);
}

/** One batch over the blocks that are there. */
export async function wherePresent(
  blocks: Readonly<Results>,
  batch: (present: Block[]) => Results | Promise<Results>,
): Promise<Results> {
  const results = await batch(blocks.filter((block) => block !== undefined));
  let next = 0;
  return blocks.map((block) => block && results[next++]);
}

/** Inverse scaling and squaring: log A = 2 log A^(1/2) until A is near I, where log A = 2 artanh((A + I)⁻¹(A − I)). */
export async function logarithms(work: Workspace, blocks: readonly Block[]): Promise<Results> {
  using scratch = work.scope();
  const offsets = affineBlocks(scratch, blocks, 1, -1);
  if ((await frobeniusNorms(work, offsets)).some((norm) => norm > 1 / 2)) {
    const halves = await wherePresent(await squareRoots(scratch, blocks), (roots) => logarithms(scratch, roots));
    return await wherePresent(halves, (present) => work.copies(present, undefined, 2));
  }
  const z = quotients(scratch, affineBlocks(scratch, blocks, 1, 1), offsets);
  const coefficients = Array.from({ length: ARTANH_TERMS }, (_, j) => 2 / (2 * j + 1));
  return work.products(polynomial(scratch, squares(scratch, z), coefficients).map((series, k) => [z[k], series]));
}
