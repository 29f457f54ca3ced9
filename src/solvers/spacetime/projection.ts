/**
 * Galerkin projection in space only (Palitta, Algorithms 4.1 and 4.2): X = VYᵀ for an extended or rational Krylov basis
 * V. For a Kronecker sum, V is the Kronecker product of a basis for each direction. The residual is always computed from
 * products with the caller's operators, never from the Arnoldi relation.
 */
import { scaled, transpose } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { triangularFactor } from "../../dense/qr.js";
import { columns, combine, frobeniusNorm, normsOfColumns, scaleColumns, sideBySide } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { commonField, type Field } from "../../matrix/scalar.js";
import { KrylovBasis } from "../krylov/basis.js";
import type { Monitor } from "../monitor.js";
import type { Poles } from "./poles.js";
import { solveReduced } from "./reduced.js";
import { khatriRao, timesKronecker, transposed, type Separable } from "./separable.js";
import { roundingFloor } from "./system.js";
import { SIDES, type TimeOperator } from "./time-operator.js";

export interface ProjectionTask {
  /** One for each term of the Kronecker sum. Only a single one may have a mass matrix. */
  readonly directions: readonly Poles[];
  readonly time: TimeOperator;
  readonly rhs: Separable;
  /** The residual to reach. */
  readonly target: number;
  /** The most columns of a basis. */
  readonly mostColumns?: number;
}

/** X = (bases[0] ⊗ bases[1] ⊗ …)·yᵀ */
export interface Projection {
  readonly bases: readonly DenseMatrix[];
  readonly y: DenseMatrix;
  readonly residual: number;
  readonly floor: number;
  /** The steps by which the bases grew. */
  readonly steps: number;
}

const MOST_COLUMNS = 1000;
/** The most entries of the bases together, and of Y. */
const MOST_ENTRIES = 2 ** 26;
/** The projected problem is solved again when the space has grown by this factor. */
const GROWTH_PER_CHECK = 1.25;
/** Random combinations of the steps that stand for all of them: on the way, and where the exact norm is too dear. */
const [FEW_PROBES, MANY_PROBES] = [4, 48];
const MOST_EXACT_ENTRIES = 2 ** 23;

/** The columns at length 1, which keeps them within the range of the device. */
export function uploadDirections(work: Workspace, x: DenseMatrix, field: Field): Block {
  const norms = normsOfColumns(x);
  return work.copies(work.upload([{ source: scaleColumns(x, (j) => 1 / (norms[j] || 1)) }]), field)[0];
}

/** The best that was reached, which the caller judges by its residual. */
export async function project(work: Workspace, monitor: Monitor, task: ProjectionTask): Promise<Projection> {
  const { directions, time, rhs, target, mostColumns = MOST_COLUMNS } = task;
  const pencils = directions.map(({ pencil }) => pencil);
  const field = commonField(...[rhs.time, ...rhs.space, ...pencils].map((part) => part.field));
  const norm =
    pencils[0].massNorm * time.norm("mass") + pencils.reduce((sum, a) => sum + a.norm, 0) * time.norm("stiffness");
  const hermitian = pencils.every((pencil) => pencil.hermitian);
  const [length, few] = [rhs.time.rows, probes(work, task, FEW_PROBES)];
  const spaces: Space[] = [];
  try {
    for (const [d, poles] of directions.entries()) {
      using scratch = work.scope();
      const basis = await KrylovBasis.start(work, poles.pencil, uploadDirections(scratch, rhs.space[d], field));
      spaces.push(new Space(work, poles, basis, rhs.space[d]));
    }
    for (let steps = 0, previous = Infinity; ;) {
      const wanted = GROWTH_PER_CHECK * Math.max(...spaces.map(({ dimension }) => dimension)) + 1;
      let exhausted = false;
      while (!exhausted && spaces.every(({ dimension }) => dimension < wanted)) {
        let added = 0;
        for (const space of spaces) added += await space.grow();
        steps++;
        const modes = spaces.reduce((product, { dimension }) => product * dimension, 1);
        const tooLarge = ({ dimension, order }: Space): boolean =>
          dimension >= mostColumns || dimension * order > MOST_ENTRIES;
        exhausted = added === 0 || spaces.some(tooLarge) || modes * length > MOST_ENTRIES;
      }

      const projected = [];
      for (const space of spaces) projected.push(await space.project());
      let y: DenseMatrix;
      try {
        y = solveReduced(
          projected,
          time,
          { time: rhs.time, space: spaces.map((space) => space.coordinates) },
          hermitian,
        );
      } catch (error) {
        // The projection of a regular but indefinite matrix can be singular.
        if (exhausted || !(error instanceof SingularMatrixError)) throw error;
        continue;
      }
      const floor = roundingFloor(work.roundoff, norm, frobeniusNorm(y), 0);
      const estimate = residualNorm(spaces, few(y));
      await monitor.progress("projected", { rank: y.cols });
      const stalled = estimate <= floor && estimate > previous / 2;
      previous = estimate;
      if (!(estimate <= target / 2 || stalled || exhausted)) continue;

      const points = spaces.reduce((product, { order }) => product * order, 1);
      const isCheap = 2 * y.cols * Math.max(length, points) <= MOST_EXACT_ENTRIES;
      const residual = residualNorm(spaces, isCheap ? exactly(task, y) : probes(work, task, MANY_PROBES)(y));
      if (residual <= Math.max(target, stalled ? floor : 0) || exhausted) {
        return { bases: spaces.map(({ vectors }) => vectors), y, residual, floor, steps };
      }
    }
  } finally {
    for (const { basis } of spaces) basis.dispose();
  }
}

/** V, MV, AV and the data of one direction, in any coordinates that keep their lengths and angles. */
type Frame = Readonly<Record<"v" | "mass" | "stiffness" | "data", DenseMatrix>>;

/** The basis of one direction, with its images on the host in f64. */
class Space {
  frame: Frame;
  /** Vᴴ times the data. */
  coordinates = DenseMatrix.zeros(0, 0);

  constructor(
    private readonly work: Workspace,
    private readonly poles: Poles,
    readonly basis: KrylovBasis,
    data: DenseMatrix,
  ) {
    const none = DenseMatrix.zeros(data.rows, 0);
    this.frame = { v: none, mass: none, stiffness: none, data };
    poles.restart();
  }

  get order(): number {
    return this.basis.pencil.order;
  }

  get dimension(): number {
    return this.basis.dimension;
  }

  get vectors(): DenseMatrix {
    return this.frame.v;
  }

  grow(): Promise<number> {
    return this.poles.grow(this.basis);
  }

  /** Brings the host up to date. */
  async project(): ReturnType<KrylovBasis["projected"]> {
    const { basis, frame } = this;
    const { pencil } = basis;
    using scratch = this.work.scope();
    const vectors = scratch.request([basis.vectors.colRange(frame.v.cols)]);
    const projected = await basis.projected();
    const [fresh] = await vectors();
    const v = sideBySide(frame.v, fresh);
    const mass = pencil.hasMass ? sideBySide(frame.mass, await pencil.timesMass(fresh)) : v;
    this.frame = { ...frame, v, mass, stiffness: sideBySide(frame.stiffness, await pencil.times(fresh)) };
    this.coordinates = multiply({ adjoint: v }, frame.data);
    return projected;
  }
}

/** The same frame with few rows. */
function shortened({ v, stiffness, data }: Frame): Frame {
  const r = triangularFactor(sideBySide(v, stiffness, data));
  const short = columns(r, 0, v.cols);
  return { v: short, mass: short, stiffness: columns(r, v.cols, 2 * v.cols), data: columns(r, 2 * v.cols) };
}

/** ΩB₁Y, ΩB₂Y and Ω times the time factor of G, for an Ω with few rows that keeps the norm of the residual. */
type TimeSide = Readonly<Record<"mass" | "stiffness" | "data", DenseMatrix>>;

/** For a Gaussian Ω, which keeps it on average. */
function probes(work: Workspace, { time, rhs }: ProjectionTask, count: number): (y: DenseMatrix) => TimeSide {
  const omega = scaleColumns(work.job.random.normalMatrix(count, rhs.time.rows), () => count ** -0.5);
  const [mass, stiffness] = SIDES.map((side) => time.applyTransposed(side, omega));
  const data = multiply(omega, rhs.time);
  return (y) => ({ mass: multiply(mass, y), stiffness: multiply(stiffness, y), data });
}

function exactly({ time, rhs }: ProjectionTask, y: DenseMatrix): TimeSide {
  const states = transpose(y);
  const r = triangularFactor(sideBySide(...SIDES.map((side) => transpose(time.apply(side, states))), rhs.time));
  return { mass: columns(r, 0, y.cols), stiffness: columns(r, y.cols, 2 * y.cols), data: columns(r, 2 * y.cols) };
}

function residualNorm(spaces: readonly Space[], side: TimeSide): number {
  if (spaces.length === 1) {
    const [{ frame }] = spaces;
    const weights = sideBySide(side.mass, side.stiffness, scaled(-1, side.data));
    return frobeniusNorm(multiply(sideBySide(frame.mass, frame.stiffness, frame.data), transposed(weights)));
  }
  const frames = spaces.map(({ frame }) => shortened(frame));
  const bases = frames.map(({ v }) => v);
  const given = multiply(side.data, transposed(khatriRao(frames.map(({ data }) => data))));
  let residual = combine(1, given, -1, timesKronecker(side.mass, bases));
  for (const [d, { stiffness }] of frames.entries()) {
    residual = combine(1, residual, -1, timesKronecker(side.stiffness, bases.with(d, stiffness)));
  }
  return frobeniusNorm(residual);
}
