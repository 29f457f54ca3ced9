/** Where the eigenvalues of a pencil lie, from Ritz values. All are in the pencil's scaled units. */
import { solve } from "../../dense/elimination.js";
import { definiteEigenpairs, hermitianEigenpairs } from "../../dense/hermitian.js";
import { pencilEigenvalues } from "../../dense/qz.js";
import { eigenvalues } from "../../dense/schur.js";
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { randomBlock } from "../../device/linalg/random.js";
import type { Workspace } from "../../device/workspace.js";
import { NotPositiveDefiniteError, SingularMatrixError } from "../../matrix/errors.js";
import {
  commonField,
  fieldOf,
  imagOf,
  modulus,
  realOf,
  times,
  type Complex,
  type Scalar,
} from "../../matrix/scalar.js";
import { KrylovBasis, type ProjectedPencil } from "../krylov/basis.js";
import { factorIfRegular, type DevicePencil } from "../krylov/pencil.js";
import type { Interval } from "./zolotarev.js";

export interface SpectrumEstimate {
  /** Ritz values that come close to the largest and the smallest eigenvalues in magnitude. */
  readonly values: readonly Complex[];
  /** For Hermitian A and positive definite E: the extreme Ritz values, which lie inside the spectral interval. */
  readonly interval?: Interval;
  /** Whether A is singular to working precision. The small eigenvalues are then poorly resolved. */
  readonly singular: boolean;
}

const ESTIMATE_STEPS = 8;

/** By a few extended Krylov steps from a random vector, with one factorization of A and one of E. */
export async function estimateSpectrum(work: Workspace, pencil: DevicePencil): Promise<SpectrumEstimate> {
  using scratch = work.scope();
  const start = randomBlock(scratch, pencil.order, 1);
  using basis = await KrylovBasis.start(work, pencil, start);
  using factors = await factorIfRegular(pencil, [0]);
  for (let step = 0; step < ESTIMATE_STEPS; step++) {
    if (!factors) await basis.multiply();
    await basis.step({ solve: factors && [factors, 0], multiply: true, project: step === ESTIMATE_STEPS - 1 });
  }
  return { ...ritzValues(await basis.projected(), pencil.hermitian), singular: !factors };
}

/** The finite eigenvalues of a projected pencil. */
export function ritzValues({ a, mass }: ProjectedPencil, hermitian: boolean): Omit<SpectrumEstimate, "singular"> {
  try {
    if (!hermitian) return { values: eigenvalues(mass ? solve(mass, a) : a) };
    const { values } = mass ? definiteEigenpairs(a, mass) : hermitianEigenpairs(a);
    const interval = values.length > 0 ? ([values[0], values[values.length - 1]] as const) : undefined;
    return { values: Array.from(values, (re) => ({ re, im: 0 })), interval };
  } catch (error) {
    if (!mass || !(error instanceof NotPositiveDefiniteError || error instanceof SingularMatrixError)) throw error;
    return { values: pencilEigenvalues(a, mass).filter(({ re }) => Number.isFinite(re)) };
  }
}

/** Room for what the Ritz values have missed: each end moves outwards by a fraction of its own magnitude. */
export function widened([low, high]: Interval, fraction = 0.1): Interval {
  return [low - fraction * Math.abs(low), high + fraction * Math.abs(high)];
}

const MOST_FACTORIZATIONS = 8;
const SOLVES_PER_FACTORIZATION = 3;

/** The backward error, in roundings, at which a Ritz value counts as an eigenvalue. */
export const EIGENVALUE_ROUNDINGS = 256;

/** An eigenvalue near `guess`, to working precision, if Rayleigh quotient iteration finds one. */
export async function eigenvalueNear(
  work: Workspace,
  pencil: DevicePencil,
  guess: Scalar,
): Promise<Complex | undefined> {
  using scratch = work.scope();
  const unit = async (x: Block): Promise<Block> =>
    scratch.copies([x], x.field, 1 / ((await frobeniusNorms(work, [x]))[0] || 1))[0];
  let value: Complex = { re: realOf(guess), im: imagOf(guess) };
  let weighted = randomBlock(scratch, pencil.order, 1);
  for (let round = 0; round < MOST_FACTORIZATIONS; round++) {
    using factors = await factorIfRegular(pencil, [value.im === 0 ? -value.re : times(value, -1)]);
    if (!factors) return value;
    let x = weighted;
    for (let step = 0; step < SOLVES_PER_FACTORIZATION; step++) {
      x = await unit(await factors.solve(scratch, weighted, 0));
      weighted = await pencil.applyMass(scratch, x);
    }
    const image = await pencil.apply(scratch, x);
    const quotient = await work.download(scratch.products([image, weighted].map((y) => [weighted.adjoint, y])));
    const ratio = times(quotient[0].get(0), 1 / quotient[1].real[0]);
    value = { re: realOf(ratio), im: imagOf(ratio) };
    const [residual] = scratch.copies([image], commonField(image.field, weighted.field, fieldOf(value)));
    work.add([{ source: weighted, target: residual, alpha: times(value, -1), beta: 1 }]);
    const [size] = await frobeniusNorms(work, [residual]);
    if (!Number.isFinite(size)) return undefined;
    if (size <= EIGENVALUE_ROUNDINGS * work.roundoff * (pencil.norm + modulus(value) * pencil.massNorm)) return value;
  }
  return undefined;
}
