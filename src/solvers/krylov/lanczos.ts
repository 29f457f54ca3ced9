/** The block Lanczos recurrence for E⁻¹A in the inner product of E, for a Hermitian pencil with a definite E. */
import { hermitianPart, submatrix } from "../../dense/blocks.js";
import { hermitianEigenpairs, type HermitianEigenpairs } from "../../dense/hermitian.js";
import { multiply } from "../../dense/product.js";
import type { Block } from "../../device/block.js";
import { Resource } from "../../device/disposal.js";
import { orthogonalize, type Basis } from "../../device/linalg/orthogonalize.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { commonField } from "../../matrix/scalar.js";
import { RotatedBand } from "./band-eigen.js";
import type { DevicePencil } from "./pencil.js";

/** With T = QΛQᴴ and E⁻¹AV = VT + V₊βEₘᴴ: Λ, the first block row of Q, and β times the last. */
export interface LanczosEnds {
  readonly values: Float64Array;
  readonly first: DenseMatrix;
  readonly last: DenseMatrix;
}

/** Rotations beat the dense eigensolver once the order is this many bandwidths. */
const BANDWIDTHS_FOR_ROTATIONS = 8;

/**
 * Each block is orthogonalized against the two before it only, so the basis as a whole loses orthogonality; the
 * relation above holds all the same. Blocks narrow when columns deflate.
 */
export class LanczosProcess extends Resource {
  /** The columns of the blocks that have been multiplied. */
  dimension = 0;
  private readonly blocks: { basis: Basis; memory: Workspace }[] = [];
  private readonly steps: { offset: number; diagonal: DenseMatrix; below: DenseMatrix }[] = [];

  /** `start` must outlive it. With `twoPass`, three blocks are held at a time and `expand` makes them all again. */
  constructor(
    private readonly work: Workspace,
    private readonly pencil: DevicePencil,
    private readonly start: Block,
    private readonly twoPass: boolean,
  ) {
    super();
  }

  /** Whether the space is invariant. */
  get exhausted(): boolean {
    return this.steps.at(-1)?.below.rows === 0;
  }

  /** The newest block, which the next step multiplies. */
  async front(): Promise<Block> {
    if (this.blocks.length === 0) await this.append(this.start);
    return this.blocks[this.blocks.length - 1].basis.vectors;
  }

  async step(): Promise<void> {
    if (this.exhausted) return;
    using scratch = this.work.scope();
    const current = await this.front();
    const image = await this.pencil.solveMass(scratch, await this.pencil.apply(scratch, current));
    const [diagonal, below] = (await this.append(image)).slice(-2);
    this.steps.push({ offset: this.dimension, diagonal: hermitianPart(diagonal), below });
    this.dimension += current.cols;
    if (this.twoPass) this.blocks.at(-3)?.memory.dispose();
  }

  /** Of the block tridiagonal T. */
  eigenpairs(): HermitianEigenpairs {
    const { dimension } = this;
    const t = DenseMatrix.zeros(dimension, dimension, this.steps[0].diagonal.field);
    this.forEachLowerEntry((row, col, re, im) => {
      t.real[row + col * dimension] = t.real[col + row * dimension] = re;
      if (t.imag) [t.imag[row + col * dimension], t.imag[col + row * dimension]] = [im, -im];
    });
    return hermitianEigenpairs(t);
  }

  /** All that a residual norm needs. For real data the other rows of Q are never formed. */
  ends(): LanczosEnds {
    const { dimension, steps } = this;
    const [{ diagonal }, { offset, below }] = [steps[0], steps[steps.length - 1]];
    const [width, bandwidth] = [diagonal.rows, 2 * diagonal.rows - 1];
    const selection = DenseMatrix.fromFunction(width + below.cols, dimension, (i, j) =>
      Number(j === (i < width ? i : offset + i - width)),
    );
    let values: Float64Array, rows: DenseMatrix;
    if (diagonal.imag || dimension < BANDWIDTHS_FOR_ROTATIONS * bandwidth) {
      const pairs = this.eigenpairs();
      [values, rows] = [pairs.values, multiply(selection, pairs.vectors)];
    } else {
      const band = new RotatedBand(dimension, bandwidth, selection);
      this.forEachLowerEntry((row, col, re) => band.set(row, col, re));
      ({ values, rows } = band.diagonalize());
    }
    const last = multiply(below, submatrix(rows, width, 0, below.cols, dimension));
    return { values, first: submatrix(rows, 0, 0, width, dimension), last };
  }

  /**
   * V·coefficients in a new block. The second pass repeats the very operations of the first, and so its roundings:
   * replaying the recurrence from T would drift away from the basis that T belongs to.
   */
  async expand(work: Workspace, coefficients: DenseMatrix): Promise<Block> {
    using scratch = work.scope();
    using replay = this.twoPass ? new LanczosProcess(work, this.pencil, this.start, true) : undefined;
    const [weights] = scratch.upload([{ source: coefficients }]);
    const sum = work.zero(this.pencil.order, weights.cols, commonField(this.start.field, weights.field));
    for (const [j, { offset }] of this.steps.entries()) {
      if (j > 0) await replay?.step();
      const vectors = (await replay?.front()) ?? this.blocks[j].basis.vectors;
      work.product([{ a: vectors, b: weights.rowRange(offset, offset + vectors.cols), c: sum, beta: 1 }]);
    }
    return sum;
  }

  dispose(): void {
    for (const { memory } of this.blocks) memory.dispose();
  }

  /** Returns the coordinates of x in the two latest blocks and in the new one. */
  private async append(x: Block): Promise<DenseMatrix[]> {
    using memory = this.work.scope();
    const { pencil } = this;
    const against = this.blocks.slice(-2).map(({ basis }) => basis);
    const mass = pencil.hasMass ? (work: Workspace, y: Block) => pencil.applyMass(work, y) : undefined;
    const basis = await orthogonalize(memory, x, { against, mass });
    this.blocks.push({ basis, memory: memory.move() });
    return [...basis.projections, basis.r];
  }

  private forEachLowerEntry(visit: (row: number, col: number, re: number, im: number) => void): void {
    for (const { offset, diagonal, below } of this.steps) {
      const next = offset + diagonal.rows;
      diagonal.forEachEntry((i, j, re, im) => {
        if (i >= j) visit(offset + i, offset + j, re, im);
      });
      if (next < this.dimension) below.forEachEntry((i, j, re, im) => visit(next + i, offset + j, re, im));
    }
  }
}
