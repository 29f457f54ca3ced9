/** The sum of the increments of an iteration on all nodes of a level, kept short. */
import { Resource } from "../../../device/disposal.js";
import type { Workspace } from "../../../device/workspace.js";
import { joinPieces, truncatePieces, widthOf, type Piece } from "./pieces.js";

/** The absolute error allowed in one truncation, given the largest norm of a piece so far. */
export type Truncation = (largest: number) => number;

/** Fewer new columns than this are not worth the batches of a truncation. */
const LEAST_MERGED = 16;

/**
 * An increment is truncated on its own, which is cheap and leaves little of a small one. The sum is truncated only
 * when it has doubled in width, so each column takes part in few of the wide factorizations.
 */
export class PieceSum extends Resource {
  private readonly terms: Piece[][] = [];
  private largest = 0;
  private readonly memory: Workspace;

  constructor(
    work: Workspace,
    private readonly truncation: Truncation,
  ) {
    super();
    this.memory = work.scope();
  }

  /** Destroys the sides of the increment. */
  async add(increment: readonly Piece[]): Promise<void> {
    await this.append(increment);
    const [first, ...later] = this.terms.map(widthOf);
    if (later.reduce((sum, width) => sum + width, 0) >= Math.max(first, LEAST_MERGED)) await this.merge();
  }

  /** In `work`. Without any increment there are no pieces. */
  async total(work: Workspace): Promise<Piece[]> {
    if (this.terms.length > 1) await this.merge();
    work.adopt(this.memory);
    return this.terms.at(0) ?? [];
  }

  dispose(): void {
    this.memory.dispose();
  }

  private async append(term: readonly Piece[]): Promise<void> {
    const { pieces } = await truncatePieces(this.memory, term, (norm) => {
      this.largest = Math.max(this.largest, norm);
      return this.truncation(this.largest);
    });
    if (widthOf(pieces) > 0) this.terms.push(pieces);
  }

  private async merge(): Promise<void> {
    using previous = this.memory.move();
    await this.append(joinPieces(previous, this.terms.splice(0)));
  }
}
