/**
 * The matrices of rank r as a manifold with the metric ⟨X, Y⟩ = Re tr(XᴴEYD) (Bioli, Kressner and Robol, section 3.1).
 *
 * Every list here has an entry for each side of X, left and right. With a single entry, which serves both sides, the
 * manifold is that of the positive semidefinite matrices (Vandereycken and Vandewalle, section 5).
 */
import { diagonalMatrix, fromBlocks } from "../../dense/blocks.js";
import type { Block } from "../../device/block.js";
import { joinGrids } from "../../device/linalg/stack.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { combination, innerProducts } from "../../device/linalg/thin.js";

export type LinearMap = (work: Workspace, x: Block) => Promise<Block>;

/** A positive definite matrix of norm near 1. */
export interface Weight {
  readonly apply: LinearMap;
  readonly solve: LinearMap;
}

const unchanged: LinearMap = (_, x) => Promise.resolve(x);
export const IDENTITY: Weight = { apply: unchanged, solve: unchanged };

/** E and D. */
export type Metric = readonly Weight[];

/** X = U·diag(values)·Vᴴ with UᴴEU = VᴴDV = I, and values that descend. */
export interface Point {
  /** U and V. */
  readonly bases: readonly Block[];
  /** EU and DV. */
  readonly weighted: readonly Block[];
  readonly values: readonly number[];
}

/** P and Q of the tangent vector PVᴴ + UQᴴ. No gauge is imposed: nothing below depends on one. */
export type Tangent = readonly Block[];

/** WV and WᴴU, which is all that tangent vectors see of a matrix W. Gradients in this form need no E⁻¹ or D⁻¹. */
export type Covector = readonly Block[];

export const opposite = <Side>(sides: readonly Side[], k: number): Side => sides[sides.length - 1 - k];

/** `Promise.all` would let the other side go on in a workspace that a failure of the first has freed. */
export async function inTurn<Item, Result>(
  items: readonly Item[],
  map: (item: Item, k: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const [k, item] of items.entries()) results.push(await map(item, k));
  return results;
}

export function origin(work: Workspace, orders: readonly number[]): Point {
  const bases = orders.map((order) => work.zero(order, 0, "real"));
  return { bases, weighted: bases, values: [] };
}

export const factored = (sides: readonly Block[], core: DenseMatrix): LowRankBlocks =>
  new LowRankBlocks(sides[0], core, sides.at(1));

export const matrixAt = ({ bases, values }: Point): LowRankBlocks => factored(bases, diagonalMatrix(values));

/** [first, second] for each side. */
export function joinSides(work: Workspace, first: readonly Block[], second: readonly Block[]): Block[] {
  const grids = first.map((block, k) => [[block, second[k]]]);
  return joinGrids(work, grids, fieldOfAll([...first, ...second]));
}

/** The tangent vector as the matrix [U P]·[0 I; I 0]·[V Q]ᴴ. */
export function embed(work: Workspace, { bases, values }: Point, xi: Tangent): LowRankBlocks {
  const identity = DenseMatrix.identity(values.length);
  const exchange = fromBlocks([
    [0, identity],
    [identity, 0],
  ]);
  return factored(joinSides(work, bases, xi), exchange);
}

/** WV and WᴴU. */
export const restrict = (work: Workspace, bases: readonly Block[], w: LowRankBlocks): Covector =>
  bases.map((_, k) => (k === 0 ? w : w.adjoint).apply(work, opposite(bases, k)));

/** Re tr(Wᴴξ) for each pair, with one read-back. */
export async function pairings(work: Workspace, pairs: readonly (readonly [Covector, Tangent])[]): Promise<number[]> {
  const sides = pairs[0][0].length;
  const traces = await innerProducts(
    work,
    pairs.flatMap(([w, xi]) => w.map((block, k) => [block, xi[k]] as const)),
  );
  return pairs.map((_, at) => traces[sides * at] + traces[sides * at + sides - 1]);
}

/** a·x + b·y, for tangent vectors or for covectors. */
export const combineSides = (
  work: Workspace,
  a: number,
  x: readonly Block[],
  b: number,
  y: readonly Block[],
): Block[] => x.map((block, k) => combination(work, [block, a], [y[k], b]));

/** The projection onto the tangent space that is orthogonal in the metric: ZDVVᴴ + UUᴴEZ − UUᴴEZDVVᴴ. */
export function project(work: Workspace, { bases, weighted }: Point, z: LowRankBlocks): Tangent {
  using scratch = work.scope();
  const parts = restrict(work, weighted, z);
  const cores = scratch.products(parts.map((part, k) => [weighted[k].adjoint, part]));
  work.product(parts.map((c, k) => ({ a: bases[k], b: cores[k], c, alpha: -1 / 2, beta: 1 })));
  return parts;
}

/** x ← x − along·(measuredᴴx) for each side. */
export function removeAlong(
  work: Workspace,
  xs: readonly Block[],
  along: readonly Block[],
  measured: readonly Block[],
): void {
  using scratch = work.scope();
  const coefficients = scratch.products(xs.map((x, k) => [measured[k].adjoint, x]));
  work.product(xs.map((c, k) => ({ a: along[k], b: coefficients[k], c, alpha: -1, beta: 1 })));
}
