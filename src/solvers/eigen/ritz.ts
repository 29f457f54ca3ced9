/** The Rayleigh–Ritz procedure, and the bases that it works on. */
import { definiteEigenpairs as hostEigenpairs } from "../../dense/hermitian.js";
import { multiply } from "../../dense/product.js";
import { columns } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { cholesky } from "../../device/linalg/cholesky.js";
import { hermitianEigenpairs, type Eigenpairs } from "../../device/linalg/jacobi.js";
import { columnNorms } from "../../device/linalg/norms.js";
import { orthogonalize, type Basis } from "../../device/linalg/orthogonalize.js";
import { randomBlock } from "../../device/linalg/random.js";
import { joinGrids } from "../../device/linalg/stack.js";
import { solveTriangular } from "../../device/linalg/triangular.js";
import { throughDevice } from "../../device/transfer.js";
import type { Later, Workspace } from "../../device/workspace.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import type { AsyncMap, ScaledPencil } from "./pencil.js";
import type { EigenSolution, VectorMap } from "./problem.js";

/** X with XᴴM̂X = I and XᴴÂX = diag(values), ascending. */
export interface RitzPairs extends Basis {
  readonly values: Float64Array;
  /** X in terms of the columns that it was extracted from. */
  readonly coefficients: Block;
  /** ÂX − M̂X·diag(values) */
  readonly residuals: Block;
  /** For each pair, its backward error: the length of its residual over that of the two terms. */
  readonly errors: Float64Array;
}

/** Random columns fail to extend a basis only by a rounding accident. */
const MOST_DRAWS = 4;

/** The eigenpairs of small pencils (a, b) with b positive definite: VᴴbV = I. Both blocks are plain, and destroyed. */
export async function definiteEigenpairs(
  work: Workspace,
  pencils: readonly { a: Block; b: Block }[],
): Promise<Eigenpairs[]> {
  cholesky(
    work,
    pencils.map(({ b }) => b),
  );
  for (const side of [(a: Block) => a, (a: Block) => a.adjoint]) {
    solveTriangular(
      work,
      pencils.map(({ a, b }) => ({ t: b, b: side(a) })),
      "lower",
    );
  }
  const pairs = await hermitianEigenpairs(
    work,
    pencils.map(({ a }) => a),
  );
  solveTriangular(
    work,
    pencils.map(({ b }, k) => ({ t: b.adjoint, b: pairs[k].vectors })),
    "upper",
  );
  return pairs;
}

interface RitzOptions {
  readonly count?: number;
  /** The columns, in terms of the basis, that span the subspace; or nothing for the whole basis. */
  readonly subspace?: Later<DenseMatrix | undefined>;
}

/** The lowest `count` Ritz pairs in the span of a basis, of the pencil or of (`apply`, M̂). */
export async function rayleighRitz(
  work: Workspace,
  pencil: ScaledPencil,
  basis: Basis,
  { apply = pencil.apply, ...options }: RitzOptions & { apply?: AsyncMap } = {},
): Promise<RitzPairs> {
  return (await rayleighRitzAll(work, pencil, basis, [apply], options))[0];
}

/**
 * The same for each of several matrices, with one read-back for their projections and one for their residuals. The Gram
 * matrix of the basis is not taken to be the identity, so that errors in orthogonality do not add up over the steps of
 * an iteration.
 */
export async function rayleighRitzAll(
  work: Workspace,
  pencil: ScaledPencil,
  basis: Basis,
  maps: readonly AsyncMap[],
  { count = basis.vectors.cols, subspace }: RitzOptions = {},
): Promise<RitzPairs[]> {
  using scratch = work.scope();
  const images: Block[] = [];
  for (const apply of maps) images.push(await apply(scratch, basis.vectors));
  const whole = await work.download(
    scratch.products([basis.weighted, ...images].map((y) => [basis.vectors.adjoint, y])),
  );
  const span = await subspace?.();
  const [gram, ...projections] = whole.map((a) => (span ? multiply({ adjoint: span }, a, span) : a));

  const found: Omit<RitzPairs, "errors">[] = [];
  for (const [k, a] of projections.entries()) {
    const all = hostEigenpairs(a, gram);
    const [values, lowest] = [all.values.slice(0, count), columns(all.vectors, 0, count)];
    const [coefficients] = work.upload([{ source: span ? multiply(span, lowest) : lowest }]);
    const [vectors, residuals] = work.products([basis.vectors, images[k]].map((block) => [block, coefficients]));
    const weighted = (await pencil.applyMass?.(work, vectors)) ?? vectors;
    work.add(
      Array.from(values, (value, j) => ({
        source: weighted.column(j),
        target: residuals.column(j),
        alpha: -value,
        beta: 1,
      })),
    );
    found.push({ values, vectors, weighted, coefficients, residuals });
  }
  const norms = await columnNorms(
    work,
    found.flatMap(({ residuals, vectors }) => [residuals, vectors]),
  );
  const massNorm = pencil.operator.mass?.norm ?? 1;
  return found.map((pairs, k) => {
    const [misses, lengths] = norms.slice(2 * k);
    const errors = misses.map((miss, j) => miss && miss / (massNorm * pencil.sizeAt(pairs.values[j]) * lengths[j]));
    return { ...pairs, errors };
  });
}

/** x(:, indices) */
export function pickColumns(work: Workspace, x: Block, indices: readonly number[]): Block {
  const picked = work.zero(x.rows, indices.length, x.field);
  work.add(indices.map((from, to) => ({ source: x.column(from), target: picked.column(to) })));
  return picked;
}

export function joinBases(work: Workspace, bases: readonly Basis[]): Basis {
  const join = (blocks: Block[]): Block => joinGrids(work, [[blocks]], blocks[0].field)[0];
  const vectors = join(bases.map((basis) => basis.vectors));
  const euclidean = bases.every((basis) => basis.weighted === basis.vectors);
  return { vectors, weighted: euclidean ? vectors : join(bases.map((basis) => basis.weighted)) };
}

/** `cols` M̂-orthonormal columns, orthogonal to `against`, that span x; random ones make up for what x lacks. */
export async function fullBasis(
  work: Workspace,
  pencil: ScaledPencil,
  x: Block,
  { cols = x.cols, against = [] }: { cols?: number; against?: readonly Basis[] } = {},
): Promise<Basis> {
  using scratch = work.scope();
  const parts: Basis[] = [];
  for (let missing = cols; parts.length === 0 || missing > 0; missing -= parts[parts.length - 1].vectors.cols) {
    if (parts.length > MOST_DRAWS) throw new NumericalError("a basis could not be completed in this precision");
    const block = parts.length === 0 ? x : randomBlock(scratch, pencil.order, missing, pencil.field);
    parts.push(await orthogonalize(scratch, block, { against: [...against, ...parts], mass: pencil.applyMass }));
  }
  return joinBases(work, parts);
}

/** Eigenpairs of the scaled pencil in the caller's units, ascending. The vectors are copied to `work`. */
export function solutionOf(
  work: Workspace,
  pencil: ScaledPencil,
  { values, vectors }: Pick<RitzPairs, "values" | "vectors">,
  rank: number,
): EigenSolution {
  const ascending = [...values.keys()].sort((i, j) => values[i] - values[j]);
  const q = pickColumns(work, vectors, ascending);
  const { unit, field, massCondition } = pencil;
  const factor = 1 / Math.sqrt(pencil.operator.mass?.scale ?? 1);
  const map: VectorMap = (scope, x, adjoint) =>
    throughDevice(scope, x, {
      map: (inner, block) => inner.products([[adjoint ? q.adjoint : q, block]])[0],
      field,
      factor,
    });
  return { values: Float64Array.from(ascending, (j) => unit * values[j]), vectors: map, rank, massCondition };
}

export function emptySolution(work: Workspace, pencil: ScaledPencil, rank: number): EigenSolution {
  return solutionOf(
    work,
    pencil,
    { values: new Float64Array(0), vectors: work.zero(pencil.order, 0, pencil.field) },
    rank,
  );
}
