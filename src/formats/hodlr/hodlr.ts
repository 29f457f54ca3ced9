import type { ComputeOptions } from "../../device/context.js";
import { requireOptions } from "../../matrix/checks.js";
import { ConstructibleMatrix } from "../constructors.js";
import { convertStored } from "../convert.js";
import type { Hss } from "../hss/hss.js";
import { HODLR } from "./format.js";

/**
 * A hierarchically off-diagonal low-rank matrix in device memory: dense diagonal leaves, and a low-rank product for
 * every other block. With ranks up to k it holds O(kn log n) numbers.
 */
export class Hodlr extends ConstructibleMatrix {
  /** @internal */
  static override readonly format = HODLR;
  /** Which format this is. */
  readonly format = "hodlr";

  /** The same matrix in HODLR form. */
  static async fromHss(matrix: Hss, options: ComputeOptions = {}): Promise<Hodlr> {
    requireOptions(options, []);
    return new Hodlr(await convertStored(matrix, HODLR, options));
  }
}
