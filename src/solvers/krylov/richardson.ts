/** The preconditioned Richardson iteration with truncation, x ← T(x + ω·P⁻¹r) (Kressner and Tobler, 2011). */
import type { Workspace } from "../../device/workspace.js";
import { indefinite } from "./cg.js";
import { residualOf, solutionTolerance, type LinearSystem, type Step } from "./space.js";

export interface RichardsonOptions {
  /**
   * ω, or what it minimizes along each direction: the error in the `"energy"` norm of a positive definite operator,
   * which is the default, or the `"residual"`.
   */
  readonly stepLength?: number | "energy" | "residual";
  /** A truncation of the residual or the direction changes the next residual by at most this share. Default 1e-3. */
  readonly relaxation?: number;
}

/**
 * From x = 0, with the residual computed from x.
 *
 * @throws NotPositiveDefiniteError if the `"energy"` has no minimum along a direction.
 */
export async function* richardson<Vector>(
  work: Workspace,
  system: LinearSystem<Vector>,
  { stepLength = "energy", relaxation = 1e-3 }: RichardsonOptions = {},
): AsyncGenerator<Step<Vector>> {
  const { space, maxRank } = system;
  using memory = work.scope();
  let [r, residual] = [system.rhs, await space.norm(work, system.rhs)];
  let x: Vector | undefined;

  async function lengthAlong(p: Vector): Promise<number> {
    if (typeof stepLength === "number") return (await space.norm(work, p)) > 0 ? stepLength : 0;
    using scratch = work.scope();
    const q = await system.apply(scratch, p);
    const [curvature, slope] = await space.inner(work, [q, r], stepLength === "energy" ? p : q);
    if (curvature > 0) return slope / curvature;
    if (stepLength === "energy" && (await space.norm(work, p)) > 0) throw indefinite();
    return 0;
  }

  while (residual > 0) {
    using scratch = memory.move();
    const absolute = (relaxation * residual) / system.norm;
    const direction = await system.precondition(scratch, r);
    const p = await space.truncate(scratch, direction, { absolute, maxRank: maxRank && 2 * maxRank });
    const omega = await lengthAlong(p);
    if (omega === 0) return;

    const moved = space.combine(scratch, [...(x === undefined ? [] : [[1, x] as const]), [omega, p]]);
    // Digits far below the present error would only fill the rank of the early iterates.
    x = await space.truncate(memory, moved, { absolute: Math.max(solutionTolerance(system), absolute), maxRank });
    const rule = { relative: relaxation, expectedNorm: residual };
    r = await space.truncate(memory, await residualOf(scratch, system, x), rule);
    residual = await space.norm(work, r);
    yield { x, residual, rank: space.rank(x) };
  }
}
