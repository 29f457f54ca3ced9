/** What both methods do around their core: take a host tensor into new bases on the device, and back. */
import type { Block } from "../../../device/block.js";
import { permuteModes } from "../../../device/linalg/modes.js";
import type { Workspace } from "../../../device/workspace.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { commonField, type Field } from "../../../matrix/scalar.js";
import { DenseTensor } from "../../../matrix/tensor.js";

/** A block diagonal matrix V and its inverse, as the blocks from the top down. */
export interface Basis {
  readonly vectors: readonly Block[];
  readonly inverse: readonly Block[];
}

/**
 * Multiplies scale·B by V⁻¹ along each mode, lets `core` overwrite that, and multiplies by V. On the device, the first
 * mode runs down the rows of a block and all others along its columns.
 */
export async function inBases(
  work: Workspace,
  b: DenseTensor,
  scale: number,
  bases: readonly Basis[],
  core: (x: Block) => void | Promise<void>,
): Promise<DenseTensor> {
  using latest = work.scope();
  const { shape } = b;
  const field = commonField(b.field, ...bases.map(({ vectors }) => vectors[0].field));
  let [x] = latest.upload([{ source: b.asMatrix(), scale }]);

  // Each product is followed by a cyclic shift of the modes, so the next one is in front and the last restores the order.
  const multiplyAllModes = (side: keyof Basis): void => {
    for (const [mode, basis] of bases.entries()) {
      using scratch = work.scope();
      const product = scratch.zero(x.rows, x.cols, field);
      let row = 0;
      work.product(
        basis[side].map((a) => {
          const range = [row, (row += a.rows)] as const;
          return { a, b: x.rowRange(...range), c: product.rowRange(...range) };
        }),
      );
      latest.dispose();
      const next = shape[(mode + 1) % shape.length];
      x = latest.zero(next, b.real.length / next, field);
      permuteModes(work, product, [product.rows, product.cols], [1, 0], x);
    }
  };
  multiplyAllModes("inverse");
  await core(x);
  multiplyAllModes("vectors");
  const [{ real, imag }] = await work.download([x]);
  return new DenseTensor(shape, real, imag);
}

/** All sums of one entry from each column, the first column's running fastest. Of no columns, a lone zero. */
export function outerSums(columns: readonly DenseMatrix[], field: Field): DenseMatrix {
  return columns.reduce(
    (sums, column) => {
      const longer = DenseMatrix.zeros(sums.rows * column.rows, 1, field);
      for (const part of ["real", "imag"] as const) {
        const [to, earlier, terms] = [longer[part], sums[part], column[part]];
        if (!to || !earlier) continue;
        for (let j = 0, at = 0; j < column.rows; j++) {
          for (let i = 0; i < sums.rows; i++) to[at++] = earlier[i] + (terms?.[j] ?? 0);
        }
      }
      return longer;
    },
    DenseMatrix.zeros(1, 1, field),
  );
}
