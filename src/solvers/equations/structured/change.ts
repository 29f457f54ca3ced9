/** One low-rank update of a whole solution, from changes that are given on the host. */
import { diagonalMatrix, fromBlocks, scaled } from "../../../dense/blocks.js";
import { normsOfColumns, scaleColumns, sideBySide } from "../../../dense/vectors.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Formatted } from "../../../formats/stored.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { commonField, powerOfTwoNear } from "../../../matrix/scalar.js";
import type { BlockTree } from "../../../tree/block-tree.js";
import { toTreeOrder } from "../../../tree/ordering.js";
import type { Normalized } from "./equation.js";
import { operatorOf } from "./operator.js";
import { pieceOf, type Piece } from "./pieces.js";
import { Solution } from "./update.js";

/** u·vᴴ */
export interface Change {
  readonly u: DenseMatrix;
  readonly v: DenseMatrix;
}

export interface UpdateRequest {
  /** δA and δB of AX + XBᴴ = C, or δA alone in a Lyapunov equation. */
  readonly sides: readonly Change[];
  readonly c: Change;
  /** The error allowed in the solution, relative to its 2-norm. */
  readonly tol: number;
  /** The norm of the residual that the update may add. */
  readonly residual: number;
}

/** A bound on the norm. */
export function sizeOf({ u, v }: Change): number {
  const lengths = normsOfColumns(v);
  return normsOfColumns(u).reduce((sum, length, j) => sum + length * lengths[j], 0);
}

/** X after the changes, in `work`. `coefficients` are the changed ones. */
export async function applyChanges(
  work: Workspace,
  coefficients: Normalized,
  x: Formatted,
  { sides, c, tol, residual }: UpdateRequest,
): Promise<Formatted> {
  using scratch = work.scope();
  using memory = work.scope();
  const { hierarchy, weight } = coefficients;
  const { tree } = x.blocks;
  const hermitian = sides.length === 1;
  const unit = powerOfTwoNear(Math.max(x.scale * x.norm, Math.abs(weight) * sizeOf(c)));
  const field = commonField(
    ...[x.blocks, ...coefficients.sides, ...[c, ...sides].flatMap(({ u, v }) => [u, v])].map((part) => part.field),
  );
  const base = hierarchy.format.affine(memory, x.blocks, x.norm > 0 ? x.scale / unit : 0, 0);
  using solution = new Solution(memory, hierarchy, base, { tree, field, hermitian }, tol);
  const changes = {
    sides: sides.map((change, k) => [upload(scratch, coefficients.sides[k].tree, change, weight, false)]),
    c: [upload(scratch, tree, c, weight / unit, hermitian)],
  };
  await solution.update(operatorOf(coefficients), changes, (residual * Math.abs(weight)) / unit);
  const updated = await solution.assemble(work);
  return { ...updated, scale: unit * updated.scale };
}

/** weight·u·vᴴ or its Hermitian part, with columns of unit length. */
function upload(work: Workspace, tree: BlockTree, { u, v }: Change, weight: number, hermitian: boolean): Piece {
  const [leftLengths, rightLengths] = [u, v].map(normsOfColumns);
  const left = scaleColumns(toTreeOrder(tree.rowTree, u), (j) => 1 / (leftLengths[j] || 1));
  const right = scaleColumns(toTreeOrder(tree.colTree, v), (j) => 1 / (rightLengths[j] || 1));
  const weights = diagonalMatrix(leftLengths.map((length, j) => weight * length * rightLengths[j]));
  const exchange = (half: DenseMatrix): DenseMatrix =>
    fromBlocks([
      [0, half],
      [half, 0],
    ]);
  const parts = hermitian ? [exchange(scaled(0.5, weights)), sideBySide(left, right)] : [weights, left, right];
  const [core, ...factors] = parts.map((source) => work.upload([{ source }])[0]);
  return pieceOf(tree.root, core, factors);
}
