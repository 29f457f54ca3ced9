/**
 * The equation that all low-rank methods solve, in scaled units:
 *
 *     A X Fᴴ + E X Bᴴ + C = 0,   C = U S Vᴴ,
 *
 * for a left pencil (A, E) and a right one (B, F). If they are the same object and C is Hermitian, it is Lyapunov's.
 */
import { blockDiagonal, diagonalMatrix, fromBlocks, selectColumns } from "../../../dense/blocks.js";
import { columns, combine, frobeniusNorm, scaleColumns, sideBySide } from "../../../dense/vectors.js";
import { hostWorkspace } from "../../../device/context.js";
import type { Workspace } from "../../../device/workspace.js";
import { coreValues, LowRankBlocks, normInF64, type HostLowRank } from "../../../formats/lowrank/low-rank.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import type { DevicePencil } from "../../krylov/pencil.js";
import type { Monitor } from "../../monitor.js";
import type { SpectrumEstimate } from "../../shifts/spectrum.js";

export interface Coefficients {
  readonly left: DevicePencil;
  readonly right: DevicePencil;
  /** For messages: what the left pencil is called, and the caller's eigenvalues over the scaled ones. */
  readonly name: string;
  readonly eigenvalueUnit: number;
}

/** What a method is asked to do. */
export interface Task extends Coefficients {
  /** Of norm 1, with orthonormal factors and a diagonal core. */
  readonly rhs: LowRankBlocks;
  /** The norm of the residual at which to stop. */
  readonly target: number;
  readonly monitor: Monitor;
  readonly maxIterations?: number;
  readonly twoPass?: boolean;
}

export type RitzValues = Omit<SpectrumEstimate, "singular">;

export interface Approximation {
  readonly x: LowRankBlocks;
  /** Whether the method believes that it has met the target, or come as close as rounding lets it. */
  readonly finished: boolean;
  /** The latest Ritz values of each distinct pencil: where to look for the cause of a failure. */
  readonly spectra: readonly RitzValues[];
}

export type Method = (work: Workspace, task: Task) => Promise<Approximation>;

export const isLyapunov = ({ left, right }: Coefficients): boolean => left === right;

/** The distinct pencils. */
export const pencilsOf = (equation: Coefficients): DevicePencil[] =>
  isLyapunov(equation) ? [equation.left] : [equation.left, equation.right];

/** How much an error in X can grow in the residual. */
export const amplification = ({ left, right }: Coefficients): number =>
  left.norm * right.massNorm + left.massNorm * right.norm;

/** The error in X that costs at most a quarter of `target` in the residual. */
export const truncationFor = (equation: Coefficients, target: number): number => target / (4 * amplification(equation));

/** The residual of x in f64, from the caller's own entries, in factors that have not been compressed. */
export async function residualOf(
  { left, right }: Coefficients,
  x: HostLowRank,
  rhs: HostLowRank,
): Promise<HostLowRank> {
  const u = sideBySide(await left.times(x.u), await left.timesMass(x.u), rhs.u);
  const v = left === right ? u : sideBySide(await right.times(x.v), await right.timesMass(x.v), rhs.v);
  const coupling = fromBlocks([
    [0, x.core],
    [x.core, 0],
  ]);
  return { u, core: blockDiagonal(coupling, rhs.core), v };
}

/** The exact norm of a residual costs a QR factorization of twice the width of X. Beyond this work, probes go first. */
const DEAR_OPERATIONS = 2 ** 30;
const PROBES = 32;
/** The estimate falls below the norm by this factor in less than one case in a billion. */
const PROBE_MARGIN = 3;

/** The norm of `residualOf`; or, where that is dear, an estimate by Gaussian probes if it lies safely below `bound`. */
export async function residualNorm(
  work: Workspace,
  equation: Coefficients,
  { x, rhs, bound }: { x: HostLowRank; rhs: HostLowRank; bound: number },
): Promise<number> {
  const { left, right } = equation;
  if (right.hasAdjoint && Math.max(left.order, right.order) * (2 * x.u.cols) ** 2 > DEAR_OPERATIONS) {
    using host = await hostWorkspace(work);
    const applied = async (matrix: HostLowRank, source: DenseMatrix): Promise<DenseMatrix> =>
      (await host.download([LowRankBlocks.upload(host, matrix).apply(host, host.upload([{ source }])[0])]))[0];
    const probes = work.job.random.normalMatrix(right.order, PROBES);
    const images = await applied(x, sideBySide(await right.timesMass(probes, true), await right.times(probes, true)));
    const sum = combine(
      1,
      await left.times(columns(images, 0, PROBES)),
      1,
      await left.timesMass(columns(images, PROBES)),
    );
    const estimate = frobeniusNorm(combine(1, sum, 1, await applied(rhs, probes))) / Math.sqrt(PROBES);
    if (PROBE_MARGIN * estimate <= bound) return estimate;
  }
  return await normInF64(work, await residualOf(equation, x, rhs));
}

/** A truncated matrix with the magnitudes moved from its core into its factors, which leaves ±1 on the diagonal. */
export function balanced(x: HostLowRank): HostLowRank {
  const values = coreValues(x);
  const rootOf = (j: number): number => Math.sqrt(Math.abs(values[j]));
  const u = scaleColumns(x.u, rootOf);
  return { u, core: diagonalMatrix(values.map(Math.sign)), v: x.v === x.u ? u : scaleColumns(x.v, rootOf) };
}

/** A Hermitian matrix with a diagonal core, without its negative terms. */
export function positivePart(x: HostLowRank): HostLowRank {
  const values = coreValues(x);
  const kept = [...values.keys()].filter((j) => values[j] > 0);
  if (kept.length === values.length) return x;
  const u = selectColumns(x.u, kept);
  return { u, core: diagonalMatrix(kept.map((j) => values[j])), v: u };
}
