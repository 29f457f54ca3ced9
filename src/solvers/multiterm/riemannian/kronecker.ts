/** Tangent solves with a single Kronecker product, and the ADI iteration that is made of them. */
import { scaled } from "../../../dense/blocks.js";
import { inverse } from "../../../dense/elimination.js";
import { multiply } from "../../../dense/product.js";
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { mirrored, zolotarevPoints, type Interval } from "../../shifts/zolotarev.js";
import { combination, grams } from "../../../device/linalg/thin.js";
import { combineSides, embed, factored, inTurn, opposite, restrict } from "../../manifold/manifold.js";
import type { Covector, Metric, Point, Tangent, Weight } from "../../manifold/manifold.js";
import type { DefinitePencil, ShiftedSolver } from "../../manifold/sylvester.js";

/**
 * The exact inverse of ξ ↦ EξD on the tangent space (Bioli, Kressner and Robol, section 3.2). With e = UᴴEU and
 * d = VᴴDV it is E⁻¹WVd⁻¹Vᴴ + Ue⁻¹UᴴWD⁻¹ − Ue⁻¹UᴴWVd⁻¹Vᴴ. For the metric's own E and D, the Riemannian gradient.
 */
export async function solveKronecker(
  work: Workspace,
  weights: readonly Weight[],
  { bases }: Point,
  w: Covector,
): Promise<Tangent> {
  using scratch = work.scope();
  const images = await inTurn(bases, (basis, k) => weights[k].apply(scratch, basis));
  const small = await grams(
    work,
    [images, w].flatMap((blocks) => blocks.map((block, k) => [bases[k], block] as const)),
  );
  const inverses = bases.map((_, k) => inverse(small[k]));
  return await inTurn(bases, async (basis, k) => {
    const core = multiply(inverses[k], small[bases.length + k], opposite(inverses, k));
    const solved = await weights[k].solve(scratch, w[k]);
    return combination(work, [solved, opposite(inverses, k)], [basis, scaled(-1 / 2, core)]);
  });
}

export const ADI_STEPS = 8;

/** tangADI for ξ ↦ AξD + EξB (section 3.5). Its factorizations do not depend on the point, and are made once. */
export class TangentAdi implements Disposable {
  private readonly factors: ShiftedSolver[] = [];

  /** `shifts` are those of each side's solves: −q for (A, E) and p for (B, D), all positive. */
  private constructor(
    private readonly pencils: readonly DefinitePencil[],
    private readonly metric: Metric,
    private readonly shifts: readonly (readonly number[])[],
  ) {}

  /** With Wachspress's shifts for the two spectral intervals. */
  static async of(
    pencils: readonly DefinitePencil[],
    metric: Metric,
    spectra: readonly Interval[],
    steps = ADI_STEPS,
  ): Promise<TangentAdi> {
    const { zeros, poles } = zolotarevPoints(spectra[0], mirrored(spectra[1]), steps);
    const adi = new TangentAdi(pencils, metric, [poles.map((q) => -q), zeros]);
    try {
      for (const [k, pencil] of pencils.entries()) adi.factors.push(await pencil.factor(adi.shifts[k]));
    } catch (error) {
      adi[Symbol.dispose]();
      throw error;
    }
    return adi;
  }

  /** From ξ = 0, each step solves (A − qE) ξ′ (B + pD) = (A − pE) ξ (B + qD) + (p − q) W on the tangent space. */
  async solve(work: Workspace, x: Point, w: Covector): Promise<Tangent> {
    using latest = work.scope();
    let xi: Tangent | undefined;
    for (const step of this.shifts[0].keys()) {
      using scratch = work.scope();
      scratch.adopt(latest);
      const shifts = this.shifts.map((list) => list[step]);
      let carried = w;
      if (xi) {
        const { u, core, v } = embed(scratch, x, xi);
        const sides = await inTurn([u, v], (side, k) => this.shifted(scratch, k, -opposite(shifts, k), side));
        carried = restrict(scratch, x.bases, factored(sides, core));
      }
      const weights = shifts.map((shift, k): Weight => ({
        apply: (scope, block) => this.shifted(scope, k, shift, block),
        solve: async (scope, block) => (await this.factors[k].solve(scope, [block], [step]))[0],
      }));
      xi = await solveKronecker(
        latest,
        weights,
        x,
        combineSides(scratch, xi ? 1 : 0, carried, shifts[0] + shifts[1], w),
      );
    }
    work.adopt(latest);
    return xi ?? w;
  }

  [Symbol.dispose](): void {
    for (const factors of this.factors.splice(0)) factors[Symbol.dispose]();
  }

  private async shifted(work: Workspace, k: number, shift: number, x: Block): Promise<Block> {
    using scratch = work.scope();
    return combination(
      work,
      [await this.pencils[k].apply(scratch, x), 1],
      [await this.metric[k].apply(scratch, x), shift],
    );
  }
}
