import { requireFlag, requireInteger } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import type { LowRankFactors } from "../../matrix/input.js";
import type { CurSettings } from "./cur/evolution.js";

/** The options that are particular to multiterm equations. */
export interface MultitermSettings extends CurSettings {
  /**
   * How many leading terms form the preconditioner. By default two if they look like a Sylvester operator, or else
   * one, and none if those cannot be inverted.
   */
  readonly preconditionTerms?: 0 | 1 | 2;
  /** The caller's own approximate inverse of the whole operator, in place of `preconditionTerms`. */
  readonly preconditioner?: (residual: LowRankFactors<DenseMatrix>) => LowRankFactors | Promise<LowRankFactors>;
  /** The most columns of the solution. By default as many as `tol` needs. */
  readonly maxRank?: number;
  /** The most steps of the method. The default depends on it. */
  readonly maxIterations?: number;
  /** For `"ss-cg"`: sketches the residual term by term, so that memory does not grow with the number of terms. */
  readonly randomized?: boolean;
}

export function checkSettings(settings: MultitermSettings, termCount: number): void {
  const { preconditionTerms, preconditioner, maxRank, maxIterations, randomized } = settings;
  if (preconditionTerms !== undefined)
    requireInteger("preconditionTerms", preconditionTerms, 0, Math.min(2, termCount));
  if (maxRank !== undefined) requireInteger("maxRank", maxRank, 1);
  if (maxIterations !== undefined) requireInteger("maxIterations", maxIterations, 1);
  requireFlag("randomized", randomized);
  if (preconditioner === undefined) return;
  if (typeof preconditioner !== "function") throw new InputError("preconditioner must be a function");
  if (preconditionTerms !== undefined) throw new InputError("give preconditioner or preconditionTerms, not both");
}
