import type { ComputeOptions } from "../../device/context.js";
import { requireOptions } from "../../matrix/checks.js";
import { ConstructibleMatrix } from "../constructors.js";
import { convertStored } from "../convert.js";
import type { Hodlr } from "../hodlr/hodlr.js";
import { HSS } from "./format.js";

/**
 * A hierarchically semiseparable matrix in device memory: a HODLR matrix whose bases are nested, so that only the
 * leaves store any. Its ranks k are those of whole block rows, and it holds O(kn) numbers.
 */
export class Hss extends ConstructibleMatrix {
  /** @internal */
  static override readonly format = HSS;
  /** Which format this is. */
  readonly format = "hss";

  /** The same matrix with nested bases, to within `tol`. */
  static async fromHodlr(matrix: Hodlr, options: ComputeOptions = {}): Promise<Hss> {
    requireOptions(options, []);
    return new Hss(await convertStored(matrix, HSS, options));
  }
}
