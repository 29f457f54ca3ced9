/**
 * Cross approximation of a Toeplitz matrix. Its blocks have fast products, so the residual is inspected through
 * random vectors, in which every entry takes part: no symbol can hide from that.
 */
import { columns, frobeniusNorm } from "../../dense/vectors.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { F64_ROUNDOFF } from "../../matrix/scalar.js";
import type { BlockTree } from "../../tree/block-tree.js";
import type { Formatted } from "../stored.js";
import { Blockwise, tabulate, type Approximation, type Factors } from "./blockwise.js";
import { addMultiple, crossApproximation, dot, largestAt, type Crosses, type Vector } from "./cross.js";
import type { ToeplitzMatrix } from "./toeplitz-matrix.js";

/** ‖Rω‖ < ‖R‖₂/2 has a probability of 0.38 at most for a normal ω, and ‖Rω‖ < ‖R‖₂/20 one of 0.04. */
const PROBES = 6;
const SAFETY = 2;

/** The error of a product by FFT, in roundings of ‖diagonals‖₂‖ω‖₂. */
const FFT_ROUNDINGS = 8;

/** A product by FFT costs about as much as this many entries for each diagonal. */
const ENTRIES_PER_DIAGONAL = 32;

export async function compressToeplitz(
  work: Workspace,
  tree: BlockTree,
  toeplitz: ToeplitzMatrix,
  tol: number,
): Promise<Formatted> {
  const { entry, field } = toeplitz;
  const matrix = await Blockwise.withLeaves(work, tree, entry, tol);
  // The first column and the first row hold all diagonals between them.
  matrix.allowance.observe(frobeniusNorm(toeplitz.diagonals) / Math.SQRT2);
  // Without an ordering, blocks of one shape and offset are equal, and a balanced tree has few of those on a level.
  const known = new Map<string, Factors>();
  const ordered = Boolean(tree.rowTree.order ?? tree.colTree.order);
  const approximation: Approximation = async (block, { id, row, rows, sibling: { col, cols } }) => {
    const key = ordered ? String(id) : `${rows} ${cols} ${row - col}`;
    const factors =
      known.get(key) ??
      (await crossApproximation(work.job, entry, block, matrix.allowance, (crosses) => inspect(toeplitz, crosses)));
    known.set(key, factors);
    return factors;
  };
  const hermitian = tree.isSquare && toeplitz.isHermitian;
  await matrix.approximate("upper", approximation);
  if (!hermitian) await matrix.approximate("lower", approximation);
  return await matrix.recompress({ hermitian, field });
}

/** Goes on from the largest entry of Rω until that is small for all probes ω. */
async function inspect(toeplitz: ToeplitzMatrix, crosses: Crosses): Promise<void> {
  const probes = crosses.job.random.normalMatrix(crosses.block.cols.length, PROBES);
  const { images, noise } = blockTimes(toeplitz, crosses, probes);
  const residuals = Array.from({ length: PROBES }, (_, j): Vector => {
    const { real, imag } = columns(images, j, j + 1);
    return { real, imag };
  });
  for (let done = 0; !crosses.exhausted;) {
    for (; done < crosses.us.length; done++) {
      const [u, v] = [crosses.us[done], crosses.vs[done]];
      residuals.forEach((residual, j) => addMultiple(residual, dot(v, columns(probes, j, j + 1)), u, -1));
    }
    const large = residuals.find((residual) => frobeniusNorm(residual) > Math.max(crosses.bound / SAFETY, noise));
    const row = large ? largestAt(large, crosses.usedRows) : -1;
    if (row < 0) return;
    await crosses.follow(row);
  }
}

/** The block times x, through the smallest Toeplitz matrix that contains it, and the rounding error of a column. */
function blockTimes(
  toeplitz: ToeplitzMatrix,
  { block, job }: Crosses,
  x: DenseMatrix,
): { images: DenseMatrix; noise: number } {
  const [[row, height], [col, width]] = [block.rows, block.cols].map((indices) => {
    const first = indices.reduce((least, index) => Math.min(least, index));
    return [first, indices.reduce((most, index) => Math.max(most, index)) - first + 1];
  });
  if (block.rows.length * block.cols.length <= ENTRIES_PER_DIAGONAL * (height + width)) {
    const whole = tabulate(toeplitz.entry, block);
    return { images: whole.apply(x), noise: FFT_ROUNDINGS * F64_ROUNDOFF * frobeniusNorm(whole) };
  }
  const window = toeplitz.window(row, col, height, width);
  const spread = DenseMatrix.zeros(width, x.cols);
  x.forEachEntry((i, j, value) => (spread.real[block.cols[i] - col + j * width] = value));
  const product = window.times(job, spread);
  return {
    images: DenseMatrix.fromFunction(block.rows.length, x.cols, (i, j) => product.get(block.rows[i] - row, j)),
    noise: FFT_ROUNDINGS * F64_ROUNDOFF * frobeniusNorm(window.diagonals) * Math.sqrt(x.rows),
  };
}
