/**
 * How many eigenvalues lie below μ: by Sylvester's law of inertia, as many as A − μM has negative pivots.
 * One sweep up the tree serves a whole batch of shifts (Mach 2012, Algorithm 5.3). No factor is kept.
 */
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { convert } from "../../../formats/convert.js";
import type { HssBlocks } from "../../../formats/hss/blocks.js";
import { HSS } from "../../../formats/hss/format.js";
import type { Formatted } from "../../../formats/stored.js";
import { largest } from "../../../matrix/lists.js";
import { isBranch, type Branch, type Node } from "../../../tree/block-tree.js";
import { PENCIL_ROUNDINGS, type ScaledPencil } from "../pencil.js";
import { eliminate, reduceFronts, type Front, type Tally } from "./elimination.js";
import { rotatePencil, type RotatedPencil } from "./rotations.js";

export type Count = Readonly<Tally>;

/** One shift on its way up the tree, with what remains of each node of the latest level. */
interface Sweep {
  readonly tally: Tally;
  readonly remainders: Block[];
}

/** Shifts go through the device in groups whose fronts hold about this many entries, and are no more than so many. */
const ENTRIES_AT_ONCE = 2 ** 21;
const FRONTS_AT_ONCE = 2 ** 12;

export class InertiaCounter {
  /** The most unknowns that a node hands to its parent, without the delayed ones: the HSS rank of the pencil. */
  readonly rank: number;
  /** An eigenvalue this close to a shift, relative to `pencil.sizeAt` there, may be counted on the wrong side. */
  readonly uncertainty: number;
  readonly roundoff: number;

  private constructor(
    private readonly work: Workspace,
    readonly pencil: ScaledPencil,
    /** The pencil in HSS form. */
    readonly nested: Record<"a", Formatted<HssBlocks>> & { mass?: Formatted<HssBlocks> },
    private readonly rotated: RotatedPencil,
  ) {
    this.rank = largest(rotated.nodes, ({ kept }) => kept);
    this.roundoff = work.roundoff;
    const truncations = nested.mass ? 6 : 3;
    this.uncertainty = (truncations * pencil.truncation + PENCIL_ROUNDINGS * work.roundoff) * pencil.massCondition;
  }

  /** Does in `work` all that the shifts have in common. */
  static async of(work: Workspace, pencil: ScaledPencil): Promise<InertiaCounter> {
    const { matrices, truncation } = pencil;
    const a = await convert(work, matrices.a, HSS, truncation);
    const mass = matrices.mass && (await convert(work, matrices.mass, HSS, truncation));
    const rotated = await rotatePencil(work, mass ? [a.blocks, mass.blocks] : [a.blocks], truncation);
    return new InertiaCounter(work, pencil, { a, mass }, rotated);
  }

  async count(shifts: readonly number[]): Promise<Count[]> {
    const { tree, nodes } = this.rotated;
    const entriesOf = ({ id, children }: Node): number =>
      nodes[id].w.rows * (children ? nodes[id].w.rows : nodes[id].kept);
    const entries = largest(tree.levels, (level) => level.reduce((sum, node) => sum + entriesOf(node), 1));
    const atOnce = Math.ceil(Math.min(ENTRIES_AT_ONCE / entries, FRONTS_AT_ONCE / tree.leaves.length));
    const tallies = shifts.map((shift) => ({ shift, below: 0, logDet: 0 }));
    for (let start = 0; start < shifts.length; start += atOnce) {
      await this.sweepUp(tallies.slice(start, start + atOnce).map((tally) => ({ tally, remainders: [] })));
    }
    return tallies;
  }

  private async sweepUp(sweeps: readonly Sweep[]): Promise<void> {
    using latest = this.work.scope();
    for (const level of this.rotated.tree.levels.toReversed()) {
      using spent = latest.move();
      const batchOf = <N extends Node>(nodes: N[]): (Sweep & { node: N })[] =>
        sweeps.flatMap((sweep) => nodes.map((node) => ({ ...sweep, node })));
      const [leaves, branches] = [batchOf(level.filter((node) => !isBranch(node))), batchOf(level.filter(isBranch))];
      const results = [
        ...(await this.reduceLeaves(latest, leaves)),
        ...(await reduceFronts(latest, this.merge(spent, branches))),
      ];
      [...leaves, ...branches].forEach(({ remainders, node }, k) => (remainders[node.id] = results[k]));
    }
    await this.work.job.checkpoint();
  }

  private async reduceLeaves(work: Workspace, batch: readonly (Sweep & { node: Node })[]): Promise<Block[]> {
    if (batch.length === 0) return [];
    const fronts = batch.map(({ node, tally }) => {
      const leaf = this.rotated.leaves[node.id];
      return { ...leaf, pivots: leaf.pivots.map((pivot) => pivot - tally.shift), tally };
    });
    const remainders = await eliminate(work, fronts);
    work.add(
      fronts.map(({ massCorner: source, tally }, k) => ({
        source,
        target: remainders[k].block(0, 0, source.rows, source.cols),
        alpha: -tally.shift,
        beta: 1,
      })),
    );
    return remainders;
  }

  /** A branch's unknowns are those that its children kept, rotated by its W, and then those that they delayed. */
  private merge(work: Workspace, batch: readonly (Sweep & { node: Branch })[]): Front[] {
    const { nodes, field } = this.rotated;
    const matrices = work.zeros(
      batch.map(({ node: { children }, remainders }) => {
        const rows = remainders[children[0].id].rows + remainders[children[1].id].rows;
        return { rows, cols: rows };
      }),
      field,
    );
    const owns = batch.map(({ node }, k) => matrices[k].block(0, 0, nodes[node.id].w.rows, nodes[node.id].w.rows));
    work.add(batch.map(({ node }, k) => ({ source: nodes[node.id].blocks[0], target: owns[k] })));
    if (this.nested.mass) {
      work.add(
        batch.map(({ node, tally }, k) => ({
          source: nodes[node.id].blocks[1],
          target: owns[k],
          alpha: -tally.shift,
          beta: 1,
        })),
      );
    }
    for (const side of [0, 1]) {
      const parts = batch.map(({ node, remainders }, k) => {
        const { id } = node.children[side];
        const [{ w }, { kept }, remainder] = [nodes[node.id], nodes[id], remainders[id]];
        const delayed = remainder.rows - kept;
        const at = side === 0 ? w.rows : matrices[k].rows - delayed;
        return { w: side === 0 ? w.rowRange(0, kept) : w.rowRange(w.rows - kept), kept, remainder, delayed, at, k };
      });
      const halves = work.products(parts.map(({ remainder, kept, w }) => [remainder.colRange(0, kept), w]));
      work.product(
        parts.map(({ w, kept, k }) => ({ a: w.adjoint, b: halves[k].rowRange(0, kept), c: owns[k], beta: 1 })),
      );
      work.add(
        parts
          .filter(({ delayed }) => delayed > 0)
          .flatMap(({ w, kept, remainder, delayed, at, k }) => [
            { source: halves[k].rowRange(kept), target: matrices[k].block(at, 0, delayed, w.cols) },
            { source: halves[k].rowRange(kept).adjoint, target: matrices[k].block(0, at, w.cols, delayed) },
            { source: remainder.rowRange(kept).colRange(kept), target: matrices[k].block(at, at, delayed, delayed) },
          ]),
      );
    }
    return batch.map(({ node, tally }, k) => ({ matrix: matrices[k], kept: nodes[node.id].kept, tally }));
  }
}
