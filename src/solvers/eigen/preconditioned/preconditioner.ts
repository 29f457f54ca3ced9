/**
 * The adaptive hierarchical preconditioner (Mach 2012, Algorithm 6.2, after Grasedyck): T = WWᴴ is a HODLR truncation
 * of the positive definite B, as coarse as ‖I − T⁻¹B‖_B ≤ c allows. W is the level-parallel square root, since a
 * triangular factor would be applied leaf after leaf.
 */
import type { Block } from "../../../device/block.js";
import { Resource } from "../../../device/disposal.js";
import { columnNorms } from "../../../device/linalg/norms.js";
import { randomBlock } from "../../../device/linalg/random.js";
import type { Workspace } from "../../../device/workspace.js";
import { convert } from "../../../formats/convert.js";
import { maxRank, storedEntries } from "../../../formats/format.js";
import type { HodlrBlocks } from "../../../formats/hodlr/blocks.js";
import { HODLR } from "../../../formats/hodlr/format.js";
import { SquareRoot } from "../../../formats/hodlr/square-root.js";
import type { Formatted } from "../../../formats/stored.js";
import type { AsyncMap, PencilMatrices, ScaledPencil } from "../pencil.js";

/** The matrix to precondition. */
export interface Definite {
  readonly apply: AsyncMap;
  /** In HODLR form, to the relative error `tol`. */
  truncated(work: Workspace, tol: number): Promise<Formatted>;
}

/** The constant c, as in Mach's experiments. */
export const CONTRACTION = 0.2;

/** c over the sparsity constant of the HODLR partition. */
const FIRST_TOLERANCE = CONTRACTION / 2;

/** The tolerance shrinks by the excess over c, within these limits; by the most when T is not even definite. */
const [LEAST_TIGHTENING, MOST_TIGHTENING] = [4, 1000];

const POWER_STEPS = 6;
const PROBES = 2;

export class Preconditioner extends Resource {
  private constructor(
    private readonly memory: Workspace,
    /** T⁻¹x */
    readonly solve: (work: Workspace, x: Block) => Block,
    /** The truncation that gave T, and the rank that it left. */
    readonly tolerance: number,
    readonly rank: number,
    /** The estimate of ‖I − T⁻¹B‖_B. */
    readonly contraction: number,
  ) {
    super();
  }

  /** Nothing if no truncation serves: B is then indefinite, or too nearly singular for this precision. */
  static async adapt(
    work: Workspace,
    pencil: ScaledPencil,
    b: Definite,
    start = FIRST_TOLERANCE,
  ): Promise<Preconditioner | undefined> {
    for (let tolerance = start, entries = -1, contraction = Infinity; ;) {
      using scratch = work.scope();
      const { blocks, scale } = (await b.truncated(scratch, tolerance)) as Formatted<HodlrBlocks>;
      const isLast = tolerance <= work.roundoff;
      // A truncation that keeps no more than the one before has the same fault.
      if (storedEntries(HODLR, blocks) > entries || isLast) {
        entries = storedEntries(HODLR, blocks);
        using memory = work.scope();
        const root = new SquareRoot(memory, blocks);
        const solve = pencil.inCallerOrder((scope, x) => root.solve(scope, x), 1 / scale);
        const pivots = await work.download(root.pivots.map(({ values }) => values));
        const definite = pivots.every(({ real }) => real.every((pivot) => pivot > 0));
        contraction = definite ? await estimateContraction(work, pencil, b.apply, solve) : Infinity;
        const rank = maxRank(HODLR, blocks);
        if (contraction <= CONTRACTION) {
          await pencil.monitor.progress("preconditioned", { rank });
          return new Preconditioner(memory.move(), solve, tolerance, rank, contraction);
        }
      }
      if (isLast) return undefined;
      tolerance /= Math.max(LEAST_TIGHTENING, Math.min(MOST_TIGHTENING, contraction / CONTRACTION));
    }
  }

  dispose(): void {
    this.memory.dispose();
  }
}

/** I − T⁻¹B is self-adjoint in the inner product of B, so its norm there is its spectral radius: the power method. */
async function estimateContraction(
  work: Workspace,
  pencil: ScaledPencil,
  apply: AsyncMap,
  solve: Preconditioner["solve"],
): Promise<number> {
  using scratch = work.scope();
  const x = randomBlock(scratch, pencil.order, PROBES, pencil.field);
  let growth = Math.max(...(await columnNorms(work, [x]))[0]);
  for (let step = 0; step < POWER_STEPS && growth > Math.sqrt(work.roundoff) && growth < Infinity; step++) {
    work.add([{ source: x, target: x, alpha: 1 / growth }]);
    work.add([{ source: solve(scratch, await apply(scratch, x)), target: x, alpha: -1, beta: 1 }]);
    growth = Math.max(...(await columnNorms(work, [x]))[0]);
  }
  return Number.isNaN(growth) ? Infinity : growth;
}

/** The matrices of the pencil in HODLR form. */
export async function inHodlrForm(work: Workspace, { matrices: { a, mass } }: ScaledPencil): Promise<PencilMatrices> {
  return { a: await convert(work, a, HODLR, 0), mass: mass && (await convert(work, mass, HODLR, 0)) };
}

/** x ↦ map(x) + weight·M̂x */
export function withMass({ operator }: ScaledPencil, map: AsyncMap, weight: number): AsyncMap {
  return async (work, x) => {
    using scratch = work.scope();
    const target = await map(work, x);
    work.add([{ source: await operator.applyMass(scratch, x), target, alpha: weight, beta: 1 }]);
    return target;
  };
}
