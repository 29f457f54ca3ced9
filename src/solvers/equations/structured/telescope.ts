/**
 * The diagonal blocks of a Hermitian matrix on any level, in the eigenvectors of the leaves that its splitting ends
 * with. There they are a diagonal matrix plus the changes of that level and all deeper ones. So a shifted solve is a
 * division followed by one Woodbury step a level,
 *
 *     (M + u·S·uᴴ)⁻¹ = (I − Y·(I + S·uᴴY)⁻¹·S·uᴴ)·M⁻¹,    Y = M⁻¹u,
 *
 * and no leaf is ever factored. Every M on the way is positive definite.
 */
import type { Block } from "../../../device/block.js";
import { lu, solveLu } from "../../../device/linalg/lu.js";
import { estimateGrowth, type BlockMap } from "../../../device/linalg/power.js";
import { scaleRows, uploadRowNumbers, type RowScaling } from "../../../device/linalg/scale-rows.js";
import { SUBTRACT } from "../../../device/linalg/triangular.js";
import type { Workspace } from "../../../device/workspace.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { repeated } from "../../../matrix/lists.js";
import { realOf, type Field } from "../../../matrix/scalar.js";
import { atRows } from "../../../tree/block-tree.js";
import type { Interval } from "../../shifts/zolotarev.js";
import { INVERSE_ITERATIONS, widenedInterval } from "./equation.js";
import type { ShiftedSolver, Side, SylvesterOperator } from "./operator.js";
import { addPiecesTimes, stackLevels, type Piece, type StackedLevels } from "./pieces.js";

export class Telescope {
  private readonly rowNumbers: Block;
  private readonly bases: StackedLevels;

  /** `changes` has the Hermitian pieces of each level, from the root down. They are negative semidefinite. */
  constructor(
    work: Workspace,
    private readonly diagonal: Float64Array,
    private readonly changes: readonly (readonly Piece[])[],
    private readonly field: Field,
  ) {
    this.rowNumbers = uploadRowNumbers(work, diagonal.length);
    this.bases = stackLevels(work, diagonal.length, changes, field);
  }

  /** The operator of the diagonal blocks of one level. */
  static operator(telescopes: readonly Telescope[], level: number): SylvesterOperator {
    const sides = telescopes.map((telescope) => telescope.side(level));
    // The changes only lower the eigenvalues.
    const high = Math.max(...telescopes.map(({ diagonal }) => diagonal.reduce((a, b) => Math.max(a, b), 0)));
    async function interval(work: Workspace): Promise<Interval> {
      let low = Infinity;
      for (const side of sides) {
        using scratch = work.scope();
        const [solve] = side.factor(scratch, [0]);
        const inverse: BlockMap = (memory, b) => {
          const z = memory.zero(b.rows, b.cols, b.field);
          solve(memory, b, z);
          return z;
        };
        const maps = repeated(INVERSE_ITERATIONS, inverse);
        low = Math.min(low, 1 / (await estimateGrowth(work, maps, side.order, side.field)));
      }
      return widenedInterval(work, low, high);
    }
    return { sides, interval };
  }

  private side(level: number): Side {
    return {
      order: this.diagonal.length,
      field: this.field,
      hermitian: true,
      apply: (work, x) => {
        const y = work.zero(x.rows, x.cols, x.field);
        scaleRows(work, this.scaling(work, this.diagonal), x, y);
        for (const pieces of this.changes.slice(level)) addPiecesTimes(work, pieces, x, y, false);
        return y;
      },
      factor: (work, shifts) => shifts.map((shift) => this.factor(work, level, realOf(shift))),
    };
  }

  private factor(memory: Workspace, level: number, shift: number): ShiftedSolver {
    using scratch = memory.scope();
    const { tall, starts } = this.bases;
    const reciprocals = this.scaling(
      memory,
      this.diagonal.map((value) => 1 / (value + shift)),
    );
    const solved = scratch.zero(tall.rows, tall.cols - starts[level], this.field);
    scaleRows(memory, reciprocals, tall.colRange(starts[level]), solved);

    const steps: WoodburyStep[] = [];
    for (let deeper = this.changes.length - 1; deeper >= level; deeper--) {
      const [pieces, first] = [this.changes[deeper], starts[deeper] - starts[level]];
      const ys = pieces.map(({ node, left }) => atRows(solved, node).colRange(first, first + left.cols));
      const grams = scratch.products(pieces.map(({ left }, k) => [left.adjoint, ys[k]]));
      const capacitances = scratch.identities(grams, this.field);
      memory.product(pieces.map(({ core }, k) => ({ a: core, b: grams[k], c: capacitances[k], beta: 1 })));
      const weights = scratch.copies(
        pieces.map(({ core }) => core),
        this.field,
      );
      solveLu(
        memory,
        lu(scratch, capacitances).map((factor, k) => ({ factor, b: weights[k] })),
      );
      const step = { pieces, gains: memory.products(ys.map((y, k) => [y, weights[k]])) };
      eliminate(memory, step, solved.colRange(0, first));
      steps.push(step);
    }
    return (work, b, z) => {
      scaleRows(work, reciprocals, b, z);
      for (const step of steps) eliminate(work, step, z);
    };
  }

  private scaling(work: Workspace, values: Float64Array): RowScaling {
    const [scales] = work.upload([{ source: new DenseMatrix(values.length, 1, values) }]);
    return { scales, rowNumbers: this.rowNumbers };
  }
}

/** For each piece, Y·(I + S·uᴴY)⁻¹·S. */
interface WoodburyStep {
  readonly pieces: readonly Piece[];
  readonly gains: readonly Block[];
}

/** z ← z − gain·uᴴz on each node. */
function eliminate(work: Workspace, { pieces, gains }: WoodburyStep, z: Block): void {
  if (z.isEmpty) return;
  using scratch = work.scope();
  const parts = pieces.map(({ node }) => atRows(z, node));
  const projections = scratch.products(pieces.map(({ left }, k) => [parts[k].adjoint, left]));
  work.product(parts.map((c, k) => ({ a: gains[k], b: projections[k].adjoint, c, ...SUBTRACT })));
}
