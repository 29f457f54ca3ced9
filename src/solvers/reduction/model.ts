import type { OperandInput } from "../../formats/operand.js";
import type { Operator } from "../../formats/operator/operator.js";
import { requireKeys } from "../../matrix/checks.js";
import type { MatrixInput } from "../../matrix/input.js";

/** Eẋ = Ax + Bu, y = Cx. A term Du in y takes no part in the reduction, and is left out. */
export interface StateSpaceModel {
  /** Square. */
  readonly A: OperandInput | Operator;
  /** A column for each input. */
  readonly B: MatrixInput;
  /** A row for each output. */
  readonly C: MatrixInput;
  /** Regular. By default the identity. */
  readonly E?: OperandInput | Operator;
}

/** A reduced model is a model too, whatever else it carries. */
export function requireModel(model: StateSpaceModel): void {
  if ((model as { hsv?: unknown } | null)?.hsv === undefined) requireKeys(model, ["A", "B", "C", "E"], "the model");
}
