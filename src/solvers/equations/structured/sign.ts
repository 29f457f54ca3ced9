/**
 * Newton's iteration for the sign of [A, C; 0, −Bᴴ], which is [I, 2X; 0, −I], in hierarchical arithmetic
 * (Palitta, 2018, Section 4.3):
 *
 *     A ← (γA + A⁻¹/γ)/2,    B likewise,    C ← (γC + A⁻¹CB⁻ᴴ/γ)/2.
 */
import { estimateGrowth, type BlockMap } from "../../../device/linalg/power.js";
import type { Workspace } from "../../../device/workspace.js";
import { affineOf, inverseOf, productOf, sumOf } from "../../../formats/arithmetic.js";
import { maxRank } from "../../../formats/format.js";
import { withNorm, type Formatted } from "../../../formats/stored.js";
import { SingularMatrixError } from "../../../matrix/errors.js";
import { repeated } from "../../../matrix/lists.js";
import { adjointFormatted, notSeparated, spectralInterval, type Accuracy, type Coefficients } from "./equation.js";

const MOST_STEPS = 60;

const normOf = ({ scale, norm }: Formatted): number => scale * norm;

/** X with AX + XBᴴ = C, for the blocks of `given` without its scale. */
export async function signIteration(
  work: Workspace,
  coefficients: Coefficients,
  given: Formatted,
  { monitor, tol }: Accuracy,
): Promise<Formatted> {
  using latest = work.scope();
  const { format } = coefficients.hierarchy;
  const hermitian = coefficients.sides.length === 1;
  let sides: Formatted[] = [];
  for (const blocks of coefficients.sides) sides.push(await withNorm(work, { format, blocks, scale: 1, error: 0 }));
  let c = { ...given, scale: 1 };
  const [low, high] = await spectralInterval(work, coefficients);

  for (let step = 0, condition = high / low; step < MOST_STEPS; step++) {
    using previous = latest.move();
    // A relative error in an iterate comes back in X times the iterate's condition number.
    const stepTol = tol / (4 * condition);
    const inverses: Formatted[] = [];
    for (const side of sides) inverses.push(await invertIterate(previous, side, stepTol));
    const [size, inverseSize] = [sides, inverses].map((matrices) => Math.max(...matrices.map(normOf)));
    let defect = 0;
    for (const [k, side] of sides.entries()) defect = Math.max(defect, await distance(work, side, inverses[k]));
    const gamma = defect > 0.1 ? Math.sqrt(inverseSize / size) : 1;
    const mean = (first: Formatted, second: Formatted): Promise<Formatted> =>
      sumOf(latest, { matrices: [first, second], weights: [gamma / 2, 1 / (2 * gamma)] }, stepTol);

    const [a, b = a] = inverses;
    const half = await productOf(previous, a, c, stepTol, false);
    c = await mean(c, await productOf(previous, half, adjointFormatted(b), stepTol, hermitian));
    const next: Formatted[] = [];
    for (const [k, side] of sides.entries()) next.push(await mean(side, inverses[k]));
    sides = next;
    condition = Math.max(1, ...sides.map(normOf));
    monitor.iterations++;
    await monitor.progress("step", { rank: maxRank(format, c.blocks) });

    // Convergence is quadratic: this step has left an error of defect²/8.
    if (defect ** 2 > Math.max(tol, work.roundoff)) continue;
    for (const side of sides) {
      if (normOf(await affineOf(previous, side, 1, -1)) > 0.5) throw notSeparated("a coefficient's sign is not I");
    }
    return await sumOf(work, { matrices: [c], weights: [0.5] }, tol / 2);
  }
  throw notSeparated("the sign iteration does not converge");
}

async function invertIterate(work: Workspace, a: Formatted, tol: number): Promise<Formatted> {
  try {
    return await inverseOf(work, { ...a, error: 0 }, tol);
  } catch (error) {
    throw error instanceof SingularMatrixError ? notSeparated("an iterate of the sign function is singular") : error;
  }
}

/** An estimate of ‖A − B‖₂. */
function distance(work: Workspace, a: Formatted, b: Formatted): Promise<number> {
  const difference =
    (first: Formatted, second: Formatted): BlockMap =>
    (scope, x) => {
      const [source, target] = [first, second].map(({ format, blocks }) => format.apply(scope, blocks, x));
      scope.add([{ source, target, alpha: first.scale, beta: -second.scale }]);
      return target;
    };
  const maps = repeated(2, difference(a, b), difference(adjointFormatted(a), adjointFormatted(b)));
  return estimateGrowth(work, maps, a.blocks.tree.cols, a.blocks.field);
}
