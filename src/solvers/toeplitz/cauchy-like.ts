/**
 * The Cauchy-like form of a Toeplitz matrix, in HSS form (Chandrasekaran, Gu, Sun, Xia and Zhu, 2007).
 *
 * T is half the sum of a circulant and a skew-circulant matrix. Their eigenvalues are the values of the symbol
 * f(θ) = Σ tₘ exp(−imθ) at φⱼ = 2πj/n and at ψₖ = 2π(k + ½)/n. With their eigenvectors as unitary P and Q,
 *
 *     C = PᴴTQ,   Cⱼₖ = ½ (f(φⱼ) + f(ψₖ))·Kⱼₖ,   Kⱼₖ = 1 / (n sin(π(k − j + ½)/n)).
 *
 * K is real and orthogonal, has off-diagonal ranks O(log n · log 1/ε), and does not depend on T. It is a Toeplitz
 * matrix itself, so all nodes of one size share their basis. C is real if T is Hermitian.
 */
import { Fft, mapColumns, multiplyEntries, phases, zeroPlanes, type Planes } from "../../dense/fft.js";
import type { Block } from "../../device/block.js";
import { diagonalGrid, joinGrids } from "../../device/linalg/stack.js";
import type { Workspace } from "../../device/workspace.js";
import { inField } from "../../formats/construct/blockwise.js";
import type { ToeplitzMatrix } from "../../formats/construct/toeplitz-matrix.js";
import type { HssBlocks, NestedBases } from "../../formats/hss/blocks.js";
import { HSS } from "../../formats/hss/format.js";
import type { Formatted } from "../../formats/stored.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { powerOfTwoNear, type Field } from "../../matrix/scalar.js";
import { BlockTree, type Node } from "../../tree/block-tree.js";
import { ClusterTree } from "../../tree/cluster-tree.js";
import { perNode } from "../../tree/scheduler.js";
import { SineKernel } from "./sine-kernel.js";

/** Half the symbol at the angles of the rows or of the columns; real for a Hermitian matrix. */
type Weights = Pick<DenseMatrix, "real" | "imag">;

export class CauchyLikeForm {
  private readonly n: number;
  private readonly field: Field;
  private readonly scale: number;
  private readonly rowWeights: Weights;
  private readonly colWeights: Weights;
  private readonly fft: Fft;
  /** exp(iπk/n), and its conjugate. */
  private readonly twist: Planes;
  private readonly untwist: Planes;

  /** `norm` is about ‖T‖₂. */
  constructor(
    { rows: n, diagonals, isHermitian }: ToeplitzMatrix,
    private readonly norm: number,
  ) {
    [this.n, this.field, this.scale] = [n, isHermitian ? "real" : "complex", powerOfTwoNear(norm)];
    this.fft = new Fft(n);
    this.twist = phases(n, (k) => k / n);
    this.untwist = { real: this.twist.real, imag: this.twist.imag.map((value) => -value) };

    const halfSymbol = (sign: 1 | -1): Weights => {
      const column = zeroPlanes(n);
      for (const part of ["real", "imag"] as const) {
        diagonals[part]?.forEach(
          (t, at) => (column[part][(at + 1) % n] += ((at < n - 1 ? sign : 1) * t) / this.scale / 2),
        );
      }
      if (sign < 0) multiplyEntries(column, this.untwist);
      this.fft.forward(column);
      return isHermitian ? { real: column.real } : column;
    };
    [this.rowWeights, this.colWeights] = [halfSymbol(1), halfSymbol(-1)];
  }

  /** T⁻¹b = Q·C⁻¹·Pᴴb */
  async solve(solveCauchyLike: (b: DenseMatrix) => Promise<DenseMatrix>, b: DenseMatrix): Promise<DenseMatrix> {
    const { n, fft, twist, untwist } = this;
    // What P and Q have in common: 1/√n each, and the phase −i·exp(iπ/2n).
    const [re, im] = [Math.sin(Math.PI / (2 * n)) / n, -Math.cos(Math.PI / (2 * n)) / n];
    const constant = { real: new Float64Array(n).fill(re), imag: new Float64Array(n).fill(im) };
    const transformed = mapColumns(b, (column) => {
      multiplyEntries(column, constant);
      fft.forward(column);
      multiplyEntries(column, untwist);
    });
    return mapColumns(await solveCauchyLike(transformed), (column) => {
      multiplyEntries(column, twist);
      fft.backward(column);
      multiplyEntries(column, twist);
    });
  }

  /**
   * C, to a relative error of about `tol`. If K has the bases U and couplings B, then C has the row bases
   * [diag(f(φ))U, U]/2, the column bases [U, diag(f(ψ))ᴴU]/2 and the couplings diag(B, B): no block is compressed.
   */
  toHss(work: Workspace, tol: number, leafSize: number): Formatted<HssBlocks> {
    const { n, field, scale } = this;
    const tree = new BlockTree(ClusterTree.balanced(n, { leafSize }));
    const kernel = new SineKernel(tree, tol / tree.levels.length, work.job);

    const shared = new Map<DenseMatrix, Block>();
    const doubled = (block: DenseMatrix): Block => {
      const known = shared.get(block) ?? twiceOnDiagonal(work, inField(block, field));
      shared.set(block, known);
      return known;
    };
    const atLeaves = (blockOf: (leaf: Node) => DenseMatrix): Block[] =>
      perNode(
        tree.leaves,
        tree.leaves.map((leaf) => work.upload([{ source: blockOf(leaf) }])[0]),
      );
    const transfers = perNode(
      tree.children,
      tree.children.map((child) => doubled(kernel.transfer(child))),
    );
    const couplings = perNode(
      tree.children,
      tree.children.map((child) => doubled(kernel.coupling(child))),
    );
    const u: NestedBases = {
      transfers,
      leaves: atLeaves((leaf) => widened(kernel.basis(leaf), this.rowWeights, leaf.row, "u")),
    };
    const v: NestedBases = {
      transfers,
      leaves: atLeaves((leaf) => widened(kernel.basis(leaf), this.colWeights, leaf.col, "v")),
    };
    const leaves = atLeaves((leaf) => this.diagonalBlock(kernel.diagonalBlock(leaf), leaf.row));
    const blocks = { tree, field, hermitian: false, leaves, u, v, couplings };
    return { format: HSS, blocks, scale, norm: this.norm / scale, error: tol };
  }

  private diagonalBlock({ rows, real: kernel }: DenseMatrix, start: number): DenseMatrix {
    const block = DenseMatrix.zeros(rows, rows, this.field);
    for (const part of ["real", "imag"] as const) {
      const [to, ofRows, ofCols] = [block[part], this.rowWeights[part], this.colWeights[part]];
      if (!to || !ofRows || !ofCols) continue;
      for (let k = 0, at = 0; k < rows; k++) {
        for (let j = 0; j < rows; j++, at++) to[at] = (ofRows[start + j] + ofCols[start + k]) * kernel[at];
      }
    }
    return block;
  }
}

/** [diag(w)U, U] for the rows, or [U, diag(w)ᴴU] for the columns, with the weights from `start` on. */
function widened({ rows, cols, real }: DenseMatrix, weights: Weights, start: number, side: "u" | "v"): DenseMatrix {
  const basis = DenseMatrix.zeros(rows, 2 * cols, weights.imag ? "complex" : "real");
  const [weighted, plain, imSign] = side === "u" ? [0, real.length, 1] : [real.length, 0, -1];
  basis.real.set(real, plain);
  for (let j = 0, at = 0; j < cols; j++) {
    for (let i = 0; i < rows; i++, at++) {
      basis.real[weighted + at] = weights.real[start + i] * real[at];
      if (basis.imag && weights.imag) basis.imag[weighted + at] = imSign * weights.imag[start + i] * real[at];
    }
  }
  return basis;
}

function twiceOnDiagonal(work: Workspace, source: DenseMatrix): Block {
  using scratch = work.scope();
  const [block] = scratch.upload([{ source }]);
  return joinGrids(work, [diagonalGrid([block, block])], block.field)[0];
}
