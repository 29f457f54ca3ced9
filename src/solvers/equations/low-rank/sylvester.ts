/** AX + XB = UVᴴ with few columns in U and V. */
import { scaled } from "../../../dense/blocks.js";
import { Context } from "../../../device/context.js";
import { Operand, type OperandInput } from "../../../formats/operand.js";
import { DeviceOperator } from "../../../formats/operator/device-operator.js";
import type { Operator } from "../../../formats/operator/operator.js";
import { describeShape, requireSquare } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import { denseMatrix, type LowRankFactors } from "../../../matrix/input.js";
import { largestEntry } from "../../../matrix/properties.js";
import { powerOfTwoNear } from "../../../matrix/scalar.js";
import type { TreeOptions } from "../../../tree/block-tree.js";
import { pencilOf } from "../../krylov/pencil.js";
import { inRisingPrecision, Monitor, type Report } from "../../monitor.js";
import { inCallersUnits } from "../../rounding.js";
import { checkLowRankOptions, solveLowRank, type LowRankOptions } from "./solve.js";

/** The options of `sylvester` for a C in factors. */
export interface LowRankSylvesterOptions extends LowRankOptions, TreeOptions {}

/** What `sylvester` returns for a C in factors. */
export interface LowRankSylvesterResult {
  /** X = u·vᴴ */
  readonly u: DenseMatrix;
  /** As many columns as `u`. */
  readonly v: DenseMatrix;
  /** `residual` is ‖AX + XB − UVᴴ‖ / ‖UVᴴ‖ in the Frobenius norm, and `rank` the number of columns. */
  readonly report: Report;
}

/**
 * A and B are square and may differ in order. The projection methods keep one that is much the smaller whole.
 *
 * @throws SingularMatrixError if the spectra of A and −B meet.
 */
export async function sylvesterLowRank(
  a: OperandInput | Operator,
  b: OperandInput | Operator,
  rhs: LowRankFactors,
  options: LowRankSylvesterOptions = {},
): Promise<LowRankSylvesterResult> {
  checkLowRankOptions(options);
  using first = Operand.of("A", a, options);
  using second = Operand.of("B", b, options);
  requireSquare("A", first.tree);
  requireSquare("B", second.tree);
  const [u, v] = [denseMatrix("U", rhs.u), denseMatrix("V", rhs.v)];
  if (u.rows !== first.tree.rows || v.rows !== second.tree.rows || u.cols !== v.cols) {
    const [shapeA, shapeB, shapeU, shapeV] = [first.tree, second.tree, u, v].map(describeShape);
    throw new InputError(`sizes differ: A is ${shapeA} and B ${shapeB}, but U is ${shapeU} and V ${shapeV}`);
  }
  const context = await Context.open(options, { ...second.inherited, ...first.inherited });
  const monitor = new Monitor(context, options.method ?? "auto", options.onProgress);
  const scale = powerOfTwoNear(Math.max(await first.norm(context), await second.norm(context)));
  const [uUnit, vUnit] = [u, v].map((factor) => powerOfTwoNear(largestEntry(factor)));
  const scaledRhs = { u: scaled(-1 / uUnit, u), core: DenseMatrix.identity(u.cols), v: scaled(1 / vUnit, v) };

  return await inRisingPrecision(context, async (work, isLast) => {
    using leftOperator = await DeviceOperator.of(context, work, first, { scale });
    using rightOperator = await DeviceOperator.of(context, work, second, { scale });
    using left = pencilOf(leftOperator);
    using right = pencilOf(rightOperator, { adjoint: true });
    const canFactor = leftOperator.canFactor && rightOperator.canFactor;
    const problem = { left, right, name: "A", eigenvalueUnit: scale, rhs: scaledRhs, canFactor };
    const { x, residual, floor } = await solveLowRank(work, monitor, problem, options);
    const report = monitor.report(work, { residual, floor: isLast ? floor : 0, rank: x.u.cols });
    return monitor.conclude(
      { u: inCallersUnits(x.u, uUnit / scale), v: inCallersUnits(x.v, vUnit), report },
      "the spectra of A and −B may meet or interlace; if not, raise maxIterations or try another method",
    );
  });
}
