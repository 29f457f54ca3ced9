/**
 * The Riemannian trust-region method on the positive semidefinite matrices of rank k, and the search for the least
 * rank around it: Algorithms 1 and 2 of Vandereycken and Vandewalle (2010).
 */
import { diagonalMatrix } from "../../../dense/blocks.js";
import type { Workspace } from "../../../device/workspace.js";
import type { LowRankBlocks } from "../../../formats/lowrank/low-rank.js";
import { Line, type Energy } from "../../manifold/line.js";
import { combineSides, embed, pairings, removeAlong, restrict } from "../../manifold/manifold.js";
import type { Covector, Point, Tangent } from "../../manifold/manifold.js";
import { Search, type Controls } from "../../manifold/search.js";
import { sylvesterSolver, type DefinitePencil, type TangentSolver } from "../../manifold/sylvester.js";
import { combination } from "../../../device/linalg/thin.js";

/** The quadratic model of the energy on the tangent space at x. */
class Model {
  readonly gradient: Covector;

  constructor(
    work: Workspace,
    private readonly energy: Energy,
    private readonly x: Point,
    /** R = L(X) − C */
    private readonly residual: LowRankBlocks,
  ) {
    this.gradient = restrict(work, x.bases, residual);
  }

  /** L(ξ)V + (I − EVVᴴ)RZD⁻¹, where Z is the part of ξ's factor that is E-orthogonal to V: equation 6.3. */
  async hessian(work: Workspace, xi: Tangent): Promise<Covector> {
    using scratch = work.scope();
    const { bases, weighted, values } = this.x;
    const [z] = scratch.copies(xi);
    removeAlong(work, [z], bases, weighted);
    const rz = this.residual.apply(scratch, z);
    removeAlong(work, [rz], weighted, bases);
    const [flat] = restrict(scratch, bases, await this.energy.apply(scratch, embed(scratch, this.x, xi)));
    return [combination(work, [flat, 1], [rz, diagonalMatrix(values.map((value) => 1 / value))])];
  }
}

interface Proposal {
  readonly eta: Tangent;
  /** In the norm of the preconditioner. */
  readonly length: number;
  readonly onBoundary: boolean;
  /** What the model expects the energy to lose. */
  readonly predicted: number;
}

/** P⁻¹g for the gradient g, and ⟨g, P⁻¹g⟩: twice the energy that is left at this rank, but for curvature. */
interface Decrement {
  readonly z: Tangent;
  readonly size: number;
}

const MOST_INNER_STEPS = 30;

/** Steihaug and Toint's truncated CG, until the preconditioned residual has fallen by `reduction`. */
async function truncatedCg(
  work: Workspace,
  model: Model,
  preconditioner: TangentSolver,
  first: Decrement,
  { radius, reduction }: { radius: number; reduction: number },
): Promise<Proposal> {
  using current = work.scope();
  let [residual, size] = [model.gradient, first.size];
  let [eta, direction] = [0, -1].map((factor) => combineSides(current, factor, first.z, 0, first.z));
  // ⟨η, Pη⟩, ⟨η, Pd⟩ and ⟨d, Pd⟩ follow recurrences, so P itself is never applied.
  let [ee, ed, dd, predicted, onBoundary] = [0, 0, size, 0, false];
  for (let step = 0; step < MOST_INNER_STEPS; step++) {
    using scratch = current.move();
    const image = await model.hessian(scratch, direction);
    const [curvature] = await pairings(work, [[image, direction]]);
    const toBoundary = (Math.sqrt(ed * ed + dd * (radius * radius - ee)) - ed) / dd;
    onBoundary = !(curvature > 0 && size / curvature < toBoundary);
    const alpha = onBoundary ? toBoundary : size / curvature;
    eta = combineSides(current, 1, eta, alpha, direction);
    predicted += alpha * size - (alpha * alpha * curvature) / 2;
    ee += 2 * alpha * ed + alpha * alpha * dd;
    if (onBoundary) break;

    residual = combineSides(current, 1, residual, alpha, image);
    const z = await preconditioner.solve(scratch, residual);
    const [next] = await pairings(work, [[residual, z]]);
    if (!(next > reduction * reduction * first.size)) break;
    const beta = next / size;
    direction = combineSides(current, -1, z, beta, direction);
    [ed, dd, size] = [beta * (ed + alpha * dd), next + beta * beta * dd, next];
  }
  work.adopt(current);
  return { eta, length: Math.sqrt(ee), onBoundary, predicted };
}

const [ACCEPTED, POOR, GOOD] = [0.05, 0.25, 0.75];

/** Rejected steps in a row that show that rounding, not the radius, is in the way. */
const MOST_REJECTIONS = 8;

/** A rank is done when the energy left at it is this share of what it has gained. */
const SETTLED = 1e-3;

const LARGEST_REDUCTION = 0.1;

/** The state of the method at one rank. */
class TrustRegion {
  private radius: number | undefined;
  private gained = 0;

  constructor(
    private readonly energy: Energy,
    private readonly pencil: DefinitePencil,
  ) {}

  /** The next accepted point, or nothing once x is as good as its rank allows. */
  async step(work: Workspace, x: Point, residual: LowRankBlocks): Promise<Point | undefined> {
    using scratch = work.scope();
    const { energy } = this;
    using preconditioner = await sylvesterSolver(work, [this.pencil], x, () => energy.indefinite());
    const model = new Model(scratch, energy, x, residual);
    const z = await preconditioner.solve(scratch, model.gradient);
    const [size] = await pairings(work, [[model.gradient, z]]);
    if (!(size > SETTLED * this.gained)) return undefined;
    const reduction = Math.min(LARGEST_REDUCTION, Math.sqrt(size / this.gained));
    this.radius ??= 2 * Math.sqrt(size);

    for (let rejections = 0; rejections < MOST_REJECTIONS; rejections++) {
      using attempt = work.scope();
      const proposal = await truncatedCg(
        attempt,
        model,
        preconditioner,
        { z, size },
        { radius: this.radius, reduction },
      );
      const line = await Line.of(attempt, energy, x, embed(attempt, x, proposal.eta), residual);
      const trial = line.trial(1, x.values.length);
      const ratio = -trial.change / proposal.predicted;
      if (!(ratio > POOR)) this.radius = proposal.length / 4;
      else if (ratio >= GOOD && proposal.onBoundary) this.radius *= 2;
      if (!(ratio >= ACCEPTED)) continue;
      this.gained -= trial.change;
      return await line.point(work, trial);
    }
    return undefined;
  }
}

const LARGEST_RANK_STEP = 6;

/** The iterate of least residual, in `work`. */
export async function leastRankSolution(
  work: Workspace,
  energy: Energy,
  pencil: DefinitePencil,
  controls: Controls,
): Promise<LowRankBlocks> {
  using search = new Search(work, energy, controls, await energy.rhs.norm(work));
  while (await search.nextRank(LARGEST_RANK_STEP)) {
    const region = new TrustRegion(energy, pencil);
    let moved = true;
    while (moved && !search.finished)
      moved = await search.advance((next) => region.step(next, search.x, search.gradient));
  }
  return search.conclude();
}
