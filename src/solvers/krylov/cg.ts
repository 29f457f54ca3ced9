/** Preconditioned conjugate gradients with truncation (Kressner and Tobler, 2011; Palitta and Kürschner, 2021). */
import type { Workspace } from "../../device/workspace.js";
import { NotPositiveDefiniteError } from "../../matrix/errors.js";
import { prepareSum, residualOf, solutionTolerance, type LinearSystem, type Step } from "./space.js";

/** By default, truncating the residual or the direction changes the next residual by at most this share of it. */
const RELAXATION = 1e-3;

export const indefinite = (): NotPositiveDefiniteError =>
  new NotPositiveDefiniteError(
    "the operator is not positive definite: ⟨L(P), P⟩ ≤ 0 for a search direction P; " +
      'if it is negative definite change its sign, and otherwise use the method "gmres"',
  );

/**
 * From x = 0. The residual comes from x and never from a recurrence, and α and β from their definitions: the usual
 * shortcuts rest on orthogonality that truncation destroys. A step waits three times, for the ranks of p, of x and of
 * r, each of which is made from the one before. The inner products come along if the space can `prepare`.
 *
 * @throws NotPositiveDefiniteError at a direction without positive curvature.
 */
export async function* conjugateGradients<Vector>(
  work: Workspace,
  system: LinearSystem<Vector>,
  { relaxation = RELAXATION } = {},
): AsyncGenerator<Step<Vector>> {
  const { space, maxRank } = system;
  using memory = work.scope();
  let [r, residual] = [system.rhs, await space.norm(work, system.rhs)];
  let last: { x: Vector; p: Vector; q: Vector; curvature: number } | undefined;
  while (residual > 0) {
    using scratch = memory.move();
    const z = await system.precondition(scratch, await space.truncate(scratch, r, { relative: relaxation }));
    const direction = prepareSum(scratch, space, last ? [z, last.p] : [z]);
    const beta = last ? [-(await space.inner(work, [last.q], z))[0] / last.curvature] : [];
    const absolute = (relaxation * residual) / system.norm;
    const p = await direction(memory, [1, ...beta], { absolute, maxRank: maxRank && 2 * maxRank });
    const q = await system.apply(memory, p);
    const moved = prepareSum(scratch, space, last ? [last.x, p] : [p]);
    const [curvature, slope] = await space.inner(work, [q, r], p);
    if (!(curvature > 0)) {
      if ((await space.norm(work, p)) === 0) return;
      throw indefinite();
    }

    const weights = [...(last ? [1] : []), slope / curvature];
    const x = await moved(memory, weights, { absolute: solutionTolerance(system), maxRank });
    const rule = { relative: relaxation ** 2, expectedNorm: residual };
    r = await space.truncate(memory, await residualOf(scratch, system, x), rule);
    residual = await space.norm(work, r);
    last = { x, p, q, curvature };
    yield { x, residual, rank: space.rank(x) };
  }
}
