/** One sweep of TDB-CUR (Akbari, Lombardi and Babaei, Algorithm 1): solve for r columns and r rows, and join them. */
import { adjoint, blockDiagonal, diagonalMatrix, scaled, selectRows, unitVectors } from "../../../dense/blocks.js";
import { inverse } from "../../../dense/elimination.js";
import { multiply } from "../../../dense/product.js";
import { svd } from "../../../dense/svd.js";
import { columns, combine, scaleColumns } from "../../../dense/vectors.js";
import type { Block } from "../../../device/block.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import type { KroneckerOperator } from "../kronecker.js";
import { combination, grams } from "../../../device/linalg/thin.js";
import { deim, entrywiseFibres, fibres, SampledResidual, SIDES, type EntrywiseTerm } from "./sampling.js";
import { solveThin, type ThinPreconditioning } from "./thin-equation.js";

/** L(X) + G(X) = F, with a residual at X = 0 of a norm near 1. */
export interface CurEquation extends ThinPreconditioning {
  readonly operator: KroneckerOperator;
  readonly rhs: LowRankBlocks;
  readonly entrywise?: EntrywiseTerm;
}

/** The rows p and the columns q. */
export type Cross = readonly [readonly number[], readonly number[]];

/** X is on the host, where its entries are sampled, with orthonormal factors and a square core. */
export const crossOf = ({ u, v }: HostLowRank): Cross => [deim(u), deim(v)];

/** F − L(X), without the entrywise term. */
async function linearResidual(work: Workspace, { operator, rhs }: CurEquation, x: HostLowRank): Promise<LowRankBlocks> {
  using scratch = work.scope();
  return LowRankBlocks.sum(work, [rhs, (await operator.apply(scratch, LowRankBlocks.upload(scratch, x))).scaled(-1)]);
}

/** F − L(X) − G(X) in factors: exact without G, and sampled with it. */
export async function residualAt(work: Workspace, equation: CurEquation, x: HostLowRank): Promise<LowRankBlocks> {
  const linear = await linearResidual(work, equation, x);
  if (!equation.entrywise) return linear;
  const sampled = new SampledResidual(await linear.download(work), equation.entrywise, x);
  return LowRankBlocks.upload(work, sampled.approximation(work.job.random));
}

/**
 * The thin equations are solved for the corrections of X(:, q) and X(p, :), so with an entrywise term a sweep is a
 * step of Newton's method too. `reduction` is that of the worse solve.
 */
export async function sweep(
  work: Workspace,
  equation: CurEquation,
  x: HostLowRank,
  cross: Cross,
): Promise<{ x: HostLowRank; reduction: number }> {
  using scratch = work.scope();
  const { operator, entrywise } = equation;
  const upload = (source: DenseMatrix): Block => scratch.upload([{ source }])[0];
  const bases = [x.u, x.v];
  const selections = SIDES.map((k) => upload(unitVectors(bases[k].rows, cross[k])));
  const interpolants = SIDES.map((k) =>
    combination(scratch, [upload(bases[k]), inverse(selectRows(bases[k], cross[k]))]),
  );
  const { left, right } = await operator.images(scratch, interpolants[0], interpolants[1]);
  const sampled = await grams(work, [
    [selections[0], left],
    [selections[1], right],
  ]);
  const residual = await linearResidual(scratch, equation, x);

  const rank = x.core.rows;
  const solved: Block[] = [];
  let worst = 0;
  for (const side of SIDES) {
    const [other, indices] = [1 - side, cross[1 - side]];
    let w = (side === 0 ? residual : residual.adjoint).apply(scratch, selections[other]);
    if (entrywise)
      w = combination(scratch, [w, 1], [upload(entrywiseFibres(entrywise, "value", x, side, indices)), -1]);
    const thin = {
      side,
      terms: operator.terms.map((term) => (side === 0 ? term : { ...term, left: term.right })),
      small: operator.terms.map((_, i) => columns(sampled[other], i * rank, (i + 1) * rank)),
      interpolant: interpolants[other],
      selection: selections[other],
      derivative: entrywise && entrywiseFibres(entrywise, "derivative", x, side, indices),
    };
    const { solution, reduction } = await solveThin(scratch, thin, equation, w);
    solved.push(combination(scratch, [upload(fibres(x, side, indices)), 1], [solution, 1]));
    worst = Math.max(worst, reduction);
  }
  return { x: await stableCur(work, solved, selections), reduction: worst };
}

/**
 * Algorithm 4: with orthonormal bases Q of the columns and W of the rows, X = Q·Q(p, :)⁺·X(p, q)·W(q, :)⁺ᵀ·Wᵀ, so the
 * ill-conditioned X(p, q) is never inverted. Columns and rows disagree on it until they converge: it is their mean.
 */
async function stableCur(
  work: Workspace,
  solved: readonly Block[],
  selections: readonly Block[],
): Promise<HostLowRank> {
  using scratch = work.scope();
  const bases = timesThinQ(scratch, qr(scratch, scratch.copies(solved)));
  const [q, w, byColumns, byRows] = await grams(
    work,
    [bases, solved].flatMap((blocks) => SIDES.map((k) => [selections[k], blocks[k]] as const)),
  );
  const crossing = combine(1 / 2, byColumns, 1 / 2, adjoint(byRows));
  const [left, right] = [q, w].map((rows) => pseudoInverse(rows, work.roundoff));
  const { u, values, v } = svd(multiply(left, crossing, { adjoint: right }));
  const turned = await work.download([u, v].map((small, k) => combination(scratch, [bases[k], small])));
  return { u: turned[0], core: diagonalMatrix(values), v: turned[1] };
}

/** Of some rows of an orthonormal basis, whose singular values are at most 1. */
function pseudoInverse(rows: DenseMatrix, roundoff: number): DenseMatrix {
  const { u, values, v } = svd(rows);
  return multiply(
    scaleColumns(v, (j) => (values[j] > Math.sqrt(roundoff) ? 1 / values[j] : 0)),
    { adjoint: u },
  );
}

/** The same X in bases that also hold the leading `count` singular vectors of its residual. */
export async function enlarged(
  work: Workspace,
  equation: CurEquation,
  x: HostLowRank,
  count: number,
): Promise<HostLowRank> {
  using scratch = work.scope();
  const leading = await (await residualAt(scratch, equation, x)).truncate(scratch, { maxRank: count });
  const { u, v } = LowRankBlocks.sum(scratch, [LowRankBlocks.upload(scratch, x), leading]);
  const factors = qr(scratch, scratch.copies([u, v]));
  const [q, w, left, right] = await work.download([...timesThinQ(scratch, factors), ...factors.map(({ r }) => r)]);
  return { u: q, core: multiply(left, blockDiagonal(x.core, scaled(0, leading.core)), { adjoint: right }), v: w };
}
