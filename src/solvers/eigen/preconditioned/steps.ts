/** One step of each preconditioned eigensolver. Locked pairs stay in the Rayleigh–Ritz basis, but get no correction. */
import { blockDiagonal } from "../../../dense/blocks.js";
import type { Block } from "../../../device/block.js";
import { proposeExtension, type Basis } from "../../../device/linalg/orthogonalize.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import type { AsyncMap, ScaledPencil } from "../pencil.js";
import { joinBases, pickColumns, rayleighRitz, rayleighRitzAll, type RitzPairs } from "../ritz.js";

export interface Iterate extends RitzPairs {
  /** For LOBPCG, the part of each vector that came from outside the previous block. */
  readonly directions?: Block;
  /** If these pairs are of another matrix: those of the pencil in the same span. */
  readonly ofPencil?: RitzPairs;
}

export interface StepInput {
  readonly pencil: ScaledPencil;
  /** The matrix whose lowest eigenpairs against M̂ are sought. */
  readonly apply: AsyncMap;
  readonly iterate: Iterate;
  /** The columns that are not locked. */
  readonly active: readonly number[];
  /** T⁻¹R for those. */
  readonly corrections: Block;
}

export type Step = (work: Workspace, input: StepInput) => Promise<Iterate>;

/** All Ritz pairs in the span of a basis. */
export async function iterateIn(
  work: Workspace,
  pencil: ScaledPencil,
  basis: Basis,
  apply: AsyncMap,
): Promise<Iterate> {
  const pairs = await rayleighRitzAll(work, pencil, basis, [...new Set([apply, pencil.apply])]);
  return { ...pairs[0], ofPencil: pairs.at(1) };
}

/** X ← X − T⁻¹R: subspace preconditioned inverse iteration (Neymeyr, 2002; Mach 2012, Algorithm 6.3). */
export const pinvitStep: Step = async (work, { pencil, apply, iterate, active, corrections }) => {
  using scratch = work.scope();
  const [x] = scratch.copies([iterate.vectors]);
  work.add(active.map((j, k) => ({ source: corrections.column(k), target: x.column(j), alpha: -1, beta: 1 })));
  // With nothing to be orthogonal to, all candidates will do: those that x does not need keep the block at its width.
  return await iterateIn(work, pencil, await proposeExtension(scratch, x, { mass: pencil.applyMass }), apply);
};

/**
 * Rayleigh–Ritz on [X, T⁻¹R, P] (Knyazev, 2001). These become dependent as X converges, so the basis is made
 * orthonormal first (Hetmaniuk and Lehoucq, 2006).
 */
export const lobpcgStep: Step = async (work, { pencil, apply, iterate, active, corrections }) => {
  using scratch = work.scope();
  const count = iterate.vectors.cols;
  const previous = iterate.directions ? [pickColumns(scratch, iterate.directions, active)] : [];
  const [search] = joinGrids(scratch, [[[corrections, ...previous]]], pencil.field);
  const extension = await proposeExtension(scratch, search, { against: [iterate], mass: pencil.applyMass });
  const subspace = async (): Promise<DenseMatrix | undefined> => {
    const { rotation } = await extension.select();
    return rotation && blockDiagonal(DenseMatrix.identity(count), rotation);
  };
  const pairs = await rayleighRitz(work, pencil, joinBases(scratch, [iterate, extension]), { count, apply, subspace });
  return { ...pairs, directions: work.products([[extension.vectors, pairs.coefficients.rowRange(count)]])[0] };
};
