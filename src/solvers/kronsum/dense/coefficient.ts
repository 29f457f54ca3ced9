/**
 * A Hermitian HSS matrix in the eigenvectors of its leaves. There the leaves are diagonal, so at every depth of the
 * nesting a leaf equation is one division, and the products with the eigenvectors are paid for once.
 *
 * A branch is diag(A₁, A₂) + 𝐔C𝐔ᴴ, where 𝐔 = diag(U₁, U₂) holds its children's orthonormal bases. Its own is 𝐔R.
 */
import type { Block } from "../../../device/block.js";
import { hermitianEigenpairs } from "../../../device/linalg/jacobi.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { widthOf, type HssBlocks } from "../../../formats/hss/blocks.js";
import { orthogonalize } from "../../../formats/hss/orthogonalize.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { largest } from "../../../matrix/lists.js";
import type { Field } from "../../../matrix/scalar.js";
import { atRows, isBranch, isFirstChild, type BlockTree, type Branch, type Child } from "../../../tree/block-tree.js";
import { childrenOf, perNode, sweepDown, type PerNode } from "../../../tree/scheduler.js";
import type { Basis } from "./change-basis.js";

/** What splitting the branches of one level drops: on the rows and columns of each, left·rightᴴ. */
export interface Split {
  readonly branches: readonly Branch[];
  /** With all rows of the matrix, and padded to the largest rank of the level. */
  readonly left: Block;
  readonly right: Block;
  /** The 2-norm of all that is dropped. */
  readonly norm: number;
}

export interface Coefficient {
  readonly tree: BlockTree;
  readonly field: Field;
  readonly basis: Basis;
  /** The eigenvalues of the leaves: the diagonal, on the host and on the device. */
  readonly values: DenseMatrix;
  readonly diagonal: Block;
  /** The bases of the leaves, one below the other, padded with zeros. */
  readonly leafBases: Block;
  /** The columns of each node's basis. */
  readonly widths: PerNode<number>;
  /** C and R of each branch. */
  readonly couplings: PerNode<Block>;
  readonly transfers: PerNode<Block>;
  /** From the root down. */
  readonly splits: readonly Split[];
}

/** A singular value of a coupling below this many roundings of the matrix's norm is noise. */
const NOISE_ROUNDINGS = 8;

/** The rows of a parent's block that belong to a child's basis. */
export function shareOf({ widths }: Pick<Coefficient, "widths">, block: Block, child: Child): Block {
  return isFirstChild(child) ? block.rowRange(0, widths[child.id]) : block.rowRange(block.rows - widths[child.id]);
}

/** weight·A, for a Hermitian A of norm near 1. */
export async function prepareCoefficient(work: Workspace, input: HssBlocks, weight: number): Promise<Coefficient> {
  using scratch = work.scope();
  const a = orthogonalize(scratch, input);
  const { tree, field } = a;
  const leaves = tree.leaves.toSorted((first, second) => first.row - second.row);
  const pairs = await hermitianEigenpairs(work, scratch.copies(leaves.map(({ id }) => a.leaves[id])));
  const values = DenseMatrix.zeros(tree.rows, 1);
  leaves.forEach(({ row }, k) =>
    values.real.set(
      pairs[k].values.map((value) => weight * value),
      row,
    ),
  );
  const vectors = pairs.map((pair) => pair.vectors);

  const widths = tree.nodes.map((node) => widthOf(a.u, node));
  const leafBases = work.zero(
    tree.rows,
    largest(leaves, ({ id }) => widths[id]),
    field,
  );
  work.product(
    leaves.map((leaf, k) => ({
      a: vectors[k].adjoint,
      b: a.u.leaves[leaf.id],
      c: atRows(leafBases, leaf).colRange(0, widths[leaf.id]),
    })),
  );
  const crossed = tree.branches.map(({ children: [first, second] }) => [
    [undefined, { block: a.couplings[first.id], weight }],
    [{ block: a.couplings[second.id], weight }, undefined],
  ]);
  const stacked = tree.branches.map(({ children }) => children.map(({ id }) => [a.u.transfers[id]]));
  const nested = {
    tree,
    field,
    widths,
    leafBases,
    couplings: perNode(tree.branches, joinGrids(work, crossed, field)),
    transfers: perNode(tree.branches, joinGrids(work, stacked, field)),
  };
  return {
    ...nested,
    basis: { vectors, inverse: vectors.map((block) => block.adjoint) },
    values,
    diagonal: work.upload([{ source: values }])[0],
    splits: await splitsOf(work, nested, NOISE_ROUNDINGS * work.roundoff * Math.abs(weight)),
  };
}

type NestedForm = Pick<Coefficient, "tree" | "field" | "widths" | "leafBases" | "couplings" | "transfers">;

/**
 * The eigenvalues of C are ± the singular values of the off-diagonal block, and zeros where the bases are wider than
 * its rank. With E the eigenvectors of those that count, 𝐔C𝐔ᴴ = (𝐔E)(𝐔CE)ᴴ.
 */
async function splitsOf(work: Workspace, a: NestedForm, noise: number): Promise<Split[]> {
  if (a.tree.branches.length === 0) return [];
  using scratch = work.scope();
  const all = a.tree.branches;
  const pairs = perNode(
    all,
    await hermitianEigenpairs(
      scratch,
      all.map(({ id }) => a.couplings[id]),
    ),
  );
  const rankOf = ({ id }: Branch): number =>
    Math.min(pairs[id].values.filter((value) => value > noise).length, pairs[id].values.length >> 1);
  return sweepDown(a.tree).map(({ branches }) => {
    const width = 2 * largest(branches, rankOf);
    const factors = scratch.zeros(
      branches.map(({ id }) => ({ rows: a.couplings[id].rows, cols: 2 * width })),
      a.field,
    );
    work.add(
      branches.flatMap((branch, k) => {
        const [rank, { vectors }] = [rankOf(branch), pairs[branch.id]];
        return [
          { source: vectors.colRange(0, rank), target: factors[k].colRange(0, rank) },
          { source: vectors.colRange(vectors.cols - rank), target: factors[k].colRange(rank, 2 * rank) },
        ];
      }),
    );
    work.product(
      branches.map(({ id }, k) => ({
        a: a.couplings[id],
        b: factors[k].colRange(0, width),
        c: factors[k].colRange(width),
      })),
    );
    const both = expand(work, a, branches, factors);
    const norm = largest(branches, ({ id }) => pairs[id].values.at(-1) ?? 0);
    return { branches, left: both.colRange(0, width), right: both.colRange(width), norm };
  });
}

/** 𝐔 of each branch times its factor, in the branch's rows of one block. */
function expand(work: Workspace, a: NestedForm, branches: readonly Branch[], factors: readonly Block[]): Block {
  using scratch = work.scope();
  const tall = work.zero(a.tree.rows, factors[0].cols, a.field);
  const known = perNode(branches, factors);
  const partOf = (child: Child): Block => shareOf(a, known[child.parent.id], child);
  for (let children = childrenOf(branches); children.length > 0; children = childrenOf(children)) {
    work.product(
      children
        .filter((child) => !isBranch(child))
        .map((leaf) => ({ a: leafBasis(a, a.leafBases, leaf), b: partOf(leaf), c: atRows(tall, leaf) })),
    );
    const inner = children.filter((child) => child.children);
    perNode(inner, scratch.products(inner.map((child) => [a.transfers[child.id], partOf(child)])), known);
  }
  return tall;
}

/** A leaf's part of a block that is laid out as `leafBases`. */
export const leafBasis = ({ widths }: Pick<Coefficient, "widths">, bases: Block, leaf: Child): Block =>
  bases.block(leaf.row, 0, leaf.rows, widths[leaf.id]);
