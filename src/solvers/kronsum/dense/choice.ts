/** Which method `"auto"` runs. The constants fit the benchmark's `kronsum/…` rows; docs/kronsum.md has the crossovers. */
import type { Workspace } from "../../../device/workspace.js";
import type { BlockTree } from "../../../tree/block-tree.js";
import type { Equation } from "./equation.js";

/** The operations for each entry of X in one update, for each unit of HSS rank. */
const UPDATE_FLOPS = 80;

/** The thin products of the nested method run this many times slower than the square ones of diagonalization. */
const SLOWNESS = 2.5;

/** The time of the small batches in the chains of ADI, in operations, with two modes that are split. */
const CHAIN_FLOPS = 4e8;

/** What each further mode that is split multiplies the updates and the chains by. */
const NESTING = { updates: 1.5, chains: 8 };

/**
 * Jacobi's rotations give a whole matrix to one workgroup, so on a GPU the longest mode alone decides. These are the
 * crossovers with up to two, three, and more modes that are split, for ranks of at most this share of the order.
 */
const ON_GPU = { crossovers: [128, 512, 1024], rankShare: 1 / 8 };

/** The HSS rank of a tridiagonal matrix: what to assume before the coefficients are compressed. */
export const LEAST_RANK = 2;

/** Whether the nested method applies to the coefficients and, if their HSS rank is `rank`, is the faster one. */
export function nestedPays(work: Workspace, { coefficients, rhs, hasEntries }: Equation, rank: number): boolean {
  if (!hasEntries || !coefficients.every((a) => a.hermitian)) return false;
  const trees = coefficients.map(({ tree }) => tree);
  const sum = (of: (tree: BlockTree) => number): number => trees.reduce((total, tree) => total + of(tree), 0);
  const depth = Math.max(0, sum(({ branches }) => Math.sign(branches.length)) - 2);
  if (!work.backend.hermitianEigen) {
    const longest = Math.max(...rhs.shape);
    return longest >= ON_GPU.crossovers[Math.min(depth, 2)] && rank <= ON_GPU.rankShare * longest;
  }

  const entries = rhs.real.length;
  const eigenpairs = [...new Set(coefficients)].reduce((total, { tree }) => total + 9 * tree.rows ** 3, 0);
  const diagonalization = eigenpairs + 4 * entries * sum(({ rows }) => rows);
  const leaves = 4 * sum((tree) => tree.rows / tree.leaves.length);
  const updates = UPDATE_FLOPS * rank * sum(({ levels }) => levels.length - 1) * NESTING.updates ** depth;
  return SLOWNESS * entries * (leaves + updates) + CHAIN_FLOPS * NESTING.chains ** depth < diagonalization;
}
