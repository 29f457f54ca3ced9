/**
 * Block Gram–Schmidt, done twice (Barlow and Smoktunowicz, 2013), with deflation: how every subspace method extends
 * its basis.
 */
import { NotPositiveDefiniteError } from "../../matrix/errors.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import type { Block } from "../block.js";
import { fieldOfAll, type Workspace } from "../workspace.js";
import { cholesky } from "./cholesky.js";
import { columnNorms, frobeniusNorms } from "./norms.js";
import { qr, timesThinQ } from "./qr.js";
import { truncate } from "./reveal.js";
import { solveTriangular, SUBTRACT } from "./triangular.js";

/** Columns V with VᴴMV = I. */
export interface Basis {
  readonly vectors: Block;
  /** MV; in the Euclidean inner product, V itself. */
  readonly weighted: Block;
}

type MassMap = (work: Workspace, x: Block) => Block | Promise<Block>;

export interface OrthogonalizeOptions {
  /** The basis so far, in parts that are orthogonal to each other in the same inner product. */
  readonly against?: readonly Basis[];
  /** x ↦ Mx for a positive definite M of norm near 1, which leaves x as it is. By default M = I. */
  readonly mass?: MassMap;
  /** The fraction of a column's length below which what is new in it is dropped. At least rounding level. */
  readonly deflation?: number;
}

/** X = Σ against[k].vectors·projections[k] + vectors·r, but for what was dropped. */
export interface Extension extends Basis {
  readonly projections: readonly Block[];
  /** A row for each new vector and a column for each of X. Not triangular: the columns are pivoted. */
  readonly r: Block;
}

/** What a projection leaves of a dependent column. */
const NOISE_ROUNDINGS = 16;

/** A unit vector of which the second pass leaves less than this was noise from the first. */
const SURVIVING_LENGTH = 1 / 4;

/**
 * An orthonormal basis of what the plain block x adds to `against`, with fewer columns than x where these depend on
 * it or on each other. Columns may differ widely in length. x is left as it is, and is complex if M is. Three
 * read-backs at most, and one more with `mass`.
 */
export async function orthogonalize(work: Workspace, x: Block, options: OrthogonalizeOptions = {}): Promise<Extension> {
  const { against = [], mass, deflation = 0 } = options;
  using scratch = work.scope();
  const field = fieldOfAll([x, ...against.map(({ weighted }) => weighted)]);
  const [rest] = scratch.copies([x], field);
  const projections = projectOut(work, rest, against);

  // Each column is measured against its own length, and the block as a whole is then brought to a norm near 1.
  const [lengths, remaining] = await columnNorms(work, [x, rest]);
  const units = Array.from(lengths, powerOfTwoNear);
  const unit = powerOfTwoNear(units.reduce((sum, length, j) => Math.hypot(sum, remaining[j] / length), 0));
  const negligible = Math.max(deflation, NOISE_ROUNDINGS * work.roundoff * Math.sqrt(x.cols)) / unit;
  const [scaled] = scratch.zeros([rest], field);
  work.add(units.map((length, j) => ({ source: column(rest, j), target: column(scaled, j), alpha: 1 / length })));
  work.add([{ source: scaled, target: scaled, alpha: 1 / unit }]);
  let [q] = await ranges(scratch, [scaled], negligible);

  if (against.length > 0) {
    const [coefficients] = scratch.products([[q.adjoint, rest]]);
    const again = projectOut(scratch, q, against);
    work.product(again.map((a, k) => ({ a, b: coefficients, c: projections[k], beta: 1 })));
    [q] = await ranges(scratch, [q], SURVIVING_LENGTH);
  }
  const [vectors] = work.copies([q], field);
  const basis = mass ? await normalize(work, vectors, mass) : { vectors, weighted: vectors };
  return { ...basis, projections, r: work.products([[basis.weighted.adjoint, rest]])[0] };
}

/** Blocks are brought to this norm, so that the squares of what a projection leaves are within the range of f32. */
const LIFTED_NORM = 2 ** 20;

/**
 * The same two passes for many bases in common batches, with three read-backs in all: orthonormal columns for what each
 * plain block adds to its basis, which has its field. Columns are measured against their block, not one by one.
 */
export async function orthogonalizeAll(
  work: Workspace,
  blocks: readonly Block[],
  bases: readonly Block[],
): Promise<Block[]> {
  using scratch = work.scope();
  const norms = await frobeniusNorms(work, blocks);
  let fresh = scratch.zeros(blocks, fieldOfAll(blocks));
  work.add(blocks.map((source, k) => ({ source, target: fresh[k], alpha: LIFTED_NORM / powerOfTwoNear(norms[k]) })));
  for (const tolerance of [LIFTED_NORM * NOISE_ROUNDINGS * work.roundoff, SURVIVING_LENGTH]) {
    const coefficients = scratch.products(fresh.map((x, k) => [bases[k].adjoint, x]));
    work.product(fresh.map((c, k) => ({ a: bases[k], b: coefficients[k], c, ...SUBTRACT })));
    fresh = await ranges(scratch, fresh, tolerance);
  }
  return work.copies(fresh);
}

const column = (x: Block, j: number): Block => x.colRange(j, j + 1);

/** x ← x − V(VᴴMx) for each part in turn; returns the coefficients. */
function projectOut(work: Workspace, x: Block, against: readonly Basis[]): Block[] {
  return against.map(({ vectors, weighted }) => {
    const [coefficients] = work.products([[weighted.adjoint, x]]);
    work.product([{ a: vectors, b: coefficients, c: x, ...SUBTRACT }]);
    return coefficients;
  });
}

/** Orthonormal columns that span each block, which is destroyed, to the absolute `tolerance`. Only triangles are pivoted. */
async function ranges(work: Workspace, blocks: readonly Block[], tolerance: number): Promise<Block[]> {
  const factors = qr(work, blocks);
  const kept = await truncate(work, work.copies(factors.map(({ r }) => r)), tolerance);
  return timesThinQ(
    work,
    factors,
    kept.map(({ q }) => q),
  );
}

/** Makes orthonormal columns M-orthonormal in place, by Cholesky QR. One pass would leave an error of cond(M) roundings. */
async function normalize(work: Workspace, vectors: Block, mass: MassMap): Promise<Basis> {
  using scratch = work.scope();
  const pivots: Block[] = [];
  for (let pass = 0; pass < 2; pass++) {
    const [gram] = scratch.products([[vectors.adjoint, await mass(scratch, vectors)]]);
    cholesky(work, [gram]);
    solveTriangular(work, [{ t: gram, b: vectors.adjoint }], "lower");
    pivots.push(gram.re.diagonal);
  }
  if (!(await work.download(pivots)).every(({ real }) => real.every((pivot) => pivot > 0))) {
    throw new NotPositiveDefiniteError("the matrix of the inner product is not positive definite to working precision");
  }
  return { vectors, weighted: await mass(work, vectors) };
}
