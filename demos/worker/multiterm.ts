import { BandedMatrix, multiterm, type Progress, type Report } from "ranktree";
import { reactionDiffusion } from "ranktree/gallery";
import type { TaskContext } from "./protocol.js";

export interface LowRankSolution {
  readonly rank: number;
  readonly bytes: number;
  /** Of X. Unlike the factors, it does not depend on the method. */
  readonly trace: number;
  readonly report: Report;
}

export async function solveMultiterm(
  { n, reaction, method, tol }: { n: number; reaction: number; method: "ss-cg" | "cg"; tol: number },
  { device, signal, emit }: TaskContext<Progress>,
): Promise<LowRankSolution> {
  const {
    left: [A, I, M],
    right,
    rhs,
  } = reactionDiffusion({ n });
  // M is diagonal, and rhs.u all ones.
  const left = [A, I, BandedMatrix.fromDiagonals(n, { 0: M.apply(rhs.u).real.map((m) => reaction * m) })];
  const { u, v, report } = await multiterm(left, right, rhs, { method, tol, device, signal, onProgress: emit });
  const trace = u.real.reduce((sum, entry, k) => sum + entry * v.real[k], 0);
  return { rank: u.cols, bytes: u.real.byteLength + v.real.byteLength, trace, report };
}
