/**
 * The arrays of a saved HODLR or HSS matrix, as docs/saving.md defines them. Files outlive releases: a change of
 * meaning takes a new version, and the reader of every earlier one stays.
 */
import { ownersOf, PART_NAMES, type Generators } from "../formats/construct/generators.js";
import { describeShape, type Shape } from "../matrix/checks.js";
import type { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { largest } from "../matrix/lists.js";
import { sequence } from "../matrix/permutation.js";
import { findAsymmetry, largestEntry } from "../matrix/properties.js";
import type { Field } from "../matrix/scalar.js";
import { BlockTree, type Child, type Node } from "../tree/block-tree.js";
import { ClusterTree, type NestedSizes } from "../tree/cluster-tree.js";
import { perNode, type PerNode } from "../tree/scheduler.js";
import { requireShapeWithinLimit } from "./limits.js";
import { integersOf, type NdArray } from "./numpy/array.js";
import { cut, flatten, headerArrays, integerArray, numberArray, type SavedArchive } from "./saved-archive.js";

/** A submatrix keeps the ranks of the matrix that it came from, so they may exceed its size by up to this. */
const SPARE_RANK = 2 ** 16;

/** The two triangles of a Hermitian leaf may be this far apart, in units of the largest entry of any block. */
const LEAF_ASYMMETRY = 2 ** -18;

/** A row of the array `nodes`. */
interface NodeRecord extends Shape {
  readonly children: number;
  readonly uRank: number;
  readonly vRank: number;
}

const NODE_COLUMNS = ["children", "rows", "cols", "uRank", "vRank"] as const;

type Kind = Pick<Generators, "format" | "tree" | "hermitian">;
type PartName = (typeof PART_NAMES)[number];

/** Children before their parent, the first child's subtree before the second's. */
function postorder(node: Node, list: Node[] = []): Node[] {
  for (const child of node.children ?? []) postorder(child, list);
  list.push(node);
  return list;
}

/** Whose blocks an array holds, in its order. The couplings of two siblings come together, at their parent's turn. */
function blockOrder(kind: Kind, name: PartName): Node[] {
  const owners = new Set(ownersOf(kind)[name]);
  const nodes = postorder(kind.tree.root);
  return (name === "b" ? nodes.flatMap(({ children }) => children ?? []) : nodes).filter((node) => owners.has(node));
}

function blockShape({ format }: Kind, name: PartName, node: Node, records: PerNode<NodeRecord>): Shape {
  if (name === "d") return node;
  if (name === "b") return { rows: records[node.id].uRank, cols: records[(node as Child).sibling.id].vRank };
  const [size, rank] = name === "u" ? (["rows", "uRank"] as const) : (["cols", "vRank"] as const);
  const nested = format === "hss" ? node.children : undefined;
  const rows = nested ? records[nested[0].id][rank] + records[nested[1].id][rank] : node[size];
  return { rows, cols: records[node.id][rank] };
}

export function arraysOfGenerators(saved: Generators): Map<string, NdArray> {
  const { format, tree, field, hermitian, u, v } = saved;
  const orderOf = ({ order, size }: ClusterTree): NdArray => integerArray(order ?? sequence(size));
  const records = postorder(tree.root).map(({ id, rows, cols, parent, children = [] }): NodeRecord => {
    const [uRank, vRank] = parent ? [u[id].cols, (hermitian ? u : v)[id].cols] : [0, 0];
    return { children: children.length, rows, cols, uRank, vRank };
  });
  const table = NODE_COLUMNS.flatMap((column) => records.map((record) => record[column]));
  const blocksOf = (name: PartName): DenseMatrix[] => blockOrder(saved, name).map(({ id }) => saved[name][id]);
  return new Map<string, NdArray>([
    ...headerArrays(format),
    ["hermitian", integerArray([Number(hermitian)], [])],
    ...(["scale", "tol", "error"] as const).map((name) => [name, numberArray(saved[name])] as const),
    ["nodes", integerArray(table, [records.length, NODE_COLUMNS.length])],
    ["row_order", orderOf(tree.rowTree)],
    ["col_order", orderOf(tree.colTree)],
    ...PART_NAMES.map((name) => [name, flatten(blocksOf(name), field)] as const),
  ]);
}

/** Checks every array against the others. Arrays of other names are passed over. */
export async function readGenerators(archive: SavedArchive, format: Generators["format"]): Promise<Generators> {
  const hermitian = (await archive.number("hermitian", "0 or 1", (value) => value === 0 || value === 1)) === 1;
  const scale = await archive.number("scale", "positive and finite", (value) => value > 0 && value < Infinity);
  const tol = await archive.tol();
  const error = await archive.number("error", "finite and not negative", (value) => value >= 0 && value < Infinity);

  const { list, sizes } = await archive.read("nodes", readNodes);
  const side = (name: string, nested: NestedSizes): Promise<ClusterTree> =>
    archive.read(name, (array) => ClusterTree.fromSizes(nested, { order: integersOf(array, "it") }));
  const tree = new BlockTree(await side("row_order", sizes.rows), await side("col_order", sizes.cols));
  const kind: Kind = { format, tree, hermitian };
  const records = perNode(postorder(tree.root), list);
  requireRanksToFit(kind, records);

  const fields = new Set<Field>();
  const parts: Record<PartName, DenseMatrix[]> = { d: [], u: [], v: [], b: [] };
  for (const name of PART_NAMES) {
    const nodes = blockOrder(kind, name);
    const shapes = nodes.map((node) => blockShape(kind, name, node, records));
    perNode(nodes, await archive.read(name, (array) => cut(array, shapes)), parts[name]);
    if (nodes.length > 0) fields.add(parts[name][nodes[0].id].field);
  }
  const [field] = fields;
  if (fields.size > 1) throw new InputError("the arrays d, u, v and b must be all real or all complex");
  if (hermitian) requireHermitianLeaves(parts);
  return { ...kind, ...parts, field, scale, tol, error };
}

/** The rows of the table, and the two trees that they describe. */
function readNodes(array: NdArray): { list: NodeRecord[]; sizes: Record<keyof Shape, NestedSizes> } {
  const [count, columns] = array.shape;
  if (array.shape.length !== 2 || count === 0 || columns !== NODE_COLUMNS.length) {
    throw new InputError(`it must have a row for each node, and ${NODE_COLUMNS.length} columns`);
  }
  const table = integersOf(array, "it");
  if (table.some((value) => value < 0)) throw new InputError("it must not hold negative numbers");
  const stack: { record: NodeRecord; sizes: Record<keyof Shape, NestedSizes> }[] = [];
  const list = Array.from({ length: count }, (_, k): NodeRecord => {
    const [children, rows, cols, uRank, vRank] = NODE_COLUMNS.map((_, column) => table[k + column * count]);
    const record = { children, rows, cols, uRank, vRank };
    requireShapeWithinLimit(record);
    if (children === 0) {
      stack.push({ record, sizes: { rows, cols } });
      return record;
    }
    if (children !== 2) throw new InputError(`node ${k} must have 0 or 2 children, not ${children}`);
    if (stack.length < 2) throw new InputError(`node ${k} comes before its children`);
    const [first, second] = stack.splice(-2);
    const together = { rows: first.record.rows + second.record.rows, cols: first.record.cols + second.record.cols };
    if (together.rows !== rows || together.cols !== cols) {
      throw new InputError(`node ${k} is ${describeShape(record)}, but its children make ${describeShape(together)}`);
    }
    stack.push({
      record,
      sizes: { rows: [first.sizes.rows, second.sizes.rows], cols: [first.sizes.cols, second.sizes.cols] },
    });
    return record;
  });
  if (stack.length !== 1) throw new InputError(`its nodes make ${stack.length} trees, not one`);
  return { list, sizes: stack[0].sizes };
}

function requireRanksToFit({ format, tree, hermitian }: Kind, records: PerNode<NodeRecord>): void {
  if (records[0].uRank > 0 || records[0].vRank > 0) throw new InputError("the ranks of the root must be 0");
  if (hermitian && !(tree.isSquare && records.every(({ uRank, vRank }) => uRank === vRank))) {
    throw new InputError("a Hermitian matrix must have the same sizes, ranks and order for its rows and its columns");
  }
  for (const { id, sibling } of tree.children) {
    const { uRank, vRank } = records[id];
    // A basis without rows takes no room in the file, so nothing else bounds the memory that its rank would cost.
    if (Math.max(uRank, vRank) > tree.rows + tree.cols + SPARE_RANK) {
      throw new InputError(`a rank of ${Math.max(uRank, vRank)} is past the limit for a ${describeShape(tree)} matrix`);
    }
    if (format === "hodlr" && uRank !== records[sibling.id].vRank) {
      throw new InputError(`the two factors of a block have the ranks ${uRank} and ${records[sibling.id].vRank}`);
    }
  }
}

function requireHermitianLeaves(parts: Record<PartName, DenseMatrix[]>): void {
  const all = Object.values(parts).flat();
  const bound = LEAF_ASYMMETRY * largest(all, largestEntry);
  if (parts.d.some((leaf) => (findAsymmetry(leaf)?.difference ?? 0) > bound)) {
    throw new InputError('"hermitian" is 1, but a diagonal block is not symmetric or Hermitian');
  }
}
