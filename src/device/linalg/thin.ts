/** Sums and inner products of tall, thin blocks with small coefficients on the host. */
import { realTrace } from "../../dense/vectors.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { largestEntry } from "../../matrix/properties.js";
import { commonField, powerOfTwoNear } from "../../matrix/scalar.js";
import type { Block } from "../block.js";
import type { Workspace } from "../workspace.js";

export type Summand = readonly [tall: Block, coefficient: number | DenseMatrix];

/** Σ tall·coefficient, in a new block. */
export function combination(work: Workspace, ...summands: readonly Summand[]): Block {
  using scratch = work.scope();
  const [[first, factor]] = summands;
  const fields = summands.flatMap(([tall, small]) => (typeof small === "number" ? [tall] : [tall, small]));
  const field = commonField(...fields.map((matrix) => matrix.field));
  const sum = work.zero(first.rows, typeof factor === "number" ? first.cols : factor.cols, field);
  for (const [tall, small] of summands) {
    if (typeof small === "number") {
      work.add([{ source: tall, target: sum, alpha: small, beta: 1 }]);
      continue;
    }
    const unit = powerOfTwoNear(largestEntry(small));
    const [b] = scratch.upload([{ source: small, scale: 1 / unit }]);
    work.product([{ a: tall, b, c: sum, alpha: unit, beta: 1 }]);
  }
  return sum;
}

type Pairs = readonly (readonly [Block, Block])[];

/** xᴴy on the host for each pair, with one read-back. */
export async function grams(work: Workspace, pairs: Pairs): Promise<DenseMatrix[]> {
  using scratch = work.scope();
  return await work.download(scratch.products(pairs.map(([x, y]) => [x.adjoint, y])));
}

/** Re tr(xᴴy) for each pair, with one read-back. */
export async function innerProducts(work: Workspace, pairs: Pairs): Promise<number[]> {
  return (await grams(work, pairs)).map(realTrace);
}

export const columnsOf = (x: Block): Block[] => Array.from({ length: x.cols }, (_, j) => x.column(j));
