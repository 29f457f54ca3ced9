/** Steps on the manifold, and what they do to the energy f(X) = ⟨L(X), X⟩/2 − ⟨F, X⟩ of a definite equation L(X) = F. */
import { adjoint, blockDiagonal, diagonalMatrix, selectColumns } from "../../dense/blocks.js";
import { cholesky, inverse } from "../../dense/elimination.js";
import { multiply } from "../../dense/product.js";
import { combine, dot, frobeniusNorm, subtract } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import type { Workspace } from "../../device/workspace.js";
import { coreValues, LowRankBlocks, truncateDense, type HostLowRank } from "../../formats/lowrank/low-rank.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { NotPositiveDefiniteError } from "../../matrix/errors.js";
import { combination, grams } from "../../device/linalg/thin.js";
import { factored, inTurn, joinSides, matrixAt, opposite, removeAlong, type Metric, type Point } from "./manifold.js";

export interface Energy {
  readonly metric: Metric;
  /** F */
  readonly rhs: LowRankBlocks;
  /** An estimate of ‖L‖. */
  readonly norm: number;
  /** L(X), not truncated. */
  apply(work: Workspace, x: LowRankBlocks): Promise<LowRankBlocks>;
  /** Y ↦ UᴴL(UYVᴴ)V for the bases U and V. */
  projected(work: Workspace, bases: readonly Block[]): Promise<(y: DenseMatrix) => DenseMatrix>;
  /** What to throw when a direction proves that L is not positive definite. */
  indefinite(): Error;
}

/** L(X) − F, the Euclidean gradient. */
export async function gradientAt(work: Workspace, energy: Energy, x: Point): Promise<LowRankBlocks> {
  using scratch = work.scope();
  return LowRankBlocks.sum(work, [await energy.apply(scratch, matrixAt(x)), energy.rhs.scaled(-1)]);
}

/** Bases of the factors of a matrix that are orthonormal in the metric, and the matrix's coordinates in them. */
class Section {
  private constructor(
    private readonly metric: Metric,
    readonly bases: readonly Block[],
    private readonly triangles: readonly DenseMatrix[],
  ) {}

  /** Householder's QR first, since the factors lose rank near convergence; the metric then only sees a sound basis. */
  static async of(work: Workspace, metric: Metric, sides: readonly Block[]): Promise<Section> {
    using scratch = work.scope();
    const factors = qr(scratch, scratch.copies(sides));
    const qs = timesThinQ(scratch, factors);
    const images = await inTurn(qs, (q, k) => metric[k].apply(scratch, q));
    const products = scratch.products(qs.map((q, k) => [q.adjoint, images[k]]));
    const small = await work.download([...products, ...factors.map(({ r }) => r)]);
    const roots = qs.map((_, k) => rootOfWeight(small[k]));
    const bases = qs.map((q, k) => combination(work, [q, adjoint(inverse(roots[k]))]));
    const triangles = roots.map((root, k) => multiply({ adjoint: root }, small[qs.length + k]));
    return new Section(metric, bases, triangles);
  }

  coordinates(core: DenseMatrix): DenseMatrix {
    return multiply(this.triangles[0], core, { adjoint: opposite(this.triangles, 0) });
  }

  /** The nearest matrix of at most this rank; of the semidefinite ones, if the manifold is theirs. */
  nearest(y: DenseMatrix, rank: number): HostLowRank {
    if (this.bases.length === 2) return truncateDense(y, false, { maxRank: rank });
    const all = truncateDense(y, true, {});
    const values = coreValues(all);
    const kept = [...values.keys()].filter((j) => values[j] > 0).slice(0, rank);
    const u = selectColumns(all.u, kept);
    return { u, core: diagonalMatrix(kept.map((j) => values[j])), v: u };
  }

  async point(work: Workspace, y: HostLowRank): Promise<Point> {
    const bases = this.bases.map((basis, k) => combination(work, [basis, k === 0 ? y.u : y.v]));
    const weighted = await inTurn(bases, (basis, k) => this.metric[k].apply(work, basis));
    return { bases, weighted, values: coreValues(y) };
  }
}

function rootOfWeight(gram: DenseMatrix): DenseMatrix {
  try {
    return cholesky(gram);
  } catch (cause) {
    if (!(cause instanceof NotPositiveDefiniteError)) throw cause;
    throw new NotPositiveDefiniteError("a mass matrix, which is the Riemannian metric, is not positive definite", {
      cause,
    });
  }
}

/** A point that a step would reach, in the coordinates of its line. */
export interface Trial {
  readonly y: HostLowRank;
  /** f(new) − f(old), from the step itself: the two energies agree to the square of the error. */
  readonly change: number;
}

/** X + tZ and its retractions. One pair of QR factorizations serves all t, which are then tried on the host. */
export class Line {
  /** ⟨L(X) − F, Z⟩ */
  readonly slope: number;
  /** ⟨L(Z), Z⟩ */
  readonly curvature: number;

  private constructor(
    private readonly section: Section,
    private readonly start: DenseMatrix,
    private readonly direction: DenseMatrix,
    private readonly gradient: DenseMatrix,
    private readonly operator: (y: DenseMatrix) => DenseMatrix,
  ) {
    this.slope = dot(gradient, direction);
    this.curvature = dot(operator(direction), direction);
  }

  /** The factors of z begin with the bases of x. */
  static async of(work: Workspace, energy: Energy, x: Point, z: LowRankBlocks, gradient: LowRankBlocks): Promise<Line> {
    const section = await Section.of(work, energy.metric, sidesOf(energy, z));
    const { bases } = section;
    const [left, right] = await grams(work, [
      [bases[0], gradient.u],
      [gradient.v, opposite(bases, 0)],
    ]);
    const start = diagonalMatrix(Array.from({ length: z.core.rows }, (_, j) => x.values.at(j) ?? 0));
    const line = new Line(
      section,
      section.coordinates(start),
      section.coordinates(z.core),
      multiply(left, gradient.core, right),
      await energy.projected(work, bases),
    );
    if (line.curvature <= 0 && frobeniusNorm(line.direction) > 0) throw energy.indefinite();
    return line;
  }

  /** The minimizer along the straight line. */
  get exactStep(): number {
    return this.curvature > 0 ? -this.slope / this.curvature : 0;
  }

  /** The retraction of X + tZ, by the weighted singular value decomposition. */
  trial(t: number, rank: number): Trial {
    const y = this.section.nearest(combine(1, this.start, t, this.direction), rank);
    const step = subtract(multiply(y.u, y.core, { adjoint: y.v }), this.start);
    return { y, change: dot(this.gradient, step) + dot(this.operator(step), step) / 2 };
  }

  point(work: Workspace, { y }: Trial): Promise<Point> {
    return this.section.point(work, y);
  }
}

const sidesOf = ({ metric }: Energy, { u, v }: LowRankBlocks): Block[] => [u, v].slice(0, metric.length);

/** The weight of the random directions that fill up a normal residual of too low a rank. */
const PADDING = 1e-4;

/** Of a semidefinite correction, eigenvalues this far below the first wait for a later one. */
const SIGNIFICANT = 1e-2;

/**
 * X + αY, where Y is the best approximation of rank `count` to the part of E⁻¹(F − L(X))D⁻¹ that is normal to the
 * manifold, and α minimizes the energy (Bioli, Kressner and Robol, equation 4.2). A semidefinite Y may have less rank.
 */
export async function raiseRank(
  work: Workspace,
  energy: Energy,
  x: Point,
  gradient: LowRankBlocks,
  count: number,
): Promise<Point> {
  using scratch = work.scope();
  const { metric } = energy;
  const padding = metric.length === 2 ? count : 0;
  const random = x.bases.map(
    ({ rows }) => scratch.upload([{ source: work.job.random.normalMatrix(rows, padding), scale: rows ** -0.5 }])[0],
  );
  const sides = joinSides(
    scratch,
    await inTurn(sidesOf(energy, gradient), (side, k) => metric[k].solve(scratch, side)),
    random,
  );
  removeAlong(work, sides, x.bases, x.weighted);
  const weight = padding > 0 ? PADDING * (await gradient.norm(work)) : 0;
  const core = blockDiagonal(gradient.scaled(-1).core, diagonalMatrix(new Float64Array(padding).fill(weight)));

  const section = await Section.of(scratch, metric, sides);
  const normal = section.coordinates(core);
  const values = coreValues(section.nearest(normal, count));
  const rank = padding > 0 ? count : values.filter((value) => value >= SIGNIFICANT * values[0]).length;
  const y = await section.point(scratch, section.nearest(normal, rank));
  const z = factored(joinSides(scratch, x.bases, y.bases), diagonalMatrix([...x.values.map(() => 0), ...y.values]));
  const line = await Line.of(scratch, energy, x, z, gradient);
  return await line.point(work, line.trial(line.exactStep, z.rank));
}
