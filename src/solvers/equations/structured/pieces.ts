/** Block diagonal matrices of low-rank blocks: what divide and conquer adds on one level of the tree. */
import type { Block } from "../../../device/block.js";
import { frobeniusNorms } from "../../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import { truncate } from "../../../device/linalg/reveal.js";
import { chainProducts, diagonalGrid, joinGrids } from "../../../device/linalg/stack.js";
import { fieldOfAll, type Workspace } from "../../../device/workspace.js";
import { inGroups, largest } from "../../../matrix/lists.js";
import type { Field } from "../../../matrix/scalar.js";
import { atCols, atRows, type Node } from "../../../tree/block-tree.js";

/** left·core·rightᴴ on the diagonal block of a node. In a Hermitian piece `right` is `left`. */
export interface Piece {
  readonly node: Node;
  readonly left: Block;
  readonly core: Block;
  readonly right: Block;
}

export const sidesOf = ({ left, right }: Piece): Block[] => (left === right ? [left] : [left, right]);

/** The piece with these one or two sides. */
export const pieceOf = (node: Node, core: Block, [left, right = left]: readonly Block[]): Piece => ({
  node,
  left,
  core,
  right,
});

/** For each node, the sum of its pieces in all lists, with their factors side by side. */
export function joinPieces(work: Workspace, lists: readonly (readonly Piece[])[]): Piece[] {
  const field = fieldOfAll(lists.flat().flatMap(({ left, core, right }) => [left, core, right]));
  const grids = lists[0].map((first, k) => [
    diagonalGrid(lists.map((list) => list[k].core)),
    ...sidesOf(first).map((_, side) => [lists.map((list) => sidesOf(list[k])[side])]),
  ]);
  return inGroups(grids, (all) => joinGrids(work, all, field)).map(([core, ...sides], k) =>
    pieceOf(lists[0][k].node, core, sides),
  );
}

/**
 * Truncates all pieces in the same batches, and destroys their sides, which must be plain. `toleranceFor` turns the
 * largest of their Frobenius norms into the absolute error allowed in each. The left sides come out orthonormal.
 */
export async function truncatePieces(
  work: Workspace,
  pieces: readonly Piece[],
  toleranceFor: (largest: number) => number,
): Promise<{ pieces: Piece[]; norms: number[] }> {
  using scratch = work.scope();
  const hermitian = pieces.every(({ left, right }) => left === right);
  const factors = inGroups(pieces.map(sidesOf), (sides) => qr(scratch, sides));
  const middles = chainProducts(
    scratch,
    factors.map(([left, right = left], k) => [left.r, pieces[k].core, right.r.adjoint]),
  );
  const norms = await frobeniusNorms(work, middles);
  const kept = await truncate(scratch, middles, toleranceFor(Math.max(0, ...norms)));
  const cores = hermitian
    ? work.products(kept.map(({ q, r }) => [r, q]))
    : work.identities(
        kept.map(({ q }) => ({ rows: q.cols, cols: q.cols })),
        "real",
      );
  const tops = kept.map(({ q, r }) => (hermitian ? [q] : [q, r.adjoint]));
  const sides = inGroups(tops, (all) => timesThinQ(work, factors.flat(), all));
  return { pieces: pieces.map(({ node }, k) => pieceOf(node, cores[k], sides[k])), norms };
}

/** y ← y + Px, or y + Pᴴx, for pieces on disjoint nodes. */
export function addPiecesTimes(work: Workspace, pieces: readonly Piece[], x: Block, y: Block, adjoint: boolean): void {
  using scratch = work.scope();
  const weights = chainProducts(
    scratch,
    pieces.map(({ node, left, core, right }) =>
      adjoint ? [atRows(x, node).adjoint, left, core] : [atCols(x, node).adjoint, right, core.adjoint],
    ),
  );
  work.product(
    pieces.map(({ node, left, right }, k) => ({
      a: adjoint ? right : left,
      b: weights[k].adjoint,
      c: adjoint ? atCols(y, node) : atRows(y, node),
      beta: 1,
    })),
  );
}

/** The blocks of one level in one tall block, each in the rows from its `start` on, and padded with zeros. */
export function stackAt(
  work: Workspace,
  rows: number,
  starts: readonly number[],
  blocks: readonly Block[],
  field = fieldOfAll(blocks),
): Block {
  const tall = work.zero(rows, Math.max(0, ...blocks.map(({ cols }) => cols)), field);
  const targets = partsAt(tall, starts, blocks);
  work.add(blocks.map((source, k) => ({ source, target: targets[k] })));
  return tall;
}

/** The views of a tall block where `stackAt` puts blocks of these shapes. */
export const partsAt = (tall: Block, starts: readonly number[], shapes: readonly Block[]): Block[] =>
  shapes.map(({ rows, cols }, k) => tall.block(starts[k], 0, rows, cols));

/** The right sides of the pieces of all levels in one tall block. Level ℓ has its columns from `starts[ℓ]` on. */
export interface StackedLevels {
  readonly tall: Block;
  readonly starts: readonly number[];
}

export function stackLevels(
  work: Workspace,
  rows: number,
  levels: readonly (readonly Piece[])[],
  field: Field,
): StackedLevels {
  const starts = [0];
  for (const [level, pieces] of levels.entries()) starts.push(starts[level] + widthOf(pieces));
  const tall = work.zero(rows, starts[levels.length], field);
  work.add(
    levels.flatMap((pieces, level) =>
      pieces.map(({ node, right }) => ({
        source: right,
        target: tall.block(node.col, starts[level], right.rows, right.cols),
      })),
    ),
  );
  return { tall, starts };
}

/** The most columns in a side of any piece. */
export const widthOf = (pieces: readonly Piece[]): number =>
  largest(pieces, ({ core }) => Math.max(core.rows, core.cols));
