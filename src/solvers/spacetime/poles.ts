/**
 * The shifts σ with which a rational Krylov space for an evolution problem grows by (A + σM)⁻¹M. They belong in the
 * numerical range of B₂⁻¹B₁, for backward Euler a disc that nearly touches 0 (Kressner, Massei and Zhu, Section 2.2).
 */
import { jacobiSc } from "../../dense/elliptic.js";
import { Resource } from "../../device/disposal.js";
import type { Workspace } from "../../device/workspace.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { modulus, realOf } from "../../matrix/scalar.js";
import type { KrylovBasis } from "../krylov/basis.js";
import { factorIfRegular, type DevicePencil, type PencilFactors } from "../krylov/pencil.js";
import { nextKrylovShift, type UsedShift } from "../shifts/adaptive.js";
import { estimateSpectrum, ritzValues } from "../shifts/spectrum.js";
import { zolotarevShifts, type Interval } from "../shifts/zolotarev.js";
import { asShift } from "./coupled.js";
import type { Side, TimeOperator } from "./time-operator.js";

export const SHIFT_STRATEGIES = ["adaptive", "equidistributed", "zolotarev", "two-discs", "extended"] as const;
export type ShiftStrategy = (typeof SHIFT_STRATEGIES)[number];

/** Zolotarev's shifts are not nested, so this many are cycled through. No more factorizations are kept. */
const CYCLE = 4;
/** A factorization costs as much as many solves, so an adaptive shift serves this many steps. */
const STEPS_PER_SHIFT = 4;

export class Poles extends Resource {
  private readonly factors = new Map<number, PencilFactors>();
  private used: UsedShift[] = [];
  private step = 0;
  private image: Interval | undefined;
  /** The diameter of the disc. */
  private readonly disc: Interval;
  /** From the slowest rate that the interval of time resolves to the fastest. */
  private readonly rates: Interval;

  constructor(
    private readonly work: Workspace,
    readonly pencil: DevicePencil,
    time: TimeOperator,
    steps: number,
    private readonly strategy: ShiftStrategy,
  ) {
    super();
    const centre = modulus(asShift(time.diagonal("mass"), time.diagonal("stiffness")).shift) || 1;
    const near = 2 * centre * Math.sin(Math.PI / (2 * steps + 4)) ** 2;
    this.disc = [near, 2 * centre - near];
    const symbol = (side: Side): number =>
      time.taps[side][0].reduce((sum, tap, lag) => sum + tap * Math.exp(-lag / steps), 0);
    const slowest = modulus(asShift(symbol("mass"), symbol("stiffness")).shift);
    this.rates = [Math.min(centre, slowest || centre), centre];
  }

  /** For a new basis. The factorizations stay. */
  restart(): void {
    [this.used, this.step] = [[], 0];
  }

  /** One step; for the extended space, a solve and a product. Returns the number of new columns. */
  async grow(basis: KrylovBasis): Promise<number> {
    const shift = await this.nextShift(basis);
    const multiply = this.strategy === "extended";
    const project = this.strategy === "adaptive" && (this.step + 1) % STEPS_PER_SHIFT === 0;
    const columns = await basis.step({ solve: [await this.factorsAt(shift), 0], multiply, project });
    this.used.push({ shift, columns });
    this.step++;
    return columns === 0 && !multiply ? await basis.multiply() : columns;
  }

  dispose(): void {
    for (const factors of this.factors.values()) factors[Symbol.dispose]();
    this.factors.clear();
  }

  private async nextShift(basis: KrylovBasis): Promise<number> {
    const { strategy, step, used, rates } = this;
    if (strategy === "extended") return 0;
    if (strategy === "adaptive") {
      if (step % STEPS_PER_SHIFT > 0) return realOf(used[step - 1].shift);
      if (step === 0) return Math.sqrt(rates[0] * rates[1]);
      const { values } = ritzValues(await basis.projected(), this.pencil.hermitian);
      const targets = rates.map((re) => ({ re, im: 0 }));
      return realOf(nextKrylovShift(values, used, targets));
    }
    // Θ(σ) = (σ − near)/(σ − far) takes the disc to the left half-plane and the spectrum of −M⁻¹A into (0, 1). The
    // shifts are the mirror images of good points ψ in that interval.
    const [near, far] = this.disc;
    const [low, high] = (this.image ??= await this.imageOfSpectrum());
    let psi = Math.sqrt(low * high);
    if (strategy === "zolotarev") psi = zolotarevShifts([low, high], CYCLE)[step % CYCLE];
    if (strategy === "equidistributed") {
      // high·dn(tK) for t equidistributed in (0, 1) follows the interval's equilibrium measure.
      const sc = jacobiSc(((step + 1) * Math.SQRT1_2) % 1, low / high);
      psi = Math.hypot(high, low * sc) / Math.hypot(1, sc);
    }
    return (near + psi * far) / (1 + psi);
  }

  /** Of a nonsymmetric problem only the real parts count, as in the paper. */
  private async imageOfSpectrum(): Promise<Interval> {
    const [near, far] = this.disc;
    const { values } = await estimateSpectrum(this.work, this.pencil);
    const images = values.map(({ re }) => (Math.max(0, re) + near) / (Math.max(0, re) + far));
    return [Math.min(1, ...images), Math.max(near / far, ...images)];
  }

  /** A shift that is singular, as 0 is for a pure Neumann problem, is moved. */
  private async factorsAt(shift: number): Promise<PencilFactors> {
    const known = this.factors.get(shift);
    if (known) return known;
    if (this.factors.size === (this.strategy === "zolotarev" ? CYCLE : 1)) this.dispose();
    const factors =
      (await factorIfRegular(this.pencil, [shift])) ??
      (await factorIfRegular(this.pencil, [1.125 * shift + this.rates[0]])) ??
      (await factorIfRegular(this.pencil, [this.rates[1]]));
    if (!factors)
      throw new SingularMatrixError("A + σM is singular for every shift tried, that of a time step included");
    this.factors.set(shift, factors);
    return factors;
  }
}
