/** Van der Vorst's BiCGstab with truncation (Kressner and Tobler, 2011, Algorithm 3 in its second variant). */
import type { Workspace } from "../../device/workspace.js";
import { residualOf, solutionTolerance, type LinearSystem, type Step } from "./space.js";

/**
 * Below this cosine between t and s the step that minimizes the residual is so short that ρ is lost in the errors of
 * truncation, and it is lengthened to what this cosine would give (Sleijpen and van der Vorst, 1995).
 */
const LEAST_COSINE = 0.7;

/**
 * From x = 0, preconditioned from the right. The residual comes from x: that of the recurrence falls far below the true
 * one. Where ρ = ⟨r̃, r⟩ sinks into the errors of truncation, it starts afresh with r̃ = r.
 *
 * A truncation of a residual or a direction changes the next residual by at most the share `relaxation`.
 */
export async function* bicgstab<Vector>(
  work: Workspace,
  system: LinearSystem<Vector>,
  { relaxation = 1e-3 } = {},
): AsyncGenerator<Step<Vector>> {
  const { space, maxRank } = system;
  const rough = { relative: relaxation, maxRank: maxRank && 2 * maxRank };
  using memory = work.scope();
  using cycle = work.scope();
  let [r, residual] = [system.rhs, await space.norm(work, system.rhs)];
  let x: Vector | undefined;
  /** The shadow residual of norm 1, the direction, and ⟨r̃, r⟩; nothing at a start. */
  let state: { shadow: Vector; p: Vector; rho: number } | undefined;

  async function preconditioned(into: Workspace, vector: Vector): Promise<[Vector, Vector]> {
    const rule = { absolute: (relaxation * residual) / system.norm, maxRank: rough.maxRank };
    const z = await space.truncate(into, await system.precondition(into, vector), rule);
    return [z, await system.apply(into, z)];
  }

  while (residual > 0) {
    using scratch = memory.move();
    const fresh = !state;
    if (!state) cycle.dispose();
    const { shadow, p, rho } = state ?? { shadow: space.combine(cycle, [[1 / residual, r]]), p: r, rho: residual };
    const [pHat, v] = await preconditioned(scratch, p);
    const [slope] = await space.inner(work, [v], shadow);
    // Without a usable ω this is a step of the second half alone.
    const omega = Math.abs(slope) > Math.sqrt(work.roundoff) * Math.abs(rho) ? rho / slope : 0;
    const s = await space.truncate(
      scratch,
      space.combine(scratch, [
        [1, r],
        [-omega, v],
      ]),
      { absolute: relaxation ** 2 * residual, ...rough },
    );
    const [sHat, image] = await preconditioned(scratch, s);
    const t = await space.truncate(scratch, image, rough);
    const [[along], sNorm, tNorm] = [
      await space.inner(work, [s], t),
      await space.norm(work, s),
      await space.norm(work, t),
    ];
    const cosine = sNorm * tNorm > 0 ? along / (sNorm * tNorm) : 0;
    const xi = tNorm > 0 ? ((cosine < 0 ? -1 : 1) * Math.max(Math.abs(cosine), LEAST_COSINE) * sNorm) / tNorm : 0;
    if (fresh && omega === 0 && xi === 0) return;

    const moved = space.combine(scratch, [...(x === undefined ? [] : [[1, x] as const]), [omega, pHat], [xi, sHat]]);
    x = await space.truncate(memory, moved, { absolute: solutionTolerance(system), maxRank });
    const rule = { relative: relaxation, expectedNorm: residual };
    r = await space.truncate(memory, await residualOf(scratch, system, x), rule);
    residual = await space.norm(work, r);
    yield { x, residual, rank: space.rank(x) };

    const [next] = await space.inner(work, [r], shadow);
    state = undefined;
    if (omega === 0 || xi === 0 || Math.abs(next) <= relaxation * residual) continue;
    const beta = (next / rho) * (omega / xi);
    const direction = space.combine(scratch, [
      [1, r],
      [beta, p],
      [-beta * xi, v],
    ]);
    state = { shadow, p: await space.truncate(memory, direction, rough), rho: next };
  }
}
