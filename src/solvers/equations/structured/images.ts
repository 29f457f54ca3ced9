/**
 * All that later updates need of a solution: X₀·δBᴴ and δA·X₀, that is, its products with the right factors of their
 * changes. They are summed from the ADI increments before any truncation. An error of truncation is then never
 * multiplied by δA, and so may be as large as the tolerance of the final solution.
 */
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Field } from "../../../matrix/scalar.js";
import { atCols, atRows, type BlockTree } from "../../../tree/block-tree.js";
import { addPiecesTimes, stackLevels, type Piece, type StackedLevels } from "./pieces.js";

/** X times the factors of δB, or Xᴴ times those of δA. */
interface Product {
  readonly adjoint: boolean;
  readonly changes: readonly (readonly Piece[])[];
  readonly factors: StackedLevels;
  readonly image: Block;
}

export class Images {
  private readonly products: Product[];

  /** Starts from the solutions on the leaves. `changes` has a list of pieces for each side and level. */
  constructor(
    work: Workspace,
    private readonly tree: BlockTree,
    changes: readonly (readonly Piece[])[][],
    leaves: readonly Block[],
    field: Field,
  ) {
    this.products = changes.toReversed().map((levels, k) => {
      const adjoint = k === 1;
      const [from, to] = adjoint ? [atRows, atCols] : [atCols, atRows];
      const factors = stackLevels(work, adjoint ? tree.rows : tree.cols, levels, field);
      const image = work.zero(adjoint ? tree.cols : tree.rows, factors.tall.cols, field);
      work.product(
        tree.leaves.map((leaf, at) => ({
          a: adjoint ? leaves[at].adjoint : leaves[at],
          b: from(factors.tall, leaf),
          c: to(image, leaf),
        })),
      );
      return { adjoint, changes: levels, factors, image };
    });
  }

  /** Follows an increment of the solution on this level, for the levels above it. */
  add(work: Workspace, increment: readonly Piece[], level: number): void {
    for (const { adjoint, factors, image } of this.products) {
      const width = factors.starts[level];
      if (width > 0)
        addPiecesTimes(work, increment, factors.tall.colRange(0, width), image.colRange(0, width), adjoint);
    }
  }

  /** For each branch of the level, X₀ times the right factor of δB; then, unless X₀ is Hermitian, X₀ᴴ times that of δA. */
  at(level: number): Block[][] {
    return this.products.map(({ adjoint, changes, factors, image }) =>
      changes[level].map(({ node, right }) => {
        const first = factors.starts[level];
        return (adjoint ? atCols : atRows)(image, this.tree.nodes[node.id]).colRange(first, first + right.cols);
      }),
    );
  }
}
