/** For small equations: Schur forms of the whole coefficients, on the host in f64. */
import { multiply } from "../../../dense/product.js";
import { denseLyapunovFactor, unstableEigenvalue } from "../../../dense/sylvester.js";
import type { Workspace } from "../../../device/workspace.js";
import { LowRankBlocks, truncateDense } from "../../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { SingularMatrixError, type NumericalError } from "../../../matrix/errors.js";
import { modulus, type Complex } from "../../../matrix/scalar.js";
import type { ProjectedPencil } from "../../krylov/basis.js";
import { singularMass, type DevicePencil } from "../../krylov/pencil.js";
import { isLyapunov, pencilsOf, type Approximation, type Coefficients, type Task } from "./equation.js";
import { schurIn, solveProjected, standardForm, type StandardForm } from "./projected.js";
import { illPosedAt } from "./solvability.js";

/** Up to this order dense methods take a fraction of a second, however hard the spectrum is for shifts. */
export const DENSE_ORDER = 300;

/** Rounding moves an eigenvalue of a small Jordan block by up to this share of the spectral radius. */
const CLOSE = 1e-4;

export async function densePencil(pencil: DevicePencil): Promise<ProjectedPencil> {
  const identity = DenseMatrix.identity(pencil.order);
  return { a: await pencil.times(identity), mass: pencil.hasMass ? await pencil.timesMass(identity) : undefined };
}

/** @throws NotStableError for a Lyapunov equation with any unstable eigenvalue. */
export async function standardForms(equation: Coefficients): Promise<StandardForm[]> {
  const forms: StandardForm[] = [];
  for (const pencil of pencilsOf(equation)) {
    const matrices = await densePencil(pencil);
    try {
      forms.push(standardForm(matrices, pencil.hermitian));
    } catch (cause) {
      throw cause instanceof SingularMatrixError ? singularMass(cause) : cause;
    }
  }
  const unstable = isLyapunov(equation) && unstableEigenvalue(schurIn(forms[0]));
  if (unstable) throw illPosedAt(equation, unstable);
  return forms;
}

/** Bartels and Stewart's method. `work` should be in f64. */
export async function dense(work: Workspace, task: Task): Promise<Approximation> {
  const forms = await standardForms(task);
  const y = solveProjected(forms, await task.rhs.download(work), task.target / 8);
  if (!y) throw singularity(task, forms[0].values, forms[forms.length - 1].values);
  const truncated = truncateDense(y, isLyapunov(task), { relative: work.roundoff });
  return { x: LowRankBlocks.upload(work, truncated), finished: true, spectra: [] };
}

/** Blames the eigenvalue that is closest to a mirror image, if any is close. */
function singularity(task: Task, left: readonly Complex[], right: readonly Complex[]): NumericalError {
  const gaps = left.map((x) => Math.min(...right.map((y) => Math.hypot(x.re + y.re, x.im - y.im))));
  const least = Math.min(...gaps);
  if (least <= CLOSE * Math.max(...[...left, ...right].map(modulus)))
    return illPosedAt(task, left[gaps.indexOf(least)]);
  return new SingularMatrixError(
    "the equation is singular to working precision, although its eigenvalues allow a solution: a coefficient is badly " +
      "scaled or far from normal; balance it by a diagonal similarity",
  );
}

/** Hammarling's square Z for the right-hand side bbᴴ, which resolves eigenvalues of ZZᴴ far below the roundoff. */
export async function denseFactor(equation: Coefficients, b: DenseMatrix): Promise<DenseMatrix> {
  const [form] = await standardForms(equation);
  const z = denseLyapunovFactor(schurIn(form), form.inward(b));
  return form.vectors ? multiply(form.vectors, z) : z;
}
