/** Triangular solves with a matrix in either format, which must first prove to be triangular and regular. */
import type { Block } from "../../../device/block.js";
import type { ComputeOptions } from "../../../device/context.js";
import { randomBlock } from "../../../device/linalg/random.js";
import { throughDevice } from "../../../device/transfer.js";
import type { Workspace } from "../../../device/workspace.js";
import { requireFlag } from "../../../matrix/checks.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { InputError, NumericalError, SingularMatrixError } from "../../../matrix/errors.js";
import { toCallerOrder, toTreeOrder } from "../../../tree/ordering.js";
import { requireSameSplit } from "../../arithmetic.js";
import { convert } from "../../convert.js";
import { requireRightHandSide, requireSquareBlocks } from "../../factor.js";
import { derive, workOn, type Formatted, type Stored } from "../../stored.js";
import { adjointOf, type HodlrBlocks } from "../blocks.js";
import { HODLR } from "../format.js";
import { chain, distance, isRegular, linear } from "./probe.js";
import { substitute, substituteHodlr, type Triangle } from "./substitute.js";
import { errorAfter, firstAccepted, normalized } from "./verified.js";

/** The options of `solveTriangular`. */
export interface TriangularSolveOptions extends ComputeOptions {
  /** Solves with the conjugate transpose. Default false. */
  readonly adjoint?: boolean;
}

/** T⁻¹B for vectors on the host. */
export function solveDense(matrix: Stored, b: DenseMatrix, options: TriangularSolveOptions): Promise<DenseMatrix> {
  const { tree, field } = matrix.blocks;
  requireSquareBlocks(tree);
  requireRightHandSide(tree.rows, b);
  return workOn(matrix, options, async (work) => {
    const { t, triangle } = await systemOf(work, matrix, matrix, options);
    const map = (scope: Workspace, x: Block): Block => {
      substitute(scope, t.blocks, x, triangle);
      return x;
    };
    const x = await throughDevice(work, toTreeOrder(tree.rowTree, b), { map, field, factor: 1 / t.scale });
    return toCallerOrder(tree.rowTree, x);
  });
}

/** T⁻¹B in the format of both, with ‖TX − B‖₂ ≤ tol·(‖T‖₂‖X‖₂ + ‖B‖₂). */
export function solveHierarchical(matrix: Stored, sides: Stored, options: TriangularSolveOptions): Promise<Stored> {
  const { tree } = sides.blocks;
  requireSquareBlocks(matrix.blocks.tree);
  requireRightHandSide(matrix.blocks.tree.rows, tree);
  requireSameSplit(matrix.blocks.tree.rowTree, tree.rowTree);
  return derive([matrix, sides], options, async (memory, operands, { tol }) => {
    using scratch = memory.scope();
    const { t, triangle } = await systemOf(scratch, matrix, operands[0], options);
    const b = await convert(scratch, operands[1], HODLR, 0);
    const request = { format: matrix.format, tree, tol };
    const solution = await firstAccepted(scratch, request, async ({ work, tolerance, bound, finish }) => {
      const x = await finish(
        await substituteHodlr(work, t.blocks, b.blocks, { triangle, tolerance: tolerance * b.norm }),
      );
      const error = await distance(work, chain(linear(t), linear(x)), linear(b), x.blocks);
      return error <= bound * (t.norm * x.norm + b.norm) ? x : undefined;
    });
    if (!solution)
      throw new NumericalError("rounding errors keep the triangular solve from reaching tol: ask for a larger one");
    return normalized(memory, { ...solution, scale: b.scale / t.scale, error: errorAfter(operands, tol) });
  });
}

/** A matrix never changes, so it is examined before its first solve only. */
const examined = new WeakMap<Stored, Triangle>();

/** The HODLR form of `here`, which is `matrix` in the backend of `work`, or of its adjoint. */
async function systemOf(
  work: Workspace,
  matrix: Stored,
  here: Formatted,
  { adjoint = false }: TriangularSolveOptions,
): Promise<{ t: Formatted<HodlrBlocks>; triangle: Triangle }> {
  requireFlag("adjoint", adjoint);
  const t = await convert(work, here, HODLR, 0);
  let triangle = examined.get(matrix);
  if (!triangle) {
    const found = await triangleOf(work, t.blocks);
    if (!(await isRegular(work, t, (scope, b) => substitute(scope, t.blocks, b, found)))) {
      throw new SingularMatrixError(
        `the triangular matrix is singular, or too nearly so for ${work.backend.precision}`,
      );
    }
    examined.set(matrix, (triangle = found));
  }
  if (!adjoint) return { t, triangle };
  return { t: { ...t, blocks: adjointOf(t.blocks) }, triangle: triangle === "lower" ? "upper" : "lower" };
}

/** Reads the leaves, and the product of each off-diagonal block with a random vector: a block may store zeros. */
async function triangleOf(work: Workspace, { tree, leaves, u, v }: HodlrBlocks): Promise<Triangle> {
  using scratch = work.scope();
  const probe = randomBlock(scratch, tree.cols, 1);
  const projections = scratch.products(
    tree.children.map(({ sibling }) => [v[sibling.id].adjoint, probe.rowRange(0, sibling.cols)]),
  );
  const images = scratch.products(tree.children.map(({ id }, k) => [u[id], projections[k]]));
  const blocks = await work.download([...images, ...tree.leaves.map(({ id }) => leaves[id])]);
  const filled = { lower: false, upper: false };
  blocks.forEach((block, k) => {
    const child = tree.children.at(k);
    block.forEachEntry((i, j, re, im) => {
      const offset = child ? child.id - child.sibling.id : i - j;
      if (offset !== 0 && (re !== 0 || im !== 0)) filled[offset > 0 ? "lower" : "upper"] = true;
    });
  });
  if (filled.lower && filled.upper) {
    throw new InputError("the matrix is not triangular in the order of its tree: use factor() to solve with it");
  }
  return filled.upper ? "upper" : "lower";
}
