/**
 * The arrays of a saved tensor, as docs/saving.md defines them. Files outlive releases: a change of meaning takes a new
 * version, and the reader of every earlier one stays.
 */
import { DimensionTree, type NestedModes, type TensorFormat } from "../formats/tensor/dimension-tree.js";
import { coreRows } from "../formats/tensor/host.js";
import { Scale } from "../formats/tensor/scale.js";
import type { HostTensor } from "../formats/tensor/tree-tensor.js";
import { InputError } from "../matrix/errors.js";
import { requireShapeWithinLimit } from "./limits.js";
import { integersOf, type NdArray } from "./numpy/array.js";
import { cut, flatten, headerArrays, integerArray, numberArray, type SavedArchive } from "./saved-archive.js";

export interface SavedTensor extends HostTensor {
  readonly tol: number;
}

/** A deeper tree would overflow the stack of the functions that walk it. */
const MOST_MODES = 2048;

/** The table `nodes` has a row for each core: the size of its mode, its rank, and its parent. */
export function arraysOfTensor({ tree, shape, cores, scale, tol }: SavedTensor): Map<string, NdArray> {
  const table = [...cores.map((_, node) => shape.at(node) ?? -1), ...cores.map(({ cols }) => cols), ...parentsIn(tree)];
  return new Map([
    ...headerArrays(tree.format),
    ["scale", numberArray(scale.mantissa)],
    ["exponent", numberArray(scale.exponent)],
    ["tol", numberArray(tol)],
    ["nodes", integerArray(table, [cores.length, 3])],
    ["cores", flatten(cores, cores.some(({ imag }) => imag) ? "complex" : "real")],
  ]);
}

/** Checks every array against the others. Arrays of other names are passed over. */
export async function readSavedTensor(archive: SavedArchive, format: TensorFormat): Promise<SavedTensor> {
  const mantissa = await archive.number("scale", "finite", Number.isFinite);
  const isExponent = (value: number): boolean => Number.isInteger(value) && Math.abs(value) < 2 ** 31;
  const exponent = await archive.number("exponent", "a whole number of 32 bits", isExponent);
  const tol = await archive.tol();
  const { tree, shape, ranks } = await archive.read("nodes", (array) => readNodes(array, format));
  const shapes = ranks.map((cols, node) => ({ rows: coreRows(tree, shape, ranks, node), cols }));
  const cores = await archive.read("cores", (array) => cut(array, shapes));
  // A core without entries takes no room in the file, so nothing else bounds its other side.
  shapes.forEach(requireShapeWithinLimit);
  return { tree, shape, cores, scale: Scale.of(mantissa, exponent), tol };
}

function parentsIn({ children }: DimensionTree): number[] {
  const parents = children.map(() => -1);
  children.forEach((below, node) => below.forEach((child) => (parents[child] = node)));
  return parents;
}

function readNodes(array: NdArray, format: TensorFormat): { tree: DimensionTree; shape: number[]; ranks: number[] } {
  const [count, columns] = array.shape;
  if (array.shape.length !== 2 || count === 0 || columns !== 3) {
    throw new InputError("it must have a row for each core, and 3 columns");
  }
  const table = integersOf(array, "it");
  const [sizes, ranks, parents] = [0, 1, 2].map((j) => [...table.subarray(j * count, (j + 1) * count)]);
  const order = { tt: count, tucker: count - 1, ht: (count + 1) / 2 }[format];
  if (!Number.isInteger(order) || order < 1)
    throw new InputError(`no tensor of the format "${format}" has ${count} cores`);
  if (order > MOST_MODES) throw new InputError(`${order} modes are past the limit of ${MOST_MODES}`);
  if (sizes.some((size, node) => (node < order ? size < 0 : size !== -1))) {
    throw new InputError(`its first ${order} sizes must not be negative, and any others must be -1`);
  }
  if (ranks.some((rank) => rank < 0) || ranks[count - 1] !== 1) {
    throw new InputError("its ranks must not be negative, and that of the root, the last, must be 1");
  }
  const nested = (node: number): NestedModes => {
    const below = [...parents.keys()].filter((child) => child < node && parents[child] === node).map(nested);
    return below.length === 2
      ? (below.sort((a, b) => firstMode(a) - firstMode(b)) as [NestedModes, NestedModes])
      : node;
  };
  const tree = DimensionTree.of(format, order, format === "ht" ? nested(count - 1) : undefined);
  if (parentsIn(tree).some((parent, node) => parent !== parents[node])) {
    throw new InputError(`its parents do not make a tree of the format "${format}", in the order of the layout`);
  }
  return { tree, shape: sizes.slice(0, order), ranks };
}

const firstMode = (modes: NestedModes): number => (typeof modes === "number" ? modes : firstMode(modes[0]));
