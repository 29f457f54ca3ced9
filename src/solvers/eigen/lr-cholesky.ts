/**
 * The LR Cholesky iteration in HODLR arithmetic (Mach 2012, Algorithm 4.1):
 *
 *     LLᴴ = M − μI,   M ← LᴴL.
 *
 * A step is a similarity and a shift. The shifts stay below the spectrum and add up on the host; the smallest
 * eigenvalue of M goes to zero, and its row decouples.
 */
import { combine, frobeniusNorm } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { hermitianEigenpairs } from "../../device/linalg/jacobi.js";
import { columnNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { randomBlock } from "../../device/linalg/random.js";
import type { Workspace } from "../../device/workspace.js";
import { maxRank } from "../../formats/format.js";
import { adjointOf, affine, type HodlrBlocks } from "../../formats/hodlr/blocks.js";
import { HODLR } from "../../formats/hodlr/format.js";
import { cholesky } from "../../formats/hodlr/triangular/cholesky.js";
import { diagonalBlock } from "../../formats/hodlr/triangular/partition.js";
import { substitute } from "../../formats/hodlr/triangular/substitute.js";
import type { Formatted } from "../../formats/stored.js";
import { submatrixOf } from "../../formats/submatrix.js";
import { InputError, NumericalError } from "../../matrix/errors.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import { isBranch } from "../../tree/block-tree.js";
import { perNode } from "../../tree/scheduler.js";
import type { Monitor } from "../monitor.js";

/** The error budget assumes this many steps for each eigenvalue; the iteration gives up at the second number. */
const USUAL_STEPS = 4;
const MOST_STEPS = 100;

/** Truncating below this many roundings would let the noise of thousands of steps fill the ranks. */
const NOISE_ROUNDINGS = 16;

/** A row deflates at this multiple of the truncation error, which is what still couples equal eigenvalues. */
const DEFLATION_MARGIN = 8;

const INVERSE_ITERATIONS = 5;

/** The fractions of the estimated shift that are tried before the step goes without it. */
const SHIFT_FRACTIONS = [1, 1 / 2, 1 / 8];

/** blocks + origin·I has eigenvalues of the scaled matrix. */
interface Part {
  readonly blocks: HodlrBlocks;
  readonly origin: number;
}

/** All eigenvalues of a Hermitian matrix, ascending. `monitor.iterations` counts the LR steps. */
export async function lrCholesky(work: Workspace, monitor: Monitor, a: Formatted<HodlrBlocks>): Promise<Float64Array> {
  if (!a.blocks.hermitian) throw new InputError("the LR Cholesky iteration needs a symmetric or Hermitian matrix");
  using memory = work.scope();
  const { tree } = a.blocks;
  const unit = powerOfTwoNear(a.norm);
  // Every step truncates twice on each level, and the errors of all steps may add up.
  const truncations = 2 * tree.levels.length * USUAL_STEPS * Math.max(1, tree.rows);
  const tolerance = Math.max(monitor.context.tol / truncations, NOISE_ROUNDINGS * work.roundoff);
  const lastStep = monitor.iterations + MOST_STEPS * tree.rows;

  const values: number[] = [];
  const leaves: { block: Block; origin: number }[] = [];

  async function reduce({ blocks, origin }: Part): Promise<void> {
    using latest = work.scope();
    while (!hasSplit(blocks)) {
      if (monitor.iterations >= lastStep) {
        throw new NumericalError(
          `lr-cholesky did not converge: ${values.length} of ${tree.rows} eigenvalues deflated in ` +
            `${MOST_STEPS * tree.rows} steps; use the method "hsdc" or "slicing"`,
        );
      }
      using previous = latest.move();
      const { l, shift } = await shiftedCholesky(previous, blocks, tolerance);
      const assembly = { tree: blocks.tree, field: blocks.field, hermitian: true, tolerance };
      const product = await HODLR.product(latest, adjointOf(l), l, 1, assembly);
      origin += shift;
      const { rest, deflated } = await deflate(latest, product, DEFLATION_MARGIN * tolerance);
      for (const value of deflated) values.push(origin + value);
      blocks = rest;
      monitor.iterations++;
      await monitor.progress(`${values.length} of ${tree.rows} eigenvalues deflated`, { rank: maxRank(HODLR, blocks) });
    }
    const { root } = blocks.tree;
    if (!isBranch(root)) leaves.push({ block: memory.copies([blocks.leaves[root.id]])[0], origin });
    for (const child of root.children ?? []) await reduce({ blocks: diagonalBlock(blocks, child), origin });
  }

  await reduce({ blocks: diagonalBlock(affine(memory, a.blocks, 1 / unit, 0), tree.root), origin: 0 });
  const spectra = await hermitianEigenpairs(
    memory,
    leaves.map(({ block }) => block),
  );
  spectra.forEach((spectrum, k) => spectrum.values.forEach((value) => values.push(leaves[k].origin + value)));
  return Float64Array.from(values, (value) => value * unit * a.scale).sort();
}

/** Whether the matrix is one leaf, or its two halves are not coupled. */
function hasSplit({ tree, u }: HodlrBlocks): boolean {
  return tree.root.children?.some(({ id }) => u[id].isEmpty) ?? true;
}

/** LLᴴ = M − shift·I, for a shift just below the spectrum. */
async function shiftedCholesky(
  work: Workspace,
  m: HodlrBlocks,
  tolerance: number,
): Promise<{ l: HodlrBlocks; shift: number }> {
  const factor = (shift: number): Promise<HodlrBlocks | undefined> => cholesky(work, m, { tolerance, shift: -shift });
  // M is indefinite at the start, and may be so by a truncation error later.
  let safe = 0;
  let l = await factor(safe);
  while (!l) {
    safe = 4 * safe - tolerance;
    if (safe < -1 / work.roundoff) throw new NumericalError("no shift makes the matrix positive definite");
    l = await factor(safe);
  }
  const room = (await smallestEigenvalueBound(work, l)) - tolerance;
  for (const fraction of room > 0 ? SHIFT_FRACTIONS : []) {
    const shift = safe + fraction * room;
    const closer = await factor(shift);
    if (closer) return { l: closer, shift };
  }
  return { l, shift: safe };
}

/**
 * A likely lower bound on the smallest eigenvalue of LLᴴ. Inverse iteration gives a unit vector y and z = (LLᴴ)⁻¹y;
 * the largest eigenvalue of the inverse is then about θ = yᴴz, and rarely above θ + 1.5‖z − θy‖. Mach subtracts that
 * residual from 1/θ, but it belongs to the inverse, and on that side the bound scales properly and stays positive.
 */
async function smallestEigenvalueBound(work: Workspace, l: HodlrBlocks): Promise<number> {
  using scratch = work.scope();
  const adjoint = adjointOf(l);
  let z = randomBlock(scratch, l.tree.rows, 1, l.field);
  let y = z;
  for (let step = 0; step <= INVERSE_ITERATIONS; step++) {
    [y] = timesThinQ(scratch, qr(scratch, [z]));
    [z] = scratch.copies([y]);
    substitute(work, l, z, "lower");
    substitute(work, adjoint, z, "upper");
  }
  const [vector, image] = await work.download([y, z]);
  const theta = vector.applyAdjoint(image).real[0];
  return 1 / (theta + 1.5 * frobeniusNorm(combine(1, image, -theta, vector)));
}

/**
 * Takes out every row whose entries off the diagonal have a norm of at most `threshold`. Mach tests the last row
 * only, but an eigenvector that vanishes there converges in an inner row, and would hold up the shifts for good.
 */
async function deflate(
  work: Workspace,
  m: HodlrBlocks,
  threshold: number,
): Promise<{ rest: HodlrBlocks; deflated: number[] }> {
  const couplings = await offDiagonalNorms(work, m);
  const kept = [...couplings.keys()].filter((i) => !(couplings[i] <= threshold));
  if (kept.length === couplings.length) return { rest: m, deflated: [] };
  const { leaves } = m.tree;
  const diagonals = await work.download(leaves.map(({ id }) => m.leaves[id].re.diagonal));
  const deflated = leaves.flatMap(({ row }, k) =>
    [...diagonals[k].real].filter((_, i) => couplings[row + i] <= threshold),
  );
  const { blocks } = await submatrixOf(work, { format: HODLR, blocks: m, scale: 1, norm: 1, error: 0 }, kept, kept);
  return { rest: blocks as HodlrBlocks, deflated };
}

/** The 2-norm of each row without its diagonal entry. With U₂ = QR, the rows of U₁U₂ᴴ are as long as those of U₁Rᴴ. */
async function offDiagonalNorms(work: Workspace, { tree, leaves, u }: HodlrBlocks): Promise<Float64Array> {
  using scratch = work.scope();
  const hollow = scratch.copies(tree.leaves.map(({ id }) => leaves[id]));
  work.add(hollow.map((leaf) => ({ target: leaf.diagonal, alpha: 0 })));
  const factors = perNode(tree.children, qr(scratch, scratch.copies(tree.children.map(({ id }) => u[id]))));
  const short = scratch.products(tree.children.map(({ id, sibling }) => [factors[sibling.id].r, u[id].adjoint]));
  const parts = await columnNorms(work, [...hollow, ...short]);
  const norms = new Float64Array(tree.rows);
  [...tree.leaves, ...tree.children].forEach(({ row }, k) => {
    parts[k].forEach((part, i) => (norms[row + i] = Math.hypot(norms[row + i], part)));
  });
  return norms;
}
