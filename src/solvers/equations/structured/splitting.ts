/** An equation taken apart: solved on the leaves, and with the changes that lead back up to it, level by level. */
import { diagonalMatrix } from "../../../dense/blocks.js";
import type { Block } from "../../../device/block.js";
import { svd, type Eigenpairs } from "../../../device/linalg/jacobi.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import { chainProducts, diagonalGrid, joinGrids, type Grid } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { blockTolerance, type Hierarchical } from "../../../formats/format.js";
import { inGroups } from "../../../matrix/lists.js";
import { isBranch, type BlockTree, type Branch, type Node } from "../../../tree/block-tree.js";
import { childrenOf, perNode } from "../../../tree/scheduler.js";
import { hasHermitianSides, type Coefficients } from "./equation.js";
import type { Hierarchy } from "./hierarchy.js";
import { diagonalizeLeaves, solveBySquaredSmith, solveDiagonalized } from "./leaves.js";
import { operatorOf, type SylvesterOperator } from "./operator.js";
import { pieceOf, sidesOf, type Piece } from "./pieces.js";
import { Telescope } from "./telescope.js";

/** Its blocks are in a *frame*: the eigenvectors of the leaves for Hermitian coefficients, else the given basis. */
export interface SplitEquation {
  /** For each side and level, what that level adds to the diagonal blocks of the next. */
  readonly changes: readonly Piece[][][];
  /** X on the leaves. */
  readonly leaves: readonly Block[];
  /** Of the diagonal blocks of one level. */
  operatorAt(level: number): SylvesterOperator;
  /** Takes pieces of C into the frame, or those of X out of it, in place. */
  rotate(work: Workspace, pieces: readonly Piece[], direction: Direction): void;
  /** X on the leaves in the given basis, in new blocks. */
  givenLeaves(work: Workspace): Block[];
}

type Direction = "in" | "out";

/** A matrix as its diagonal blocks on the next level, plus one piece on each branch of this one. */
export interface Splitting {
  readonly diagonal: Hierarchical;
  readonly change: Piece[];
}

export function splitEquation(work: Workspace, coefficients: Coefficients, c: Hierarchical): Promise<SplitEquation> {
  return (hasHermitianSides(coefficients) ? splitHermitian : splitGeneral)(work, coefficients, c);
}

async function splitGeneral(
  work: Workspace,
  { hierarchy, sides }: Coefficients,
  c: Hierarchical,
): Promise<SplitEquation> {
  const depth = c.tree.levels.length - 1;
  const diagonals = [sides];
  const changes = sides.map((): Piece[][] => []);
  for (let level = 0; level < depth; level++) {
    const splittings = diagonals[level].map((side) => plainSplitting(work, hierarchy, side, level));
    splittings.forEach(({ change }, side) => changes[side].push(change));
    diagonals.push(splittings.map(({ diagonal }) => diagonal));
  }
  const leaves = await solveBySquaredSmith(work, { hierarchy, sides: diagonals[depth] }, c);
  return {
    changes,
    leaves,
    operatorAt: (level) => operatorOf({ hierarchy, sides: diagonals[level] }),
    rotate: () => undefined,
    givenLeaves: (memory) => memory.copies(leaves),
  };
}

async function splitHermitian(
  work: Workspace,
  { hierarchy, sides }: Coefficients,
  c: Hierarchical,
): Promise<SplitEquation> {
  const changes: Piece[][][] = [];
  const eigenpairs: Eigenpairs[][] = [];
  const telescopes: Telescope[] = [];
  for (const side of sides) {
    using latest = work.scope();
    const levels: Piece[][] = [];
    let diagonal = side;
    for (let level = 0; level < side.tree.levels.length - 1; level++) {
      using _previous = latest.move();
      ({ diagonal, change: levels[level] } = await hermitianSplitting(work, latest, hierarchy, diagonal, level));
    }
    const pairs = await diagonalizeLeaves(work, diagonal);
    for (const pieces of levels) rotateSide(work, side.tree, pairs, pieces, 0, "in");
    const values = new Float64Array(side.tree.rows);
    side.tree.leaves.forEach(({ row }, k) => values.set(pairs[k].values, row));
    changes.push(levels);
    eigenpairs.push(pairs);
    telescopes.push(new Telescope(work, values, levels, side.field));
  }
  const leaves = await solveDiagonalized(work, eigenpairs, c);
  const [a, b = a] = eigenpairs;
  return {
    changes,
    leaves,
    operatorAt: (level) => Telescope.operator(telescopes, level),
    rotate(memory, pieces, direction) {
      sides.forEach(({ tree }, side) => rotateSide(memory, tree, eigenpairs[side], pieces, side, direction));
    },
    givenLeaves: (memory) =>
      chainProducts(
        memory,
        leaves.map((block, k) => [a[k].vectors, block, b[k].vectors.adjoint]),
      ),
  };
}

const leavesBelow = (node: Node): Node[] => node.children?.flatMap(leavesBelow) ?? [node];

/** Multiplies one side of each piece, in place, by the eigenvectors of the leaves of `tree` or by their adjoints. */
function rotateSide(
  work: Workspace,
  tree: BlockTree,
  pairs: readonly Eigenpairs[],
  pieces: readonly Piece[],
  side: number,
  direction: Direction,
): void {
  using scratch = work.scope();
  const rotations = perNode(
    tree.leaves,
    pairs.map(({ vectors }) => (direction === "in" ? vectors.adjoint : vectors)),
  );
  const factors = pieces.flatMap((piece) => {
    const [node, block] = [tree.nodes[piece.node.id], sidesOf(piece)[side]];
    return leavesBelow(node).map(
      ({ id, row, rows }) => [rotations[id], block.rowRange(row - node.row, row - node.row + rows)] as const,
    );
  });
  work.add(scratch.products(factors).map((source, k) => ({ source, target: factors[k][1] })));
}

const branchesAt = ({ tree }: Hierarchical, level: number): Branch[] => tree.levels[level].filter(isBranch);

/** With A₁₂ = pqᴴ and A₂₁ = rsᴴ, the change is diag(p, r)·[0, I; I, 0]·diag(s, q)ᴴ. */
export function plainSplitting(work: Workspace, hierarchy: Hierarchy, a: Hierarchical, level: number): Splitting {
  const branches = branchesAt(a, level);
  const blocksOf = (child: number): [Block, Block][] =>
    hierarchy.offDiagonal(
      work,
      a,
      branches.map(({ children }) => children[child]),
    );
  const upper = blocksOf(0);
  const lower = a.hermitian ? upper.map(([p, q]) => [q, p]) : blocksOf(1);
  const widest = Math.max(...[...upper, ...lower].map(([{ cols }]) => cols));
  const [identity] = work.identities([{ rows: widest, cols: widest }], "real");
  const identityFor = ({ cols }: Block): Block => identity.block(0, 0, cols, cols);
  const grids = upper.map(([p, q], k): Grid[] => {
    const [r, s] = lower[k];
    const exchange = [
      [undefined, identityFor(p)],
      [identityFor(r), undefined],
    ];
    return [exchange, diagonalGrid([p, r]), ...(a.hermitian ? [] : [diagonalGrid([s, q])])];
  });
  const joined = inGroups(grids, (all) => joinGrids(work, all, a.field));
  return {
    diagonal: hierarchy.blockDiagonal(work, a, level + 1),
    change: joined.map(([core, ...sides], k) => pieceOf(branches[k], core, sides)),
  };
}

/**
 * With A₁₂ = UΣVᴴ, A = diag(A₁₁ + UΣUᴴ, A₂₂ + VΣVᴴ) − [U; −V]·Σ·[U; −V]ᴴ (Section 4.4.2): a change of half the rank,
 * and diagonal blocks that stay positive definite.
 */
export async function hermitianSplitting(
  work: Workspace,
  forDiagonal: Workspace,
  hierarchy: Hierarchy,
  a: Hierarchical,
  level: number,
): Promise<Splitting> {
  using scratch = work.scope();
  const branches = branchesAt(a, level);
  const firsts = branches.map(({ children }) => children[0]);
  const blocks = hierarchy.offDiagonal(scratch, a, firsts);
  const factors = inGroups(blocks, (all) => qr(scratch, scratch.copies(all)));
  const singular = await svd(scratch, scratch.products(factors.map(([p, q]) => [p.r, q.r.adjoint])));
  const ranks = singular.map(({ values }) => values.filter((value) => value > work.roundoff).length);
  const tops = singular.map(({ u, v }, k) => [u.colRange(0, ranks[k]), v.colRange(0, ranks[k])]);
  const bases = inGroups(tops, (all) => timesThinQ(scratch, factors.flat(), all));
  const sigmas = scratch.upload(
    singular.map(({ values }, k) => ({ source: diagonalMatrix(values.slice(0, ranks[k])) })),
  );

  const added = childrenOf(branches).map((child, k) => pieceOf(child, sigmas[k >> 1], [bases[k >> 1][k & 1]]));
  const assembly = { ...a, tolerance: blockTolerance(work, a.tree, 0) };
  const diagonal = await hierarchy.plus(
    forDiagonal,
    hierarchy.blockDiagonal(scratch, a, level + 1),
    [added],
    1,
    assembly,
  );
  const stacked = joinGrids(
    work,
    bases.map(([u, v]) => [[u], [{ block: v, weight: -1 }]]),
    a.field,
  );
  const cores = work.copies(sigmas, "real", -1);
  return { diagonal, change: branches.map((branch, k) => pieceOf(branch, cores[k], [stacked[k]])) };
}
