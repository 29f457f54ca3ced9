/**
 * The low-rank update (Kressner, Massei and Robol, 2019, Algorithm 1). If A₀X₀ + X₀B₀ᴴ = C₀, then X₀ + δX solves the
 * equation of A = A₀ + δA, B = B₀ + δB and C₀ + δC, where
 *
 *     A·δX + δX·Bᴴ = δC − δA·X₀ − X₀·δBᴴ
 *
 * has a right-hand side of low rank. Here the changes are pieces, so that one call updates all nodes of a level.
 */
import type { Block } from "../../../device/block.js";
import { Resource } from "../../../device/disposal.js";
import { estimateGrowth, type BlockMap } from "../../../device/linalg/power.js";
import { joinGrids, type Grid } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { blockTolerance, type Assembly, type Hierarchical } from "../../../formats/format.js";
import type { Formatted } from "../../../formats/stored.js";
import { inGroups, repeated } from "../../../matrix/lists.js";
import { powerOfTwoNear, type Field } from "../../../matrix/scalar.js";
import { solvePieces } from "./adi.js";
import type { Hierarchy } from "./hierarchy.js";
import type { SylvesterOperator } from "./operator.js";
import { addPiecesTimes, partsAt, pieceOf, stackAt, type Piece } from "./pieces.js";

/** Lists with one piece for each node, in the same order. */
export interface Changes {
  /** δA and δB, or δA alone in a Lyapunov equation. */
  readonly sides: readonly (readonly Piece[])[];
  /** δC; Hermitian pieces in a Lyapunov equation. */
  readonly c: readonly Piece[];
}

/** The share of the tolerance for a truncation that is measured against a part of X, which may exceed all of it. */
const PART_SHARE = 1e-3;

/** A matrix and the corrections that have not been added to it yet. */
export class Solution extends Resource {
  private pending: Piece[][] = [];
  private readonly memory: Workspace;

  /** Takes over the blocks of `memory`. */
  constructor(
    memory: Workspace,
    private readonly hierarchy: Hierarchy,
    private base: Hierarchical,
    private readonly shape: Omit<Assembly, "tolerance">,
    private readonly tol: number,
    /** An error that is known to be harmless in each truncation on the way. */
    private readonly negligible = 0,
  ) {
    super();
    this.memory = memory.move();
  }

  /** For the truncations on the way, given the norm of a part of X. */
  readonly truncation = (norm: number): number => Math.max(this.negligible, PART_SHARE * this.tol * norm);

  /** Follows a change of the equation. The operator is the new one, and `residual` is what each node may add. */
  async update(operator: SylvesterOperator, changes: Changes, residual: number): Promise<void> {
    using scratch = this.memory.scope();
    const rightSides = rightSidesOf(scratch, changes, this.images(scratch, changes), this.shape.field);
    this.pending.push(await solvePieces(this.memory, operator, rightSides, { residual, truncation: this.truncation }));
  }

  /** Adds the corrections of one level, and takes over the blocks of `memory`. */
  async add(memory: Workspace, corrections: Piece[]): Promise<void> {
    if (this.hierarchy.sumsEachLevel && this.pending.length > 0) {
      const norm = await this.norm();
      const tolerance = Math.max(
        this.negligible,
        norm * blockTolerance(memory, this.shape.tree, PART_SHARE * this.tol),
      );
      using _previous = this.memory.move();
      this.base = await this.hierarchy.plus(this.memory, this.base, this.pending, 1, { ...this.shape, tolerance });
      this.pending = [];
    }
    this.memory.adopt(memory);
    if (corrections.length > 0) this.pending.push(corrections);
  }

  /** The sum of all, truncated to the tolerance, in `work`. */
  async assemble(work: Workspace): Promise<Formatted> {
    const { hierarchy, shape, tol } = this;
    const size = await this.norm();
    const scale = powerOfTwoNear(size);
    const tolerance = blockTolerance(work, shape.tree, (tol * size) / scale);
    const blocks = await hierarchy.plus(work, this.base, this.pending, 1 / scale, { ...shape, tolerance });
    return { format: hierarchy.format, blocks, scale, norm: size / scale, error: tol };
  }

  dispose(): void {
    this.memory.dispose();
  }

  private map(adjoint: boolean): BlockMap {
    const { format } = this.hierarchy;
    return (work, x) => {
      const product = format.apply(work, adjoint ? format.adjoint(this.base) : this.base, x);
      const [y] = product.field === this.shape.field ? [product] : work.copies([product], this.shape.field);
      for (const pieces of this.pending) addPiecesTimes(work, pieces, x, y, adjoint);
      return y;
    };
  }

  private norm(): Promise<number> {
    const { tree, field } = this.shape;
    return estimateGrowth(this.memory, repeated(2, this.map(false), this.map(true)), tree.cols, field);
  }

  /** What `rightSidesOf` needs of X₀. */
  private images(work: Workspace, { sides, c }: Changes): Block[][] {
    const { tree } = this.shape;
    const [a, b = a] = sides;
    const [rows, cols] = [c.map(({ node }) => node.row), c.map(({ node }) => node.col)];
    const images = (pieces: readonly Piece[], adjoint: boolean): Block[] => {
      const blocks = pieces.map(({ right }) => right);
      const tall = stackAt(work, adjoint ? tree.rows : tree.cols, adjoint ? rows : cols, blocks);
      const image = this.map(adjoint)(work, tall);
      const shapes = c.map(({ node }, k) => image.block(0, 0, adjoint ? node.cols : node.rows, blocks[k].cols));
      return partsAt(image, adjoint ? cols : rows, shapes);
    };
    return sides.length > 1 ? [images(b, false), images(a, true)] : [images(b, false)];
  }
}

/**
 * δC − δA·X₀ − X₀·δBᴴ, ordered so that both sides are the same in a Lyapunov equation. `images` has X₀ times the right
 * side of each δB, and in a Sylvester equation also X₀ᴴ times that of each δA.
 */
export function rightSidesOf(
  work: Workspace,
  { sides, c }: Changes,
  images: readonly Block[][],
  field: Field,
): Piece[] {
  const [a, b = a] = sides;
  const [xb, xa] = [images[0], images.at(1)];
  const grids = c.map((change, k): Grid[] => [
    [
      [change.core, undefined, undefined],
      [undefined, undefined, { block: a[k].core, weight: -1 }],
      [undefined, { block: b[k].core.adjoint, weight: -1 }, undefined],
    ],
    [[change.left, a[k].left, xb[k]]],
    ...(xa ? [[[change.right, b[k].left, xa[k]]]] : []),
  ]);
  return inGroups(grids, (all) => joinGrids(work, all, field)).map(([core, ...factors], k) =>
    pieceOf(c[k].node, core, factors),
  );
}
