/** The projected equation K(Y) = Σ wᵢ aᵢ Y bᵢᵀ = C, whose coefficients and solution are small and dense. */
import { scaled, stacked } from "../../dense/blocks.js";
import { cholesky, inverse, solveTriangular } from "../../dense/elimination.js";
import { multiply } from "../../dense/product.js";
import { combine, frobeniusNorm } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { Later, Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { NotPositiveDefiniteError, NumericalError } from "../../matrix/errors.js";
import { solveProjected, standardForm } from "../equations/low-rank/projected.js";
import { conjugateGradients, indefinite } from "../krylov/cg.js";
import type { LinearSystem, Step } from "../krylov/space.js";
import type { KroneckerTerm } from "./kronecker.js";
import type { Operands } from "./operands.js";
import { DENSE } from "./spaces.js";
import { firstOfSylvester, startsLikeSylvester } from "./sylvester-part.js";

export type SmallTerm = KroneckerTerm<DenseMatrix>;
export type SmallSolver = (c: DenseMatrix) => Promise<DenseMatrix>;

/** The most unknowns for Cholesky, whose cost is their cube, if PCG has a preconditioner and if it has none. */
const DIRECT_UNKNOWNS = { preconditioned: 400, plain: 1600 };

const INNER_TOL = 1e-5;
const INNER_STEPS = 1000;
const INNER_PATIENCE = 50;

/** See `Workspace.request`. */
export function requestTerms(work: Workspace, terms: readonly KroneckerTerm<Block>[]): Later<SmallTerm[]> {
  const later = work.request(terms.flatMap(({ left, right }) => [left, right]));
  return async () => {
    const matrices = await later();
    return terms.map(({ weight }, i) => ({ left: matrices[2 * i], right: matrices[2 * i + 1], weight }));
  };
}

/** Σ wᵢ aᵢ Y bᵢᵀ on the host, for one term or more. */
export const applyTerms = (terms: readonly SmallTerm[], y: DenseMatrix): DenseMatrix =>
  terms
    .map(({ left, right, weight }) => scaled(weight, multiply(left, y, { adjoint: right })))
    .reduce((sum, term) => combine(1, sum, 1, term));

/** The same for many real Y, in two products: [a₁; a₂; …]·Y, read as a matrix with as few rows as one a, needs no copy. */
function mapOfTerms(terms: readonly SmallTerm[]): (y: DenseMatrix) => DenseMatrix {
  const [count, { left, right }] = [terms.length, terms[0]];
  const lefts = stacked(...terms.map((term) => term.left));
  const rights = DenseMatrix.fromFunction(count * right.cols, right.rows, (at, i) => {
    const term = terms[at % count];
    return term.weight * term.right.real[i + Math.floor(at / count) * right.rows];
  });
  return (y) => multiply(new DenseMatrix(left.rows, count * y.cols, multiply(lefts, y).real), rights);
}

/** The inverse of the first two terms, from Schur forms or eigenvectors that are computed once. */
export function sylvesterInverse(
  terms: readonly SmallTerm[],
  operands: Operands,
): { solve: (c: DenseMatrix) => DenseMatrix; definite: boolean } {
  const i = firstOfSylvester(operands);
  const forms = (["left", "right"] as const).map((side, k) => {
    const [own, other] = k === 0 ? [i, 1 - i] : [1 - i, i];
    const mass = operands.isIdentity(operands[side][other]) ? undefined : terms[other][side];
    const hermitian = operands[side][0].hermitian && operands[side][1].hermitian;
    return standardForm({ a: scaled(terms[own].weight, terms[own][side]), mass }, hermitian);
  });
  const [u, v] = [terms[0].left, terms[0].right].map(({ rows }) => DenseMatrix.identity(rows));
  return {
    definite: forms.reduce((least, { interval }) => least + (interval?.[0] ?? NaN), 0) > 0,
    solve(c) {
      const y = solveProjected(forms, { u, core: scaled(-1, c), v }, Infinity);
      if (!y) throw new NumericalError("the projection of the first two terms is singular");
      return y;
    },
  };
}

/**
 * For a symmetric K, which must be positive definite. One factor serves α and β alike. All is on the host, where no
 * inner step has to wait.
 */
export function definiteSolver(work: Workspace, terms: readonly SmallTerm[], operands: Operands): SmallSolver {
  const unknowns = terms[0].left.rows * terms[0].right.rows;
  const precondition = unknowns > DIRECT_UNKNOWNS.preconditioned ? leadingInverse(terms, operands) : undefined;
  if (!precondition && unknowns <= DIRECT_UNKNOWNS.plain) return choleskySolver(terms);
  const apply = mapOfTerms(terms);
  return async (c) => {
    const size = frobeniusNorm(c);
    if (size === 0) return c;
    const system: LinearSystem<DenseMatrix> = {
      space: DENSE,
      rhs: scaled(1 / size, c),
      norm: 1,
      target: INNER_TOL,
      precondition: (_, r) => Promise.resolve(precondition?.(r) ?? r),
      apply: (_, y) => Promise.resolve(apply(y)),
    };
    return scaled(size, await lastIterate(conjugateGradients(work, system), system));
  };
}

/** Follows an inner iteration to its target, or as far as it gets. */
export async function lastIterate(
  steps: AsyncIterable<Step<DenseMatrix>>,
  { rhs, target }: LinearSystem<DenseMatrix>,
): Promise<DenseMatrix> {
  let [y, least, idle, count] = [scaled(0, rhs), Infinity, 0, 0];
  for await (const { x, residual } of steps) {
    if (!x) continue;
    y = x;
    [least, idle] = residual < least ? [residual, 0] : [least, idle + 1];
    if (residual <= target || idle >= INNER_PATIENCE || ++count >= INNER_STEPS) break;
  }
  return y;
}

/** The exact inverse of the first two terms or of the first, if that is positive definite. */
function leadingInverse(
  terms: readonly SmallTerm[],
  operands: Operands,
): ((c: DenseMatrix) => DenseMatrix) | undefined {
  try {
    const both = startsLikeSylvester(operands) ? sylvesterInverse(terms, operands) : undefined;
    if (both?.definite) return both.solve;
    const [a, b] = [terms[0].left, terms[0].right].map((matrix) => {
      const root = inverse(cholesky(matrix));
      return multiply({ adjoint: root }, root);
    });
    return (c) => multiply(a, c, b);
  } catch (error) {
    if (error instanceof NumericalError) return undefined;
    throw error;
  }
}

/** Σ wᵢ bᵢ ⊗ aᵢ, the matrix of K on stacked columns. */
export function kroneckerForm(terms: readonly SmallTerm[]): DenseMatrix {
  const [m, n] = [terms[0].left.rows, terms[0].right.rows];
  const { real } = DenseMatrix.zeros(m * n, m * n);
  for (const {
    left: { real: a },
    right,
    weight,
  } of terms) {
    right.forEachEntry((k, l, b) => {
      if (b === 0) return;
      for (let j = 0; j < m; j++) {
        const top = k * m + (l * m + j) * m * n;
        for (let i = 0; i < m; i++) real[top + i] += weight * b * a[i + j * m];
      }
    });
  }
  return new DenseMatrix(m * n, m * n, real);
}

function choleskySolver(terms: readonly SmallTerm[]): SmallSolver {
  let l: DenseMatrix;
  try {
    l = cholesky(kroneckerForm(terms));
  } catch (error) {
    throw error instanceof NotPositiveDefiniteError ? indefinite() : error;
  }
  return ({ rows, cols, real }) => {
    const half = solveTriangular(l, new DenseMatrix(l.rows, 1, real), { lower: true });
    return Promise.resolve(new DenseMatrix(rows, cols, solveTriangular(l, half, { lower: true, adjoint: true }).real));
  };
}
