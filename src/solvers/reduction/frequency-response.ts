import { multiply } from "../../dense/product.js";
import { scaled } from "../../dense/blocks.js";
import { Context } from "../../device/context.js";
import type { BuildOptions } from "../../formats/constructors.js";
import { describeShape, requireOptions } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix } from "../../matrix/input.js";
import { largestEntry } from "../../matrix/properties.js";
import { imaginary, powerOfTwoNear } from "../../matrix/scalar.js";
import { TREE_OPTIONS } from "../../tree/block-tree.js";
import { massScaleOf, System } from "../equations/low-rank/system.js";
import { requireModel, type StateSpaceModel } from "./model.js";

/** Frequencies are factored together as far as their factors fit in this. */
const FACTOR_BYTES = 2 ** 27;

/**
 * G(iω) = C(iωE − A)⁻¹B at each angular frequency ω, by one direct solve for each.
 *
 * @throws SingularMatrixError if iω is a pole.
 */
export async function frequencyResponse(
  model: StateSpaceModel,
  frequencies: ArrayLike<number>,
  options: BuildOptions = {},
): Promise<DenseMatrix[]> {
  requireOptions(options, TREE_OPTIONS);
  requireModel(model);
  const omegas = checkedFrequencies(frequencies);
  using system = new System(model.A, model.E, options);
  const [inputs, outputs] = [system.inputs("B", model.B), system.adjointOutputs("C", model.C)];
  const context = await Context.open(options, system.inherited);
  using work = context.workspace();
  using operator = await system.onDevice(context, work);
  const unit = powerOfTwoNear(largestEntry(inputs));
  const [b] = work.upload([{ source: inputs, scale: 1 / unit }]);
  const shifts = omegas.map((frequency) => imaginary((-frequency * massScaleOf(operator)) / operator.scale));
  const atOnce = Math.max(1, Math.floor(FACTOR_BYTES / Math.max(1, await operator.factorBytes(imaginary(1)))));
  const responses: DenseMatrix[] = [];
  while (shifts.length > 0) {
    using scratch = work.scope();
    using factors = await operator.factor(shifts.splice(0, atOnce));
    const states = await work.download(
      await factors.solve(
        scratch,
        factors.shifts.map(() => b),
      ),
    );
    responses.push(...states.map((x) => scaled(-unit / operator.scale, multiply({ adjoint: outputs }, x))));
  }
  return responses;
}

function checkedFrequencies(frequencies: ArrayLike<number>): number[] {
  const list = denseMatrix("the frequencies", frequencies);
  if (list.imag) throw new InputError("the frequencies must be real");
  if (list.cols > 1) throw new InputError(`the frequencies must be a list, but are ${describeShape(list)}`);
  return Array.from(list.real);
}
