/**
 * The steps of factored ADI (Benner, Li and Truhar, 2009) for AX + XBᵀ = UVᵀ with real spectra. From W = U and Y = V,
 *
 *     Z = (A − q)⁻¹W,   T = (B + p)⁻¹Y,   X ← X + (p − q)·ZTᵀ,   W ← W + (q − p)·Z,   Y ← Y + (q − p)·T,
 *
 * and WYᵀ is the residual. The two chains never meet, so each is run on its own.
 */
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { mirrored, zolotarevDegree, zolotarevPoints, type Interval } from "../../shifts/zolotarev.js";

/** A step of one chain: S = (the coefficient + shift)⁻¹·rest, then rest ← balance·(rest + weight·S). */
export interface Step {
  readonly shift: number;
  readonly weight: number;
  readonly balance: number;
}

/** Keeps the balance of the chains finite where a spectrum is a single point. */
const LEAST_CONTRACTION = 1e-12;

/** The steps on A and on B that reduce the residual by `tol`, for spectra in two intervals with a positive sum. */
export function planAdi(ofA: Interval, ofB: Interval, tol: number): { left: Step[]; right: Step[] } {
  const opposite = mirrored(ofB);
  const { zeros, poles } = zolotarevPoints(ofA, opposite, zolotarevDegree(ofA, opposite, tol));
  const growth = (interval: Interval, zero: number, pole: number): number =>
    Math.max(LEAST_CONTRACTION, ...interval.map((end) => Math.abs((end - zero) / (end - pole))));
  // Where the intervals differ much, one of W and Y grows as the other shrinks, soon beyond the range of f32.
  const steps = zeros.map((p, j) => {
    const q = poles[j];
    return { p, q, balance: Math.sqrt(growth(opposite, q, p) / growth(ofA, p, q)) };
  });
  // The shifts nearest the other interval go first: they remove the components that the later steps would magnify.
  steps.reverse();
  return {
    left: steps.map(({ p, q, balance }) => ({ shift: -q, weight: q - p, balance })),
    right: steps.map(({ p, q, balance }) => ({ shift: p, weight: q - p, balance: 1 / balance })),
  };
}

/** Takes the steps from `rest`, which is updated, and returns their S side by side. `solve` works in place. */
export async function runChain(
  work: Workspace,
  rest: Block,
  steps: readonly Step[],
  solve: (x: Block, step: number) => void | Promise<void>,
): Promise<Block> {
  const solved = work.zero(rest.rows, rest.cols * steps.length, rest.field);
  for (const [j, { weight, balance }] of steps.entries()) {
    const s = solved.colRange(j * rest.cols, (j + 1) * rest.cols);
    work.add([{ source: rest, target: s }]);
    await solve(s, j);
    work.add([{ source: s, target: rest, alpha: balance * weight, beta: balance }]);
  }
  return solved;
}
