/** The dense equations of all leaves, in the same batches. */
import type { Block } from "../../../device/block.js";
import { hermitianEigenpairs, type Eigenpairs } from "../../../device/linalg/jacobi.js";
import { lu, solveLu } from "../../../device/linalg/lu.js";
import { frobeniusNorms } from "../../../device/linalg/norms.js";
import { chainProducts } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Hierarchical } from "../../../formats/format.js";
import { notSeparated, spectralInterval, type Coefficients } from "./equation.js";

const MOST_SQUARINGS = 50;

/** Powers of a Cayley transform that grow beyond this have an eigenvalue outside the unit circle. */
const DIVERGENCE = 1e12;

const leavesOf = ({ tree, leaves }: Hierarchical): Block[] => tree.leaves.map(({ id }) => leaves[id]);

/** The eigenpairs of the leaves of a Hermitian matrix. */
export async function diagonalizeLeaves(work: Workspace, a: Hierarchical): Promise<Eigenpairs[]> {
  using scratch = work.scope();
  return await hermitianEigenpairs(work, scratch.copies(leavesOf(a)));
}

/**
 * X on each leaf in the eigenvectors of A and B, where xᵢⱼ = cᵢⱼ/(λᵢ + μⱼ). The host divides; all cubic work is on the
 * device.
 */
export async function solveDiagonalized(
  work: Workspace,
  [a, b = a]: readonly Eigenpairs[][],
  c: Hierarchical,
): Promise<Block[]> {
  using scratch = work.scope();
  const rotated = leavesOf(c).map((block, k) => [a[k].vectors.adjoint, block, b[k].vectors]);
  const quotients = await work.download(chainProducts(scratch, rotated));
  quotients.forEach(({ rows, cols, real, imag }, k) => {
    for (const plane of imag ? [real, imag] : [real]) {
      for (let j = 0; j < cols; j++) {
        for (let i = 0; i < rows; i++) plane[i + j * rows] /= a[k].values[i] + b[k].values[j];
      }
      work.job.stats.hostFlops += 2 * plane.length;
    }
  });
  return work.upload(quotients.map((source) => ({ source })));
}

/**
 * X on each leaf, for coefficients that have no other blocks.
 *
 * With M = (A + p)⁻¹(A − p) and N likewise of B, X = MXNᴴ + 2p(A + p)⁻¹C(B + p)⁻ᴴ. Squaring M and N doubles the number
 * of terms of the series for X (Smith, 1968), so products take the place of a Schur form.
 */
export async function solveBySquaredSmith(
  work: Workspace,
  coefficients: Coefficients,
  rightSide: Hierarchical,
): Promise<Block[]> {
  const c = leavesOf(rightSide);
  using latest = work.scope();
  const [low, high] = await spectralInterval(work, coefficients);
  const p = Math.sqrt(low * high);
  const inverses = coefficients.sides.map((side) => {
    const shifted = latest.copies(leavesOf(side));
    work.add(shifted.map(({ re }) => ({ target: re.diagonal, alpha: p, beta: 1 })));
    const identities = latest.identities(shifted, side.field);
    solveLu(
      work,
      lu(latest, shifted).map((factor, k) => ({ factor, b: identities[k] })),
    );
    return identities;
  });
  const between = (memory: Workspace, [m, n = m]: Block[][], middles: readonly Block[]): Block[] =>
    chainProducts(
      memory,
      middles.map((middle, k) => [m[k], middle, n[k].adjoint]),
    );
  const x = work.copies(between(latest, inverses, c), undefined, 2 * p);
  let powers = inverses.map((blocks) => latest.copies(blocks, undefined, -2 * p));
  for (const blocks of powers) work.add(blocks.map(({ re }) => ({ target: re.diagonal, beta: 1 })));

  for (let squarings = 0; ; squarings++) {
    const norms = await frobeniusNorms(work, powers.flat());
    const size = Math.max(...c.map((_, k) => norms[k] * norms[norms.length - c.length + k]));
    if (size <= work.roundoff) return x;
    if (squarings === MOST_SQUARINGS || !(size < DIVERGENCE)) {
      throw notSeparated("a diagonal block has an eigenvalue on the wrong side");
    }
    using previous = latest.move();
    work.add(between(previous, powers, x).map((source, k) => ({ source, target: x[k], beta: 1 })));
    powers = powers.map((blocks) => latest.products(blocks.map((block) => [block, block])));
  }
}
