/** Refinement of a direct solution against the caller's own matrix in f64. */
import { combine, normsOfColumns, subtract } from "../../dense/vectors.js";
import type { Workspace } from "../../device/workspace.js";
import type { Factored } from "../../formats/factor.js";
import { Operand } from "../../formats/operand.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { F64_ROUNDOFF } from "../../matrix/scalar.js";
import { Monitor } from "../monitor.js";

const MOST_REFINEMENTS = 30;

/** The residual, computed in f64, cannot show less than about this. */
export const RESIDUAL_FLOOR = 64 * F64_ROUNDOFF;

/** Iterative refinement, until the backward error is well below `tol` or has stopped halving. */
export async function refine(
  work: Workspace,
  monitor: Monitor,
  {
    operand,
    factored,
    b,
    norm,
  }: { operand: Pick<Operand, "times">; factored: Pick<Factored, "solve">; b: DenseMatrix; norm: number },
): Promise<{ x: DenseMatrix; residual: number }> {
  const { context } = monitor;
  const bNorms = normsOfColumns(b);
  let x = await factored.solve(work, b);
  let best = { x, residual: Infinity };
  for (let step = 0; ; step++) {
    const r = subtract(b, await operand.times(context, x));
    const xNorms = normsOfColumns(x);
    const errors = normsOfColumns(r).map((size, j) => (size === 0 ? 0 : size / (norm * xNorms[j] + bNorms[j])));
    const residual = errors.reduce((worst, error) => Math.max(worst, error), 0);
    const halved = residual < best.residual / 2;
    if (residual < best.residual) best = { x, residual };
    await monitor.progress("solved", { residual });
    if (residual <= context.tol / 10 || !halved || step === MOST_REFINEMENTS) return best;
    x = combine(1, x, 1, await factored.solve(work, r));
    monitor.iterations++;
  }
}
