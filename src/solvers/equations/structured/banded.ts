/** Equations of banded Hermitian A and B and a banded C (Palitta, 2018, Chapter 3). */
import { diagonalMatrix, scaled } from "../../../dense/blocks.js";
import { multiply } from "../../../dense/product.js";
import { hermitianEigenpairs } from "../../../dense/hermitian.js";
import { denseSylvester } from "../../../dense/sylvester.js";
import { frobeniusNorm } from "../../../dense/vectors.js";
import type { Block } from "../../../device/block.js";
import { orthogonalize } from "../../../device/linalg/orthogonalize.js";
import { randomBlock } from "../../../device/linalg/random.js";
import type { Workspace } from "../../../device/workspace.js";
import { timesHost, truncateDense } from "../../../formats/lowrank/low-rank.js";
import type { HostMatrix } from "../../../matrix/input.js";
import { largestEntry } from "../../../matrix/properties.js";
import { powerOfTwoNear } from "../../../matrix/scalar.js";
import type { Interval } from "../../shifts/zolotarev.js";
import { Band } from "./band.js";
import { BandedPlusLowRank } from "./banded-plus-low-rank.js";
import { spectralInterval, type Accuracy, type Normalized } from "./equation.js";
import { integrate, type Algebra } from "./integral.js";

export interface BandedRequest extends Accuracy {
  readonly maxBandwidth: number;
  /** ‖AX + XB − C‖_F / ‖C‖_F, from the caller's operands. */
  readonly residualOf: (x: BandedPlusLowRank) => Promise<number>;
}

/** weight·A, weight·B and C/unit, where X = scale times the solution of these. */
interface Banded {
  readonly a: Band;
  readonly b: Band;
  readonly c: Band;
  readonly scale: number;
  readonly interval: Interval;
}

/** Up to this condition number, the thesis finds CG the faster of the two methods. */
const CG_CONDITION = 1e4;

/** X with AX + XB = C. `tol` bounds the Frobenius norm of the residual over that of C. */
export async function solveBanded(
  work: Workspace,
  coefficients: Normalized,
  [a, b, c]: readonly HostMatrix[],
  request: BandedRequest,
): Promise<BandedPlusLowRank> {
  using scratch = work.scope();
  const { weight, offset, sides } = coefficients;
  const unit = powerOfTwoNear(largestEntry(c));
  const left = Band.upload(scratch, a, weight).addIdentity(work, weight * offset);
  const equation = {
    a: left,
    b: sides.length === 1 ? left : Band.upload(scratch, b, weight).addIdentity(work, -weight * offset),
    c: Band.upload(scratch, c, 1 / unit),
    scale: weight * unit,
    interval: await spectralInterval(work, coefficients),
  };
  const [low, high] = equation.interval;
  return high / low <= CG_CONDITION
    ? await conjugateGradients(work, equation, request)
    : await bandedPlusLowRank(work, coefficients, equation, request);
}

/** Algorithm 3.1: CG in the Frobenius inner product. Nothing is truncated, and each step widens the band by that of A. */
async function conjugateGradients(
  work: Workspace,
  { a, b, c, scale, interval: [low, high] }: Banded,
  { monitor, tol }: Accuracy,
): Promise<BandedPlusLowRank> {
  using latest = work.scope();
  let [x, r, p] = [Band.zeros(latest, c.order, 0, c.field), c, c];
  const initial = await c.dot(work, c);
  const goal = Math.max(tol, work.roundoff);
  // Twice what the Chebyshev bound asks for.
  const mostSteps = Math.sqrt(high / low) * Math.log((2 * high) / low / goal);
  for (let step = 0, square = initial; square > goal ** 2 * initial && step < mostSteps; step++) {
    using previous = latest.move();
    const w = Band.products(previous, [
      [a, p],
      [p, b],
    ]);
    const alpha = square / (await p.dot(work, w));
    x = Band.sum(latest, [x, p], [1, alpha]);
    r = Band.sum(latest, [r, w], [1, -alpha]);
    const next = await r.dot(work, r);
    p = Band.sum(latest, [r, p], [1, next / square]);
    square = next;
    monitor.iterations++;
    await monitor.progress("CG step", { residual: Math.sqrt(square / initial) });
  }
  return new BandedPlusLowRank(await x.download(work, scale));
}

const KRYLOV_BLOCK = 8;
const MOST_KRYLOV_VECTORS = 2000;

/** The residual is checked whenever the spaces have grown by this factor. */
const CHECK_GROWTH = 1.4;

/**
 * X = X(τ) + exp(−τA)·X·exp(−τB) (Section 3.2). The integral X(τ) is nearly banded, and τ grows as far as the band
 * may. The rest lives on the eigenvectors of the smallest eigenvalues, which Krylov spaces of A⁻¹ and B⁻¹ find
 * (Algorithm 3.3): X is replaced there by the solution of the projected equation.
 */
async function bandedPlusLowRank(
  work: Workspace,
  { hierarchy, sides }: Normalized,
  { a, b, c, scale, interval: [low, high] }: Banded,
  { monitor, tol, maxBandwidth, residualOf }: BandedRequest,
): Promise<BandedPlusLowRank> {
  using scratch = work.scope();
  // τ‖A‖ stays below the square of the bandwidth, and an error in X(τ) is that much larger in the residual.
  const stepTol = tol / Math.min(high / low, maxBandwidth ** 2) / 8;
  const algebra: Algebra<Band> = {
    product: (memory, p, q) => Band.products(memory, [[p, q]]).narrowed(work, stepTol),
    sum: (memory, bands, weights) => Band.sum(memory, bands, weights).narrowed(work, stepTol),
    plusIdentity: (memory, p, weight) => Promise.resolve(Band.sum(memory, [p], [weight]).addIdentity(work, 1)),
    isHermitian: () => false,
  };
  const { x: integral, time } = await integrate(scratch, algebra, {
    operands: [a, b, c],
    hermitian: false,
    norm: high,
    tol: stepTol,
    async isFarEnough({ x, time: tau }) {
      await monitor.progress("doubled");
      return Math.SQRT2 * x.width > maxBandwidth || Math.exp(-2 * tau * low) <= stepTol;
    },
  });
  const band = await integral.download(work, scale);

  const most = Math.min(c.order, MOST_KRYLOV_VECTORS);
  const spaces = sides.map((side) => ({
    factor: hierarchy.factor(scratch, side, [0])[0],
    store: scratch.zero(c.order, most + KRYLOV_BLOCK, side.field),
    tip: 0,
    dimension: 0,
  }));
  for (let wanted = 2 * KRYLOV_BLOCK; ; wanted = Math.min(most, Math.ceil(CHECK_GROWTH * wanted))) {
    for (const space of spaces) {
      while (space.dimension < Math.min(wanted, most)) {
        using step = work.scope();
        const { store, tip, dimension } = space;
        // A random block starts the space, and starts it anew if it has become invariant.
        const random = (): Block => randomBlock(step, c.order, KRYLOV_BLOCK);
        const [next] = step.copies([tip < dimension ? store.colRange(tip, dimension) : random()], store.field);
        if (tip < dimension) space.factor.solve(work, next);
        const known = store.colRange(0, dimension);
        const { vectors } = await orthogonalize(step, next, { against: [{ vectors: known, weighted: known }] });
        work.add([{ source: vectors, target: store.colRange(dimension, dimension + vectors.cols) }]);
        [space.tip, space.dimension] = [dimension, dimension + vectors.cols];
      }
    }
    using check = work.scope();
    const [v, w = v] = spaces.map(({ store, dimension }) => store.colRange(0, dimension));
    const projections = check.products([
      [a.adjointTimes(check, v).adjoint, v],
      [b.adjointTimes(check, w).adjoint, w],
      [c.adjointTimes(check, v).adjoint, w],
    ]);
    const [left, right, projected] = await work.download(projections);
    const [p, q] = [left, right].map(hermitianEigenpairs);
    const rotated = multiply({ adjoint: p.vectors }, projected, q.vectors);
    const z = denseSylvester(diagonalMatrix(p.values), diagonalMatrix(q.values), rotated);
    const [decayP, decayQ] = [p, q].map(({ values }) => diagonalMatrix(values.map((value) => Math.exp(-time * value))));
    const rest = truncateDense(multiply(decayP, z, decayQ), false, { absolute: stepTol * frobeniusNorm(rotated) });
    const [u, factor] = await work.download([
      timesHost(check, v, multiply(p.vectors, rest.u)),
      timesHost(check, w, multiply(q.vectors, rest.v)),
    ]);
    const x = new BandedPlusLowRank(band, multiply(u, scaled(scale, rest.core)), factor);
    const residual = await residualOf(x);
    monitor.iterations++;
    await monitor.progress("projected", { rank: u.cols, residual });
    if (residual <= tol || wanted >= most) return x;
  }
}
