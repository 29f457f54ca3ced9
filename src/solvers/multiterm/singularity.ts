/**
 * Proof that L(X) = F has no solution: a Z with Lᵀ(Z) = 0 to working precision and ⟨Z, F⟩ ≠ 0. It is sought among the
 * real matrices yzᵀ, where two eigenvalues that cancel and a null vector that all terms share both put one. For a fixed
 * z, y is a null vector of Σ wᵢ(zᵀBᵢz)Aᵢᵀ, so inverse iteration on the two sides in turn finds it. All is in f64.
 */
import { diagonalMatrix, scaled } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { columns, dot, frobeniusNorm, sideBySide } from "../../dense/vectors.js";
import { hostWorkspace } from "../../device/context.js";
import type { Workspace } from "../../device/workspace.js";
import { normInF64, type LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import { Operand } from "../../formats/operand.js";
import { DeviceOperator } from "../../formats/operator/device-operator.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import type { HostMatrix } from "../../matrix/input.js";
import { F64_ROUNDOFF } from "../../matrix/scalar.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { factorIfRegular, pencilOf } from "../krylov/pencil.js";
import type { Problem } from "./problem.js";

const SIDES = ["left", "right"] as const;

/** ‖Lᵀ(Z)‖ counts as zero below this many roundings of ‖L‖‖Z‖. */
const NULL_ROUNDINGS = 32;

/** Keeps the matrix of the inverse iteration regular, far below any gap that the methods could resolve. */
const SHIFT = 2 ** -40;
const SOLVES = 3;

/** The search ends with a round that leaves more than this share of ‖Lᵀ(Z)‖. */
const SLOW_ROUND = 0.8;
const MOST_ROUNDS = 16;

/** Beyond this order a dense coefficient costs more to factor than the iteration does to fail. */
const LARGEST_DENSE = 1000;

/** An iteration is examined after this many steps, and after each doubling, if their second half has gained little. */
const FIRST_EXAMINATION = 8;
const LITTLE_GAIN = 4;

/** To be told the residual of each step, and the best iterate if there is one. It costs nothing while they fall. */
export function singularityWatch(
  work: Workspace,
  problem: Problem,
): (residual: number, best?: LowRankBlocks) => Promise<void> {
  let [steps, least, before] = [0, Infinity, Infinity];
  return async (residual, best) => {
    least = Math.min(least, residual);
    if (!Number.isInteger(Math.log2(++steps))) return;
    if (steps >= FIRST_EXAMINATION && LITTLE_GAIN * least > before) await requireSolvable(work, problem, best);
    before = least;
  };
}

/**
 * Searches from the residual of x, in which what L cannot reach is left over. Finding nothing proves nothing.
 *
 * @throws SingularMatrixError
 */
export async function requireSolvable(work: Workspace, problem: Problem, x = problem.zero): Promise<void> {
  const { operands, terms, hostRhs, settings } = problem;
  const entries = SIDES.map((side) => operands[side].flatMap((a) => operands.entriesOf(a) ?? []));
  const isCheap = (a: HostMatrix): boolean => a instanceof SparseMatrix || a.rows <= LARGEST_DENSE;
  if (settings.entrywise ?? settings.time) return;
  if (!entries.every((side) => side.length === terms.length && side.every(isCheap))) return;

  using scratch = work.scope();
  const leading = await (await problem.residual(scratch, x)).truncate(scratch, { maxRank: 1 });
  if (leading.rank === 0) return;
  const vectors = await work.download([leading.u, leading.v]);
  const imagesOf = async (k: number): Promise<DenseMatrix> => {
    const parts: DenseMatrix[] = [];
    for (const term of terms) parts.push(await term[SIDES[k]].times(vectors[k], true));
    return sideBySide(...parts);
  };
  const images = [await imagesOf(0), await imagesOf(1)];
  const core = diagonalMatrix(terms.map(({ weight }) => weight));

  for (let round = 0, previous = Infinity; round < MOST_ROUNDS; round++) {
    let size = Infinity;
    for (const [k, side] of SIDES.entries()) {
      const weights = terms.map(
        (term, i) => (term.weight * dot(vectors[1 - k], columns(images[1 - k], i, i + 1))) / term[side].scale,
      );
      vectors[k] = await nearestNullVector(work, problem, transposedSum(entries[k], weights), vectors[k]);
      images[k] = await imagesOf(k);
      size = await normInF64(work, { u: images[0], core, v: images[1] });
      if (!(size <= NULL_ROUNDINGS * F64_ROUNDOFF * problem.norm)) continue;
      const [y, z] = vectors;
      const share = Math.abs(multiply({ adjoint: y }, hostRhs.u, hostRhs.core, { adjoint: hostRhs.v }, z).real[0]);
      // A singular equation may well be consistent.
      if (share <= Math.max(problem.monitor.context.tol, Math.sqrt(F64_ROUNDOFF), problem.floor(await x.norm(work))))
        return;
      throw new SingularMatrixError(
        "the equation is singular to working precision, and has no solution: " +
          `at least ${share.toPrecision(2)} of the right-hand side lies outside the range of its operator`,
      );
    }
    if (!(size < SLOW_ROUND * previous)) return;
    previous = size;
  }
}

/** Σ weights[i]·matrices[i]ᵀ */
function transposedSum(matrices: readonly HostMatrix[], weights: readonly number[]): HostMatrix {
  const [{ rows }] = matrices;
  const [rowIndices, colIndices, real]: number[][] = [[], [], []];
  matrices.forEach((matrix, k) =>
    matrix.forEachEntry((i, j, entry) => {
      rowIndices.push(j);
      colIndices.push(i);
      real.push(weights[k] * entry);
    }),
  );
  const sum = SparseMatrix.fromTriplets(rows, rows, { rowIndices, colIndices, real });
  return matrices.some((matrix) => matrix instanceof DenseMatrix) ? sum.toDense() : sum;
}

/** A few steps of inverse iteration from a unit vector. */
async function nearestNullVector(
  work: Workspace,
  { monitor }: Problem,
  matrix: HostMatrix,
  start: DenseMatrix,
): Promise<DenseMatrix> {
  using host = await hostWorkspace(work);
  using operand = Operand.of("a sum of coefficients", matrix, {});
  using operator = await DeviceOperator.of(monitor.context, host, operand);
  using pencil = pencilOf(operator);
  using factors = await factorIfRegular(pencil, [SHIFT]);
  let x = start;
  for (let step = 0; factors && step < SOLVES; step++) {
    const [next] = await host.download([await factors.solve(host, host.upload([{ source: x }])[0], 0)]);
    x = scaled(1 / frobeniusNorm(next), next);
  }
  return x;
}
