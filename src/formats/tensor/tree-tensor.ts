/** A tensor as a tree of small cores on the device: Tucker, tensor train and hierarchical Tucker in one. */
import { scaled } from "../../dense/blocks.js";
import { frobeniusNorm } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { packedCopies } from "../../device/linalg/reshape.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { largestEntry } from "../../matrix/properties.js";
import { commonField, powerOfTwoNear, type Field } from "../../matrix/scalar.js";
import { fold, multiplyLegs, unfold } from "./cores.js";
import type { DimensionTree } from "./dimension-tree.js";
import { Scale } from "./scale.js";

/** A `TreeTensor` on the host. */
export interface HostTensor {
  readonly tree: DimensionTree;
  readonly shape: readonly number[];
  readonly cores: readonly DenseMatrix[];
  readonly scale: Scale;
}

/** A linear map of a norm near 1 or below, such as `DeviceOperator.apply`. Its result is a new block in `work`. */
export type ModeMap = (work: Workspace, x: Block) => Block | Promise<Block>;

/**
 * scale · (the contraction of the cores). The core of a node has a column for each index of the link to its parent, one
 * at the root. Its rows run over the links to its children, the first fastest, and last over its mode if it has one:
 *
 * - Tucker: the factors nₖ × rₖ, then the core as a column of r₀·r₁·… entries.
 * - Tensor train: the left unfoldings (rₖ₋₁·nₖ) × rₖ, so slice i of core k is the rows from i·rₖ₋₁ on.
 * - Hierarchical Tucker: the bases nₖ × rₖ, then the transfer tensors (r_left·r_right) × r.
 *
 * A view: the blocks belong to the workspaces that made them, and are never changed. The cores have 2-norms near 1 or
 * below. Tensors that share blocks share the work on them in sums and inner products.
 */
export class TreeTensor {
  constructor(
    readonly tree: DimensionTree,
    readonly shape: readonly number[],
    readonly cores: readonly Block[],
    readonly scale = Scale.ONE,
    /** Whether every core, the root too, is known to have orthonormal columns. Then the norm is |scale|. */
    readonly orthonormal = false,
  ) {}

  /** v₀ ∘ v₁ ∘ …, from one column for each mode. */
  static rankOne(work: Workspace, tree: DimensionTree, vectors: readonly DenseMatrix[]): TreeTensor {
    const cores = tree.children.map((_, node) => vectors.at(node) ?? DenseMatrix.identity(1));
    const shape = vectors.map(({ rows }) => rows);
    const { cores: blocks, scale } = TreeTensor.upload(work, { tree, shape, cores, scale: Scale.ONE }, true);
    return new TreeTensor(tree, shape, blocks, scale, true);
  }

  /** Of rank 0. */
  static zero(work: Workspace, tree: DimensionTree, shape: readonly number[], field: Field = "real"): TreeTensor {
    const shapes = tree.children.map((below, node) => ({
      rows: below.length > 0 ? 0 : shape[node],
      cols: node === tree.root ? 1 : 0,
    }));
    return new TreeTensor(tree, shape, work.zeros(shapes, field), Scale.of(0), true);
  }

  /**
   * Cores of any magnitudes, which move to the scale: as powers of two, or with `toUnitNorm` as a whole. With many
   * modes the contraction may still underflow: `orthogonalize` the result unless the cores are orthonormal.
   */
  static upload(work: Workspace, host: HostTensor, toUnitNorm = false): TreeTensor {
    const complex = commonField(...host.cores.map(({ field }) => field)) === "complex";
    let { scale } = host;
    const windows = host.cores.map((core) => {
      const unit = powerOfTwoNear(largestEntry(core));
      const { rows, cols, real, imag } = scaled(1 / unit, core);
      const source = new DenseMatrix(rows, cols, real, complex ? (imag ?? new Float64Array(real.length)) : undefined);
      const norm = frobeniusNorm(source);
      const divisor = toUnitNorm || norm === 0 ? norm : 2 ** Math.ceil(Math.log2(norm));
      scale = scale.times(unit).times(divisor);
      return { source, scale: divisor > 0 ? 1 / divisor : 1 };
    });
    return new TreeTensor(host.tree, host.shape, work.upload(windows), scale);
  }

  /** Copies in `work`, which share blocks where the originals do. */
  static copies(work: Workspace, tensors: readonly TreeTensor[]): TreeTensor[] {
    const distinct = [...new Set(tensors.flatMap(({ cores }) => cores))];
    const copies = new Map(packedCopies(work, distinct).map((copy, k) => [distinct[k], copy]));
    return tensors.map(({ tree, shape, cores, scale, orthonormal }) => {
      return new TreeTensor(
        tree,
        shape,
        cores.map((core) => copies.get(core) as Block),
        scale,
        orthonormal,
      );
    });
  }

  get field(): Field {
    return fieldOfAll(this.cores);
  }

  /** Of the link above each node but the root. */
  get ranks(): number[] {
    return this.cores.slice(0, -1).map(({ cols }) => cols);
  }

  /** The largest of `ranks`, or 1 for a single core. */
  get rank(): number {
    return Math.max(this.cores.length === 1 ? 1 : 0, ...this.ranks);
  }

  /** The sizes of a core's legs: its children, its mode (1 if it has none), and its parent. */
  dims(node: number): number[] {
    const below = this.tree.children[node].map((child) => this.cores[child].cols);
    return [...below, this.shape.at(node) ?? 1, this.cores[node].cols];
  }

  scaled(factor: number | Scale): TreeTensor {
    return new TreeTensor(this.tree, this.shape, this.cores, this.scale.times(factor), this.orthonormal);
  }

  /** X ×₀ M₀ ×₁ M₁ … in one batch. A mode without a matrix stays, and shares its core with this tensor. */
  modeProducts(work: Workspace, matrices: readonly (Block | undefined)[]): TreeTensor {
    const cores = multiplyLegs(
      work,
      this.cores.map((block, node) => ({
        block,
        dims: this.dims(node),
        matrices: matrices[node] ? [...this.tree.children[node].map(() => undefined), matrices[node]] : [],
      })),
    );
    const shape = this.shape.map((size, mode) => matrices[mode]?.rows ?? size);
    return new TreeTensor(this.tree, shape, cores, this.scale);
  }

  /** The core of a mode with a row for each of its indices; for a leaf, the core itself. */
  unfolding(work: Workspace, mode: number): Block {
    return unfold(work, [{ block: this.cores[mode], dims: this.dims(mode), leg: this.tree.children[mode].length }])[0];
  }

  /** With another `unfolding`, of any number of rows. The other cores are shared, and a leaf's core is `block`. */
  withUnfolding(work: Workspace, mode: number, block: Block): TreeTensor {
    const leg = this.tree.children[mode].length;
    const [core] = fold(work, [{ block, dims: this.dims(mode).with(leg, block.rows), leg }]);
    return new TreeTensor(this.tree, this.shape.with(mode, block.rows), this.cores.with(mode, core), this.scale);
  }

  /** X ×ₖ A for any operator. The other cores are shared. */
  async mapMode(work: Workspace, mode: number, map: ModeMap): Promise<TreeTensor> {
    using scratch = work.scope();
    return this.withUnfolding(work, mode, await map(work, this.unfolding(scratch, mode)));
  }

  /** A view with the given indices fixed: those modes have the size 1. */
  slice(index: readonly (number | undefined)[]): TreeTensor {
    const cores = this.cores.map((core, node) => {
      const i = index.at(node);
      if (i === undefined) return core;
      const height = core.rows / this.shape[node];
      return core.rowRange(i * height, (i + 1) * height);
    });
    const shape = this.shape.map((size, mode) => (index[mode] === undefined ? size : 1));
    return new TreeTensor(this.tree, shape, cores, this.scale);
  }

  async download(work: Workspace): Promise<HostTensor> {
    return { tree: this.tree, shape: this.shape, cores: await work.download(this.cores), scale: this.scale };
  }
}
