/** Between the arrays that callers give and get, and the cores of a network. */
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { allFinite } from "../../matrix/input.js";
import { countEntries, DenseTensor, describeModes } from "../../matrix/tensor.js";
import { applyScale } from "./contract.js";
import type { DimensionTree } from "./dimension-tree.js";
import { Scale } from "./scale.js";
import type { HostTensor } from "./tree-tensor.js";

/** Up to this exponent the root takes all of the scale. */
const ROOT_EXPONENT = 900;

export function checkedTensor(name: string, tensor: DenseTensor): DenseTensor {
  if (!(tensor instanceof DenseTensor)) throw new InputError(`${name} must be a DenseTensor`);
  if (![tensor.real, tensor.imag].every((part) => !part || allFinite(part))) {
    throw new InputError(`${name} must be finite, but holds NaN or an infinity`);
  }
  return tensor;
}

/** The core of a node, from an array whose sizes must be `dims`. A size that is left open may be anything. */
export function coreFrom(name: string, array: DenseTensor, dims: readonly (number | undefined)[]): DenseMatrix {
  const { shape } = checkedTensor(name, array);
  if (shape.length !== dims.length || dims.some((size, leg) => size !== undefined && size !== shape[leg])) {
    throw new InputError(
      `${name} must be ${dims.map((size) => size ?? "any").join("×")}, but is ${describeModes(shape)}`,
    );
  }
  return array.asMatrix(shape.length - 1);
}

export const asColumn = ({ real, imag }: DenseMatrix): DenseMatrix => new DenseMatrix(real.length, 1, real, imag);

export const unscaled = (tree: DimensionTree, shape: readonly number[], cores: readonly DenseMatrix[]): HostTensor => ({
  tree,
  shape,
  cores,
  scale: Scale.ONE,
});

/**
 * The cores of a download with the scale in them: in the root, or spread over all if that would overflow. Each has a leg
 * for each child, one for its mode if it has one, and one for its parent.
 */
export function scaledCores({ tree, shape, cores, scale }: HostTensor): DenseTensor[] {
  const share = Math.abs(scale.exponent) > ROOT_EXPONENT ? Math.trunc(scale.exponent / cores.length) : 0;
  return cores.map((core, node) => {
    const own = node === tree.root ? scale.over(Scale.of(1, share * tree.root)) : Scale.of(1, share);
    const { real, imag } = applyScale(
      new DenseMatrix(core.rows, core.cols, core.real.slice(), core.imag?.slice()),
      own,
    );
    const below = tree.children[node].map((child) => cores[child].cols);
    return new DenseTensor([...below, ...shape.slice(node, node + 1), core.cols], real, imag);
  });
}

/** The rows that the core of a node must have. */
export const coreRows = (
  tree: DimensionTree,
  shape: readonly number[],
  ranks: readonly number[],
  node: number,
): number => countEntries(tree.children[node].map((child) => ranks[child])) * (shape.at(node) ?? 1);
