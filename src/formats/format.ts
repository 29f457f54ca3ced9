import type { Block } from "../device/block.js";
import { estimateGrowth, type BlockMap } from "../device/linalg/power.js";
import { transferBlocks } from "../device/transfer.js";
import type { Workspace } from "../device/workspace.js";
import { largest, repeated } from "../matrix/lists.js";
import type { Field, Scalar } from "../matrix/scalar.js";
import type { BlockTree, Child } from "../tree/block-tree.js";
import { sweepDown, type PerNode } from "../tree/scheduler.js";
import type { Factorization, FactorMethod, InverseRequest } from "./factorization.js";
import type { Selection } from "./selection.js";

/** What a matrix in device memory has in every hierarchical format. It does not own that memory. */
export interface Hierarchical {
  readonly tree: BlockTree;
  /** Of every block. */
  readonly field: Field;
  /** Real symmetric or complex Hermitian, and stored as such. */
  readonly hermitian: boolean;
  /** The dense diagonal blocks. */
  readonly leaves: PerNode<Block>;
}

/** The result wanted from an operation that truncates. */
export interface Assembly extends Omit<Hierarchical, "leaves"> {
  /** The absolute error of each truncation. The result should have a norm near 1. */
  readonly tolerance: number;
}

/** weight·matrix, or weight·left·rightᴴ. */
export type Summand<Blocks> = { readonly weight: Scalar } & (
  { readonly matrix: Blocks } | { readonly left: Block; readonly right: Block }
);

/** The operations that differ between formats. Each puts its result in `work`. */
export interface Format<Blocks extends Hierarchical = Hierarchical> {
  readonly name: "hodlr" | "hss";
  /** Ax, leaving x as it is. */
  apply(work: Workspace, a: Blocks, x: Block): Block;
  /** A view of Aᴴ. */
  adjoint(a: Blocks): Blocks;
  /** Every block once. */
  listBlocks(a: Blocks): Block[];
  /** The inverse of `listBlocks`. */
  withBlocks(like: Pick<Hierarchical, "tree" | "hermitian">, blocks: readonly Block[]): Blocks;
  /** The rank at which the block in a child's rows and its sibling's columns is stored. */
  rankAt(a: Blocks, child: Child): number;
  /** weight·A + shift·I, exactly and at the same ranks. */
  affine(work: Workspace, a: Blocks, weight: Scalar, shift: Scalar): Blocks;
  sum(work: Workspace, summands: readonly Summand<Blocks>[], assembly: Assembly): Promise<Blocks>;
  /** weight·AB */
  product(work: Workspace, a: Blocks, b: Blocks, weight: number, assembly: Assembly): Promise<Blocks>;
  /** A⁻¹ = scale·blocks, to the relative accuracy `tol`. */
  inverse(work: Workspace, a: Blocks, request: InverseRequest): Promise<Scaled<Blocks>>;
  /** The factorizations on offer, in the order in which to try them. */
  readonly factorizers: Readonly<Partial<Record<FactorMethod, Factorizer<Blocks>>>>;
  /** The rows and columns at the given ascending positions, on a tree with that many in each leaf. */
  select(work: Workspace, a: Blocks, selection: Selection): Blocks;
}

export interface Factorizer<Blocks> {
  /** Whether `"auto"` passes it over. */
  readonly onRequestOnly?: boolean;
  /** Factors A + shift·I for each shift, as far as possible in the same batches. */
  factor(work: Workspace, a: Blocks, shifts: readonly Scalar[]): Factorization[] | Promise<Factorization[]>;
}

/** scale·blocks. The scale, which is positive, stays on the host, so that the device sees a norm near 1. */
export interface Scaled<Blocks extends Hierarchical = Hierarchical> {
  readonly blocks: Blocks;
  readonly scale: number;
}

/** Truncating below this many roundings of the norm would keep noise. */
const NOISE_ROUNDINGS = 4;

/** The share of one truncation in a relative error `tol`: the errors of the levels add up. */
export function blockTolerance(work: Workspace, tree: BlockTree, tol: number): number {
  return Math.max(tol / tree.levels.length, NOISE_ROUNDINGS * work.roundoff);
}

export function mapOf<Blocks extends Hierarchical>(format: Format<Blocks>, a: Blocks): BlockMap {
  return (work, x) => format.apply(work, a, x);
}

/** A lower bound on ‖A‖₂, from `rounds` steps of subspace iteration on AᴴA. */
export function estimateNorm<Blocks extends Hierarchical>(
  work: Workspace,
  format: Format<Blocks>,
  a: Blocks,
  rounds = 2,
): Promise<number> {
  const maps = repeated(rounds, mapOf(format, a), mapOf(format, format.adjoint(a)));
  return estimateGrowth(work, maps, a.tree.cols, a.field);
}

/** A in the backend of `to`: itself if it is there already, or else a copy. */
export async function transfer<Blocks extends Hierarchical>(
  format: Format<Blocks>,
  a: Blocks,
  from: Workspace,
  to: Workspace,
): Promise<Blocks> {
  return format.withBlocks(a, await transferBlocks(from, format.listBlocks(a), to));
}

/** The largest rank on each level, from the largest blocks down. */
export function ranksByLevel<Blocks extends Hierarchical>(format: Format<Blocks>, a: Blocks): number[] {
  return sweepDown(a.tree).map(({ children }) => largest(children, (child) => format.rankAt(a, child)));
}

/** `rows` × `cols` entries of a hierarchical matrix from (row, col) on, counted in the order of its trees. */
export interface LayoutBlock {
  /** Its first row, in the order of the tree. */
  readonly row: number;
  /** Its first column, in the order of the tree. */
  readonly col: number;
  /** The number of rows. */
  readonly rows: number;
  /** The number of columns. */
  readonly cols: number;
  /** The rank at which it is stored. A dense diagonal leaf has none. */
  readonly rank?: number;
}

/** The blocks that tile A: the off-diagonal ones level by level from the top, then the leaves. */
export function layoutOf<Blocks extends Hierarchical>(format: Format<Blocks>, a: Blocks): LayoutBlock[] {
  const offDiagonal = a.tree.children.map((child) => {
    const { row, rows, sibling } = child;
    return { row, col: sibling.col, rows, cols: sibling.cols, rank: format.rankAt(a, child) };
  });
  return [...offDiagonal, ...a.tree.leaves.map(({ row, col, rows, cols }) => ({ row, col, rows, cols }))];
}

export function maxRank<Blocks extends Hierarchical>(format: Format<Blocks>, a: Blocks): number {
  return Math.max(0, ...ranksByLevel(format, a));
}

/** How many real or complex numbers A holds. */
export function storedEntries<Blocks extends Hierarchical>(format: Format<Blocks>, a: Blocks): number {
  return format.listBlocks(a).reduce((sum, { rows, cols }) => sum + rows * cols, 0);
}
