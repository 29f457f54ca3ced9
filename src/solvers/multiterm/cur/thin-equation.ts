/**
 * The equation for r columns C = X(:, q) of X, or r rows (Akbari, Lombardi and Babaei, equations 19, 20 and 30).
 * The other columns are interpolated, X ≈ CΦᵀ with Φ = V·V(q, :)⁻¹, which leaves
 *
 *     Σ wᵢ Aᵢ C bᵢᵀ + J∘C = W,   bᵢ = (BᵢΦ)(q, :),
 *
 * where J is the derivative of the entrywise term. The bᵢ are not symmetric even if the Bᵢ are.
 */
import { scaled, transpose } from "../../../dense/blocks.js";
import { inverse, solve } from "../../../dense/elimination.js";
import { multiply } from "../../../dense/product.js";
import { eigenpairs } from "../../../dense/schur.js";
import { columns, combine } from "../../../dense/vectors.js";
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks } from "../../../formats/lowrank/low-rank.js";
import { DeviceSparse } from "../../../formats/sparse/device-sparse.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { SingularMatrixError } from "../../../matrix/errors.js";
import { restartedGmres, type LinearMap } from "../../krylov/gmres.js";
import { KroneckerOperator, type KroneckerTerm } from "../kronecker.js";
import type { Preconditioner } from "../preconditioner.js";
import { solveColumns } from "../../manifold/sylvester.js";
import { SylvesterPart } from "../sylvester-part.js";
import { columnsOf, combination } from "../../../device/linalg/thin.js";
import type { Side } from "./sampling.js";

export interface ThinEquation {
  readonly side: Side;
  /** The long coefficients are on the left, whatever the side. */
  readonly terms: readonly KroneckerTerm[];
  /** The bᵢ. */
  readonly small: readonly DenseMatrix[];
  /** Φ, and the columns of the identity that pick its rows q. */
  readonly interpolant: Block;
  readonly selection: Block;
  readonly derivative?: DenseMatrix;
}

export interface ThinPreconditioning {
  /** The first two terms, which are inverted exactly; or any approximate inverse on factored matrices. */
  readonly inverse: SylvesterPart | Preconditioner;
  /** The weight of a further term that is like EXDᵀ: the mass of a time step. */
  readonly shift: number;
}

/** The solves are for corrections, and the next sweep changes the equation anyway. */
const REDUCTION = 1e-3;

/** `reduction` is the norm of what is left of w over that of w. */
export async function solveThin(
  work: Workspace,
  equation: ThinEquation,
  preconditioning: ThinPreconditioning,
  w: Block,
): Promise<{ solution: Block; reduction: number }> {
  using scratch = work.scope();
  using approximate = await openInverse(equation, preconditioning);
  const apply = thinOperator(scratch, equation);
  // Their Algorithm 2.
  return await restartedGmres(work, { apply, precondition: approximate.apply }, w, REDUCTION);
}

function thinOperator(memory: Workspace, { terms, small, derivative }: ThinEquation): LinearMap {
  const rights = memory.upload(small.map((source) => ({ source })));
  const operator = new KroneckerOperator(terms.map((term, i) => ({ ...term, right: rights[i] })));
  if (!derivative) return (work, c) => operator.applyDense(work, c);
  const order = Int32Array.from({ length: derivative.rows }, (_, i) => i);
  const diagonals = Array.from({ length: derivative.cols }, (_, j) =>
    DeviceSparse.gathering(memory, order, columns(derivative, j, j + 1).real),
  );
  return async (work, c) => {
    const image = await operator.applyDense(work, c);
    const [xs, ys] = [c, image].map(columnsOf);
    DeviceSparse.accumulateAll(
      work,
      diagonals.map((matrix, j) => ({ matrix, x: xs[j], y: ys[j] })),
    );
    return image;
  };
}

interface ThinInverse extends Disposable {
  readonly apply: LinearMap;
}

const holdingNothing = (apply: LinearMap): ThinInverse => ({ apply, [Symbol.dispose]: () => undefined });

async function openInverse(
  equation: ThinEquation,
  { inverse: outer, shift }: ThinPreconditioning,
): Promise<ThinInverse> {
  if (!(outer instanceof SylvesterPart)) return sampledInverse(equation, outer);
  try {
    return await sylvesterInverse(equation, outer, shift);
  } catch (error) {
    // Interpolation can move an eigenvalue anywhere.
    if (error instanceof SingularMatrixError) return holdingNothing((work, w) => Promise.resolve(work.copies([w])[0]));
    throw error;
  }
}

/** The columns q of M⁻¹(WΦᵀ). */
function sampledInverse({ side, interpolant, selection }: ThinEquation, outer: Preconditioner): ThinInverse {
  const turned = (x: LowRankBlocks): LowRankBlocks => (side === 0 ? x : x.adjoint);
  return holdingNothing(async (work, w) => {
    using scratch = work.scope();
    return turned(await outer.apply(scratch, turned(LowRankBlocks.outer(w, interpolant)))).apply(work, selection);
  });
}

/** ACdᵀ + ECbᵀ = W is AC + ECT = Wd⁻ᵀ with T = bᵀd⁻ᵀ, whose eigenvectors uncouple it into r shifted systems. */
async function sylvesterInverse(
  { side, terms, small }: ThinEquation,
  part: SylvesterPart,
  shift: number,
): Promise<ThinInverse> {
  const [stiff, other] = side === 0 ? [part.first, 1 - part.first] : [1 - part.first, part.first];
  const d = scaled(part.weight, small[stiff]);
  const b = combine(terms[other].weight, small[other], shift, small[stiff]);
  const { values, vectors } = eigenpairs(transpose(solve(d, b)));
  const [inward, outward] = [multiply({ adjoint: inverse(d) }, vectors), inverse(vectors)];
  const factors = await part.operatorOf(side).factor(values.map((value) => (value.im === 0 ? value.re : value)));
  return {
    async apply(work, w) {
      using scratch = work.scope();
      const solved = await solveColumns(scratch, factors, combination(scratch, [w, inward]));
      return work.copies([combination(scratch, [solved, outward]).re])[0];
    },
    [Symbol.dispose]: () => factors.dispose(),
  };
}
