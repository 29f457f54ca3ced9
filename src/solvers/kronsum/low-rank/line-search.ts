import type { Workspace } from "../../../device/workspace.js";
import type { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { truncate } from "../../../formats/tensor/truncate.js";
import type { Point } from "./adaptive.js";
import type { Equation } from "./equation.js";
import { normOfCores, type Cores } from "./inner-cg.js";
import { notDefinite } from "./modes.js";
import { networkOf, networkSum } from "./network.js";
import { formed, innerWith } from "./sweeps.js";

const SUFFICIENT_DECREASE = 1e-4;
const MOST_TRIALS = 6;

/**
 * Armijo's backtracking on f(X) = ⟨X, A(X)⟩/2 − ⟨X, F⟩, from the minimum along the tangent (Kressner, Steinlechner and
 * Vandereycken, 2015, (21)). The retraction is the truncation to `rank`. Nothing is returned if no trial lowers f.
 */
export async function searchLine(
  work: Workspace,
  equation: Equation,
  { space, network }: Point,
  direction: Cores,
  rank: number,
): Promise<TreeTensor | undefined> {
  const size = await normOfCores(work, direction);
  if (!(size > 2 ** -100)) return undefined;
  const slopeAndCurvature = async (scratch: Workspace, z: TreeTensor): Promise<number[]> =>
    await innerWith(work, z, [network, await equation.operator.times(scratch, z)]);
  using tangent = work.scope();
  const [slope, curvature] = await slopeAndCurvature(
    tangent,
    await formed(tangent, space.line(direction, 1 / size, 0)),
  );
  if (!(curvature > 0)) throw notDefinite("the operator");
  tangent.dispose();

  for (let trial = 0, length = slope / curvature; trial < MOST_TRIALS; trial++, length /= 2) {
    using scratch = work.scope();
    using memory = work.scope();
    const moved = await formed(scratch, space.line(direction, length / size, 1));
    const x = await truncate(memory, [moved], { maxRank: rank });
    if (x.rank === 0) continue;
    // f is quadratic in the error, so the difference of two values would be noise from half of the digits on.
    const change = networkSum([
      [1, networkOf(x)],
      [-1, networkOf(space.x)],
    ]);
    const [gain, cost] = await slopeAndCurvature(scratch, await formed(scratch, change));
    if (gain - cost / 2 >= SUFFICIENT_DECREASE * length * slope) {
      work.adopt(memory);
      return x;
    }
  }
  return undefined;
}
