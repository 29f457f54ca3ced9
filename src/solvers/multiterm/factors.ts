import { scaled } from "../../dense/blocks.js";
import type { HostLowRank } from "../../formats/lowrank/low-rank.js";
import { describeShape } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type LowRankFactors } from "../../matrix/input.js";
import { areEqual, largestEntry } from "../../matrix/properties.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import { requireReal, requireRows, type Operands } from "./operands.js";

/** The caller's u·vᵀ as `matrix` times both `units`. Its factors have entries near 1, and are one if u = ±v. */
export function checkedFactors(
  owner: string,
  factors: Partial<LowRankFactors> | undefined,
  { left, right }: Operands,
): { matrix: HostLowRank; units: number[] } {
  if (!factors?.u || !factors.v) throw new InputError(`${owner}factors must be given as { u, v }`);
  const sides = [factors.u, factors.v].map((input, side) => {
    const name = owner + "uv"[side];
    const matrix = denseMatrix(name, input);
    requireReal(name, matrix);
    requireRows(name, matrix, (side === 0 ? left : right)[0]);
    return matrix;
  });
  if (sides[0].cols !== sides[1].cols) {
    throw new InputError(`sizes differ: ${owner}u is ${describeShape(sides[0])}, its v ${describeShape(sides[1])}`);
  }
  const units = sides.map((side) => powerOfTwoNear(largestEntry(side)));
  const [u, v] = sides.map((side, k) => scaled(1 / units[k], side));
  const sign = [1, -1].find((candidate) => areEqual(u, scaled(candidate, v)));
  return { matrix: { u, core: scaled(sign ?? 1, DenseMatrix.identity(u.cols)), v: sign ? u : v }, units };
}
