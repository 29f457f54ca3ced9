/** Sums, products and inverses in any format: the scaling and the tolerances around the format's own algorithms. */
import { combine, frobeniusNorm, normsOfColumns, scaleColumns } from "../dense/vectors.js";
import type { Block } from "../device/block.js";
import { estimateGrowth, type BlockMap } from "../device/linalg/power.js";
import type { Workspace } from "../device/workspace.js";
import { describeShape, requireConforming } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { InputError, NumericalError } from "../matrix/errors.js";
import { repeated } from "../matrix/lists.js";
import { commonField, conjugate, modulus, powerOfTwoNear, times, type Scalar } from "../matrix/scalar.js";
import { BlockTree } from "../tree/block-tree.js";
import type { ClusterTree } from "../tree/cluster-tree.js";
import { toTreeOrder } from "../tree/ordering.js";
import { blockTolerance, mapOf, type Assembly, type Format, type Hierarchical, type Summand } from "./format.js";
import { withNorm, type Formatted } from "./stored.js";

/** A result is no better than its operands. */
const worstError = (operands: readonly Formatted[]): number => Math.max(...operands.map(({ error }) => error));

export function requireSameSplit(a: ClusterTree, b: ClusterTree): void {
  if (!a.equals(b)) {
    throw new InputError("the matrices are split differently: build both with the same leafSize, or the same tree");
  }
}

/** weight·A + shift·I */
export function affineOf(work: Workspace, a: Formatted, weight: Scalar, shift: Scalar): Promise<Formatted> {
  const scale = powerOfTwoNear(Math.max(modulus(weight) * a.scale * a.norm, modulus(shift)));
  const blocks = a.format.affine(
    work,
    a.blocks,
    a.norm > 0 ? times(weight, a.scale / scale) : 0,
    times(shift, 1 / scale),
  );
  return withNorm(work, { ...a, blocks, scale });
}

/** Σ weights[k]·matrices[k] + UVᴴ */
export interface Sum {
  readonly matrices: readonly Formatted[];
  readonly weights: readonly number[];
  readonly update?: readonly [u: DenseMatrix, v: DenseMatrix];
  /** Whether the sum is known to be Hermitian although its parts are not. */
  readonly hermitian?: boolean;
}

export async function sumOf(work: Workspace, sum: Sum, tol: number): Promise<Formatted> {
  const { matrices, weights, update } = sum;
  using scratch = work.scope();
  const {
    format,
    blocks: { tree },
  } = matrices[0];
  for (const { blocks } of matrices) {
    if (blocks.tree.rows !== tree.rows || blocks.tree.cols !== tree.cols) {
      throw new InputError(`sizes differ: ${describeShape(tree)} and ${describeShape(blocks.tree)} cannot be added`);
    }
    requireSameSplit(tree.rowTree, blocks.tree.rowTree);
    requireSameSplit(tree.colTree, blocks.tree.colTree);
  }
  const parts: (Summand<Hierarchical> & { size: number })[] = matrices.map(({ blocks, scale, norm }, k) => ({
    matrix: blocks,
    weight: norm > 0 ? weights[k] * scale : 0,
    size: Math.abs(weights[k]) * scale * norm,
  }));
  if (update) parts.push(uploadUpdate(scratch, tree, ...update));

  const unit = powerOfTwoNear(parts.reduce((total, { size }) => total + size, 0));
  const weighted = (factor: number): Summand<Hierarchical>[] =>
    parts.map((part) => ({ ...part, weight: times(times(part.weight, 1 / unit), factor) }));
  const field = commonField(...matrices.map(({ blocks }) => blocks.field), ...(update ?? []).map((side) => side.field));
  const hermitian =
    sum.hermitian ?? (matrices.every(({ blocks }) => blocks.hermitian) && (!update || areMultiples(...update)));
  const maps = [false, true].map((adjoint) => mapOfSum(format, weighted(1), adjoint));
  const target = await aimAt(work, maps, { tree, field, hermitian }, tol);
  const blocks = await format.sum(work, weighted(1 / target.scale), target.assembly);
  return { format, blocks, scale: unit * target.scale, norm: target.norm, error: Math.max(tol, worstError(matrices)) };
}

/** AB. `hermitian` is a promise that it is so. */
export async function productOf(
  work: Workspace,
  a: Formatted,
  b: Formatted,
  tol: number,
  hermitian = isAdjointPair(a.format, a.blocks, b.blocks),
): Promise<Formatted> {
  const { format } = a;
  requireConforming(a.blocks.tree, b.blocks.tree);
  requireSameSplit(a.blocks.tree.colTree, b.blocks.tree.rowTree);
  const tree = new BlockTree(a.blocks.tree.rowTree, b.blocks.tree.colTree);
  const unit = powerOfTwoNear(a.norm * b.norm);
  const after =
    (outer: Hierarchical, inner: Hierarchical): BlockMap =>
    (scope, x) =>
      scope.copies([mapOf(format, outer)(scope, mapOf(format, inner)(scope, x))], undefined, 1 / unit)[0];
  const maps = [after(a.blocks, b.blocks), after(format.adjoint(b.blocks), format.adjoint(a.blocks))];
  const target = await aimAt(work, maps, { tree, field: commonField(a.blocks.field, b.blocks.field), hermitian }, tol);
  const blocks = await format.product(work, a.blocks, b.blocks, 1 / unit / target.scale, target.assembly);
  const scale = a.scale * b.scale * unit * target.scale;
  return { format, blocks, scale, norm: target.norm, error: Math.max(tol, worstError([a, b])) };
}

export async function inverseOf(work: Workspace, a: Formatted, tol: number): Promise<Formatted> {
  const { blocks, scale } = await a.format.inverse(work, a.blocks, { ...a, tol });
  return await withNorm(work, { format: a.format, blocks, scale: scale / a.scale, error: Math.max(tol, a.error) });
}

/**
 * The scale and tolerance for a result that is given as a map and its adjoint, and whose parts have norms near 1.
 * The tolerance follows the result's own norm, which cancellation can make much smaller, down to the noise.
 */
async function aimAt(
  work: Workspace,
  maps: readonly BlockMap[],
  shape: Omit<Assembly, "tolerance">,
  tol: number,
): Promise<{ scale: number; norm: number; assembly: Assembly }> {
  const norm = await estimateGrowth(work, repeated(2, ...maps), shape.tree.cols, shape.field);
  const tolerance = blockTolerance(work, shape.tree, tol * norm);
  const scale = powerOfTwoNear(Math.max(norm, tolerance));
  return { scale, norm: norm / scale, assembly: { ...shape, tolerance: tolerance / scale } };
}

function mapOfSum(format: Format, summands: readonly Summand<Hierarchical>[], adjoint: boolean): BlockMap {
  return (work, x) => {
    const images = summands.map((summand) => {
      if ("matrix" in summand) return format.apply(work, adjoint ? format.adjoint(summand.matrix) : summand.matrix, x);
      const [left, right] = adjoint ? [summand.right, summand.left] : [summand.left, summand.right];
      return work.products([[left, work.products([[right.adjoint, x]])[0]]])[0];
    });
    const target = work.zero(images[0].rows, x.cols, x.field);
    summands.forEach(({ weight }, k) => {
      work.add([{ source: images[k], target, alpha: adjoint ? conjugate(weight) : weight, beta: 1 }]);
    });
    return target;
  };
}

/** UVᴴ with V's columns at unit length and U's together, so that neither leaves the device's range. */
function uploadUpdate(
  work: Workspace,
  tree: BlockTree,
  u: DenseMatrix,
  v: DenseMatrix,
): { left: Block; right: Block; weight: number; size: number } {
  if (u.rows !== tree.rows || v.rows !== tree.cols || u.cols !== v.cols) {
    throw new InputError(
      `sizes differ: factors of ${describeShape(u)} and ${describeShape(v)} do not update a ${describeShape(tree)} matrix`,
    );
  }
  const lengths = normsOfColumns(v);
  const units = lengths.map(powerOfTwoNear);
  const weighted = scaleColumns(u, (j) => (lengths[j] > 0 ? units[j] : 0));
  const size = frobeniusNorm(weighted);
  if (Number.isNaN(size)) throw new NumericalError("the update overflows the range of floating-point numbers");
  const weight = powerOfTwoNear(size);
  const [left] = work.upload([{ source: toTreeOrder(tree.rowTree, weighted), scale: 1 / weight }]);
  const [right] = work.upload([
    {
      source: toTreeOrder(
        tree.colTree,
        scaleColumns(v, (j) => 1 / units[j]),
      ),
    },
  ]);
  return { left, right, weight: size > 0 ? weight : 0, size };
}

/** Whether U = ±V, column by column, so that UVᴴ is Hermitian. */
function areMultiples(u: DenseMatrix, v: DenseMatrix): boolean {
  if (u.rows !== v.rows) return false;
  const [sums, differences] = [1, -1].map((sign) => normsOfColumns(combine(1, u, sign, v)));
  return sums.every((sum, j) => sum === 0 || differences[j] === 0);
}

/** Whether B is a view of Aᴴ, so that AB is Hermitian. */
function isAdjointPair(format: Format, a: Hierarchical, b: Hierarchical): boolean {
  const [ours, theirs] = [format.listBlocks(format.adjoint(a)), format.listBlocks(b)];
  return ours.length === theirs.length && ours.every((block, k) => block.sameAs(theirs[k]));
}
