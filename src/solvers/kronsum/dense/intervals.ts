/**
 * Intervals that hold the spectra of the diagonal blocks on each level. ADI runs without a test of convergence, so
 * they are bounds and not estimates: Weyl's inequality from above, and tests of definiteness from below.
 */
import { cholesky } from "../../../device/linalg/cholesky.js";
import { chainProducts } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { NotPositiveDefiniteError } from "../../../matrix/errors.js";
import type { Interval } from "../../shifts/zolotarev.js";
import type { Coefficient } from "./coefficient.js";
import { SINGULAR_ROUNDINGS } from "./equation.js";
import { Resolvent } from "./resolvent.js";

/** The smallest eigenvalue of the whole matrix lies between `lows[0]` and `failed`. */
interface Bracket {
  readonly lows: number[];
  readonly highs: readonly number[];
  failed: number;
}

/** The first points to test fall by this ratio. Missing the lower end by as much costs a step or two of ADI. */
const RATIO = 3;

/** Later rounds cut a bracket into this many parts. */
const PARTS = 8;

/**
 * For each coefficient, an interval for each level from the root's to the leaves'. A single coefficient may be singular
 * or indefinite, but the lower ends of any choice of levels have a positive sum.
 */
export async function spectralIntervals(work: Workspace, coefficients: readonly Coefficient[]): Promise<Interval[][]> {
  const brackets = new Map([...new Set(coefficients)].map((a) => [a, weylBracket(a)]));
  const total = (of: (bracket: Bracket) => number): number =>
    coefficients.reduce((sum, a) => sum + of(brackets.get(a) as Bracket), 0);
  const uncertainty = SINGULAR_ROUNDINGS * work.roundoff * total(({ lows, highs }) => Math.max(-lows[0], highs[0]));

  for (const [a, bracket] of brackets) {
    // A second derivative loses a factor 4 on each level.
    const length = bracket.failed > 0 ? 2 * a.splits.length + 2 : 0;
    await narrow(
      work,
      a,
      bracket,
      Array.from({ length }, (_, k) => bracket.failed / RATIO ** (k + 1)),
    );
  }
  for (;;) {
    const [low, high] = [total(({ lows }) => lows[0]), total(({ failed }) => failed)];
    if (!(high > (RATIO + 1) * uncertainty)) {
      throw new NotPositiveDefiniteError(
        "the nested method needs a definite Kronecker sum, and this one is indefinite or singular to working precision",
      );
    }
    if ((RATIO + 1) * low >= high) break;
    for (const [a, bracket] of brackets) {
      const [start, width] = [bracket.lows[0], bracket.failed - bracket.lows[0]];
      await narrow(
        work,
        a,
        bracket,
        Array.from({ length: PARTS - 1 }, (_, k) => start + (width * (k + 1)) / PARTS),
      );
    }
  }
  return coefficients.map((a) => {
    const { lows, highs } = brackets.get(a) as Bracket;
    return lows.map((low, level) => [low, highs[level]]);
  });
}

function weylBracket({ values, splits }: Coefficient): Bracket {
  const least = values.real.reduce((low, value) => Math.min(low, value));
  const [lows, highs] = [[least], [values.real.reduce((high, value) => Math.max(high, value))]];
  for (const { norm } of splits.toReversed()) {
    lows.unshift(lows[0] - norm);
    highs.unshift(highs[0] + norm);
  }
  return { lows, highs, failed: least };
}

/**
 * Tests A − θI on every level for each point θ, with one read-back. If a branch's children are positive definite,
 * so is its G = LLᴴ, and the branch itself is positive definite exactly if I + LᴴCL is.
 */
async function narrow(work: Workspace, a: Coefficient, bracket: Bracket, candidates: readonly number[]): Promise<void> {
  const points = candidates.filter((point) => point > bracket.lows[0] && point < bracket.failed).sort((p, q) => p - q);
  if (points.length === 0) return;
  using scratch = work.scope();
  const { branches } = a.tree;
  const resolvents = Resolvent.factor(
    scratch,
    a,
    0,
    points.map((point) => -point),
  );
  const roots = resolvents.flatMap(({ greens }) => branches.map(({ id }) => greens[id]));
  cholesky(work, roots);
  const tests = chainProducts(
    scratch,
    roots.map((l, k) => [l.adjoint, a.couplings[branches[k % branches.length].id], l]),
  );
  work.add(tests.map((test) => ({ target: test.re.diagonal, beta: 1 })));
  cholesky(work, tests);
  const pivots = await work.download(tests.map((test) => test.re.diagonal));

  let firstDefinite = 0;
  for (const [p, point] of points.entries()) {
    for (const [k, { level }] of branches.entries()) {
      const passes = pivots[p * branches.length + k].real.every((pivot) => pivot > 0 && pivot < Infinity);
      if (!passes) firstDefinite = Math.max(firstDefinite, level + 1);
    }
    if (firstDefinite > 0) bracket.failed = Math.min(bracket.failed, point);
    const { lows } = bracket;
    for (let level = firstDefinite; level < lows.length; level++) lows[level] = Math.max(lows[level], point);
  }
}
