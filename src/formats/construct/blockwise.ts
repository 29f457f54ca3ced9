/** What the constructors from entries share: the host approximates block after block, and the device recompresses. */
import { frobeniusNorm, normsOfColumns, scaleColumns } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { sequence } from "../../matrix/permutation.js";
import { F64_ROUNDOFF, powerOfTwoNear, type Field, type Scalar } from "../../matrix/scalar.js";
import { isFirstChild, type BlockTree, type Child, type Node } from "../../tree/block-tree.js";
import type { ClusterTree } from "../../tree/cluster-tree.js";
import { perNode } from "../../tree/scheduler.js";
import { sumOf } from "../arithmetic.js";
import { HODLR } from "../hodlr/format.js";
import type { Formatted } from "../stored.js";

/** Entry (row, col) of a matrix, counted from 0. */
export type EntryFunction = (row: number, col: number) => Scalar;

/** A block, by the caller's indices of its rows and columns. */
export interface Indices {
  readonly rows: Int32Array;
  readonly cols: Int32Array;
}

/** u·vᴴ */
export interface Factors {
  readonly u: DenseMatrix;
  readonly v: DenseMatrix;
}

/** Approximates the block in the rows of `node` and the columns of its sibling. It is not empty. */
export type Approximation = (block: Indices, node: Child) => Factors | Promise<Factors>;

/** The error that one block may have. It follows ‖A‖₂, of which each block shows a little more. */
export class Allowance {
  /** A lower bound on ‖A‖₂. */
  norm = 0;

  constructor(readonly relative: number) {}

  get absolute(): number {
    return this.relative * this.norm;
  }

  /** Takes note of a lower bound on ‖A‖₂. */
  observe(norm: number): void {
    if (!(norm < Infinity)) throw new InputError("the norm of the matrix overflows: scale it down");
    this.norm = Math.max(this.norm, norm);
  }
}

export function tabulate(entry: EntryFunction, { rows, cols }: Indices): DenseMatrix {
  const { real } = DenseMatrix.zeros(rows.length, cols.length);
  let imag: Float64Array | undefined;
  for (let j = 0, at = 0; j < cols.length; j++) {
    for (let i = 0; i < rows.length; i++, at++) {
      const value = entry(rows[i], cols[j]);
      if (typeof value === "number") {
        real[at] = value;
      } else {
        real[at] = value.re;
        (imag ??= DenseMatrix.zeros(rows.length, cols.length).real)[at] = value.im;
      }
    }
  }
  return new DenseMatrix(rows.length, cols.length, real, imag);
}

/** A HODLR matrix in the making. */
export class Blockwise {
  readonly allowance: Allowance;
  /** In the order of `tree.leaves`. */
  readonly leaves: DenseMatrix[] = [];
  private readonly factors = new Map<Child, Factors>();
  private readonly order: Indices;

  /** Half of `tol` goes to the blocks, whose errors add up over the levels, and half to the recompression. */
  private constructor(
    private readonly work: Workspace,
    private readonly tree: BlockTree,
    private readonly tol: number,
  ) {
    const orderOf = ({ order, size }: ClusterTree): Int32Array => (order ? Int32Array.from(order) : sequence(size));
    this.order = { rows: orderOf(tree.rowTree), cols: orderOf(tree.colTree) };
    this.allowance = new Allowance(Math.max(tol / 2 / tree.levels.length, F64_ROUNDOFF));
  }

  static async withLeaves(work: Workspace, tree: BlockTree, entry: EntryFunction, tol: number): Promise<Blockwise> {
    const matrix = new Blockwise(work, tree, tol);
    for (const node of tree.leaves) {
      const leaf = tabulate(entry, matrix.indicesOf(node, node));
      matrix.leaves.push(leaf);
      matrix.allowance.observe(frobeniusNorm(leaf) / Math.sqrt(Math.max(1, Math.min(leaf.rows, leaf.cols))));
      await work.job.checkpoint();
    }
    return matrix;
  }

  /** The blocks on one side of the diagonal; the largest first, since they tell most about the norm. */
  async approximate(side: "upper" | "lower", approximation: Approximation): Promise<void> {
    for (const node of this.tree.children) {
      if (isFirstChild(node) !== (side === "upper")) continue;
      const { rows, sibling } = node;
      const factors =
        rows > 0 && sibling.cols > 0
          ? await approximation(this.indicesOf(node, sibling), node)
          : { u: DenseMatrix.zeros(rows, 0), v: DenseMatrix.zeros(sibling.cols, 0) };
      this.factors.set(node, factors);
      await this.work.job.checkpoint();
    }
  }

  /** The matrix on the device, and no longer on the host. A `hermitian` one needs no lower blocks. */
  async recompress({ hermitian, field = this.field }: { hermitian: boolean; field?: Field }): Promise<Formatted> {
    const { work, tree, allowance, tol } = this;
    using scratch = work.scope();
    const scale = powerOfTwoNear(allowance.norm);
    const upload = (sources: readonly DenseMatrix[], factor: number): Block[] =>
      scratch.upload(sources.map((source) => ({ source: inField(source, field), scale: factor })));

    const leaves = perNode(tree.leaves, upload(this.leaves.splice(0), 1 / scale));
    const u: Block[] = [];
    const v = hermitian ? u : [];
    for (const level of tree.levels.slice(1)) {
      const nodes = (level as Child[]).filter((node) => this.factors.has(node));
      const pairs = nodes.flatMap((node) => this.factors.get(node) ?? []).map((pair) => balanced(pair, scale));
      for (const node of nodes) this.factors.delete(node);
      const blocks = upload(pairs.flat(), 1);
      nodes.forEach(({ id, sibling }, k) => ([u[id], v[sibling.id]] = [blocks[2 * k], blocks[2 * k + 1]]));
    }
    const blocks = { tree, field, hermitian, leaves, u, v };
    const raw = { format: HODLR, blocks, scale, norm: allowance.norm / scale, error: 0 };
    const matrix = await sumOf(work, { matrices: [raw], weights: [1] }, tol / 2);
    return { ...matrix, error: tree.children.length > 0 ? tol : 0 };
  }

  /** Complex if any entry that was looked at is. */
  private get field(): Field {
    const parts = [...this.leaves, ...[...this.factors.values()].flatMap(({ u, v }) => [u, v])];
    return parts.some(({ imag }) => imag) ? "complex" : "real";
  }

  private indicesOf({ row, rows }: Node, { col, cols }: Node): Indices {
    return { rows: this.order.rows.subarray(row, row + rows), cols: this.order.cols.subarray(col, col + cols) };
  }
}

/** The factors of u·vᴴ/scale with the columns of v near unit length, so that neither leaves the device's range. */
function balanced({ u, v }: Factors, scale: number): [DenseMatrix, DenseMatrix] {
  const units = normsOfColumns(v).map(powerOfTwoNear);
  return [scaleColumns(u, (j) => units[j] / scale), scaleColumns(v, (j) => 1 / units[j])];
}

export function inField(a: DenseMatrix, field: Field): DenseMatrix {
  return a.field === field ? a : new DenseMatrix(a.rows, a.cols, a.real, new Float64Array(a.real.length));
}
