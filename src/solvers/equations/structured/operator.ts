/** The coefficients of AX + XBᴴ as ADI sees them. */
import type { Block } from "../../../device/block.js";
import type { BlockMap } from "../../../device/linalg/power.js";
import type { Workspace } from "../../../device/workspace.js";
import { mapOf } from "../../../formats/format.js";
import type { Field, Scalar } from "../../../matrix/scalar.js";
import type { Interval } from "../../shifts/zolotarev.js";
import { spectralInterval, type Coefficients } from "./equation.js";

/** z ← (A + shift·I)⁻¹b, for plain blocks of one field. */
export type ShiftedSolver = (work: Workspace, b: Block, z: Block) => void;

export interface Side {
  readonly order: number;
  readonly field: Field;
  readonly hermitian: boolean;
  /** Ax, leaving x as it is. */
  readonly apply: BlockMap;
  /** The factors are in `work`. The shifts are real if all sides are Hermitian. */
  factor(work: Workspace, shifts: readonly Scalar[]): ShiftedSolver[];
}

export interface SylvesterOperator {
  /** A and B, or A alone in a Lyapunov equation. */
  readonly sides: readonly Side[];
  /** About where the moduli of their eigenvalues lie. */
  interval(work: Workspace): Promise<Interval>;
}

/** By the factorizations of the coefficients' own format. */
export function operatorOf(coefficients: Coefficients): SylvesterOperator {
  const { hierarchy, sides } = coefficients;
  return {
    sides: sides.map((a) => ({
      order: a.tree.rows,
      field: a.field,
      hermitian: a.hermitian,
      apply: mapOf(hierarchy.format, a),
      factor: (memory, shifts) =>
        hierarchy.factor(memory, a, shifts).map((factorization) => (work, b, z) => {
          work.add([{ source: b, target: z }]);
          factorization.solve(work, z);
        }),
    })),
    interval: (work) => spectralInterval(work, coefficients),
  };
}
