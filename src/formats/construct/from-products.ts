/**
 * Randomized peeling (Lin, Lu and Ying, 2011; Martinsson, 2016). Once the blocks of the levels above are taken out
 * of A, what remains is block diagonal, so one product samples all upper blocks of a level, and another all lower
 * ones. Their ranges Q come from AΩ, and their rows from AᴴQ.
 */
import { setBlock } from "../../dense/blocks.js";
import { frobeniusNorm, powerEstimate, subtract } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { joinGrids } from "../../device/linalg/stack.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { NumericalError } from "../../matrix/errors.js";
import { largest, repeated } from "../../matrix/lists.js";
import {
  atCols,
  atRows,
  isBranch,
  isFirstChild,
  type BlockTree,
  type Child,
  type Node,
} from "../../tree/block-tree.js";
import { perNode, sweepDown } from "../../tree/scheduler.js";
import { sumOf } from "../arithmetic.js";
import { apply } from "../hodlr/apply.js";
import { adjointOf, type HodlrBlocks } from "../hodlr/blocks.js";
import { HODLR } from "../hodlr/format.js";
import type { CheckedOperator } from "../operator/operator.js";
import type { Formatted } from "../stored.js";
import { BlackBox } from "./black-box.js";

/** The last samples of a block test the range of the others, and then join them. */
const TEST_SAMPLES = 8;
const FIRST_SAMPLES = 16;

/** A residual within this many times the errors of the samples is made of those. */
const NOISE_FACTOR = 4;

/** The result may miss a tolerance that lies within this many roundings of the norm. */
const FLOOR_ROUNDINGS = 1000;

/** Three rounds of the power method may show only part of the error. */
const SAFETY = 1.5;

export async function compressProducts(
  work: Workspace,
  tree: BlockTree,
  operator: CheckedOperator,
  tol: number,
): Promise<Formatted> {
  const box = await BlackBox.probe(work.job, operator, tree, tol);
  const target = Math.max(tol, FLOOR_ROUNDINGS * work.roundoff) * box.norm;
  let error = 0;
  for (const share of [1 / 4, 1 / 256]) {
    using memory = work.scope();
    using scratch = work.scope();
    const blocks = await new Peeling(scratch, box).run(share * tol * box.norm);
    const raw = { format: HODLR, blocks, scale: 1, norm: box.norm, error: 0 };
    const matrix = await sumOf(memory, { matrices: [raw], weights: [1] }, tol / 2);
    error = await distance(work, box, matrix);
    if (SAFETY * error <= target) {
      work.adopt(memory);
      return { ...matrix, scale: matrix.scale * box.scale, error: tree.children.length > 0 ? tol : 0 };
    }
  }
  throw new NumericalError(
    `the matrix found differs from the operator by ${(error / box.norm).toPrecision(2)} of its norm, which misses tol: ` +
      "the products are not that accurate, or not linear",
  );
}

/** An estimate of ‖A/scale − H‖₂ from vectors that had no part in H. */
function distance(work: Workspace, box: BlackBox, { format, blocks, scale }: Formatted): Promise<number> {
  const maps = [false, true].map((adjoint) => async (x: DenseMatrix) => {
    using scratch = work.scope();
    const [block] = scratch.upload([{ source: x }]);
    const image = format.apply(scratch, adjoint ? format.adjoint(blocks) : blocks, block);
    const [ours] = await scratch.download(scratch.copies([image], image.field, scale));
    return subtract(await box.times(x, adjoint), ours);
  });
  return powerEstimate(repeated(3, ...maps), box.tree.cols, work.job.random);
}

class Peeling {
  private readonly u: Block[] = [];
  private readonly v: Block[];
  /** What has been found so far; the other blocks have rank 0, and the leaves are not read. */
  private readonly known: HodlrBlocks;

  constructor(
    private readonly work: Workspace,
    private readonly box: BlackBox,
  ) {
    const { tree, field, hermitian } = box;
    this.v = hermitian ? this.u : [];
    const none = work.zero(Math.max(tree.rows, tree.cols), 0, field);
    for (const { id, rows, cols } of tree.children)
      [this.u[id], this.v[id]] = [none.rowRange(0, rows), none.rowRange(0, cols)];
    const leaves = perNode(tree.leaves, work.zeros(tree.leaves, field));
    this.known = { tree, field, hermitian, leaves, u: this.u, v: this.v };
  }

  /** `tolerance` is for the lowest level. The errors of a level are noise in the samples below, so they are smaller. */
  async run(tolerance: number): Promise<HodlrBlocks> {
    const levels = sweepDown(this.box.tree);
    for (const [level, { children }] of levels.entries()) {
      const sides = [children.filter(isFirstChild), children.filter((child) => !isFirstChild(child))];
      for (const side of this.box.hermitian ? sides.slice(0, 1) : sides) {
        const nodes = side.filter(({ rows, sibling }) => rows > 0 && sibling.cols > 0);
        const ranges = await this.findRanges(nodes, tolerance * 2 ** ((level - levels.length) / 2));
        await this.findRows(nodes, ranges);
      }
    }
    await this.findLeaves();
    return this.known;
  }

  /** For each node, orthonormal columns that leave a Frobenius norm of about `tolerance` of its block at most. */
  private async findRanges(nodes: readonly Child[], tolerance: number): Promise<Block[]> {
    const { work, box } = this;
    using scratch = work.scope();
    const ranges: Block[] = [];
    let samples = scratch.zero(box.tree.rows, 0, box.field);
    for (let open = nodes; open.length > 0;) {
      using round = work.scope();
      const width = Math.max(FIRST_SAMPLES, Math.ceil(samples.cols / 2));
      const omega = DenseMatrix.zeros(box.tree.cols, width);
      for (const { sibling } of open)
        setBlock(omega, sibling.col, 0, work.job.random.normalMatrix(sibling.cols, width));
      const { remainder, size } = await this.remainderTimes(round, omega, false);
      using earlier = scratch.move();
      [samples] = joinGrids(scratch, [[[samples, remainder]]], box.field);
      earlier.dispose();

      // The corner of R is what the test samples have outside the range of the others.
      const factors = qr(round, round.copies(open.map((node) => atRows(samples, node))));
      const used = samples.cols - TEST_SAMPLES;
      const residuals = await frobeniusNorms(
        round,
        factors.map(({ r }) => r.rowRange(Math.min(used, r.rows)).colRange(used)),
      );
      const noise = NOISE_FACTOR * (box.noise + (work.roundoff * size) / Math.sqrt(width));
      const isDone = ({ sibling }: Child, k: number): boolean =>
        used >= sibling.cols || residuals[k] / Math.sqrt(TEST_SAMPLES) <= Math.max(tolerance, noise);
      perNode(
        open.filter(isDone),
        timesThinQ(
          work,
          factors.filter((_, k) => isDone(open[k], k)),
        ),
        ranges,
      );
      open = open.filter((node, k) => !isDone(node, k));
    }
    return nodes.map(({ id }) => ranges[id]);
  }

  /** Each block B becomes Q·(BᴴQ)ᴴ. */
  private async findRows(nodes: readonly Child[], ranges: readonly Block[]): Promise<void> {
    if (nodes.length === 0) return;
    const { work, box } = this;
    using scratch = work.scope();
    const width = largest(ranges, ({ cols }) => cols);
    const stacked = DenseMatrix.zeros(box.tree.rows, width, box.field);
    (await work.download(ranges)).forEach((range, k) => setBlock(stacked, nodes[k].row, 0, range));
    const { remainder } = await this.remainderTimes(scratch, stacked, true);
    const rows = work.copies(nodes.map(({ sibling }, k) => atCols(remainder, sibling).colRange(0, ranges[k].cols)));
    nodes.forEach(({ id, sibling }, k) => ([this.u[id], this.v[sibling.id]] = [ranges[k], rows[k]]));
  }

  /** Only the leaves remain, so identities one above the other give them all. */
  private async findLeaves(): Promise<void> {
    const { tree } = this.box;
    using scratch = this.work.scope();
    const width = largest(tree.leaves, ({ cols }) => cols);
    const identities = DenseMatrix.zeros(tree.cols, width);
    for (const { col, cols } of tree.leaves)
      for (let j = 0; j < cols; j++) identities.real[col + j + j * tree.cols] = 1;
    if (width === 0) return;
    const { remainder } = await this.remainderTimes(scratch, identities, false);
    this.work.add(
      tree.leaves.map((leaf) => ({
        source: atRows(remainder, leaf).colRange(0, leaf.cols),
        target: this.known.leaves[leaf.id],
      })),
    );
  }

  /** (A − known)·x, or the same with their adjoints; and the Frobenius norm of the product before the subtraction. */
  private async remainderTimes(
    work: Workspace,
    x: DenseMatrix,
    adjoint: boolean,
  ): Promise<{ remainder: Block; size: number }> {
    const { box, known } = this;
    const product = await box.times(x, adjoint);
    using scratch = work.scope();
    const [[remainder], [block]] = [work.upload([{ source: product }]), scratch.upload([{ source: x }])];
    const widthAt = (node: Node): number => (isBranch(node) ? x.cols : 0);
    const found = apply(scratch, adjoint ? adjointOf(known) : known, block, widthAt);
    work.add([{ source: found, target: remainder, alpha: -1, beta: 1 }]);
    return { remainder, size: frobeniusNorm(product) };
  }
}
