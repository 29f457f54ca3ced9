/**
 * Divide and conquer by the secular equation (Cuppen, 1981; Gu and Eisenstat, 1995). The leaves are diagonalized, and
 * then from the bottom up each branch adds its updates ±zzᴴ to the diagonal matrix so far. The kth updates of all
 * branches of a level make one round, and share their batches.
 */
import type { Block } from "../../../device/block.js";
import { hermitianEigenpairs } from "../../../device/linalg/jacobi.js";
import type { Workspace } from "../../../device/workspace.js";
import { maxRank } from "../../../formats/format.js";
import type { HodlrBlocks } from "../../../formats/hodlr/blocks.js";
import { HODLR } from "../../../formats/hodlr/format.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { largest } from "../../../matrix/lists.js";
import type { Node } from "../../../tree/block-tree.js";
import { sweepUp } from "../../../tree/scheduler.js";
import type { Monitor } from "../../monitor.js";
import type { EigenProblem, EigenSolution } from "../problem.js";
import { includes } from "../selection.js";
import { standardForm } from "../standard-form.js";
import { chosenColumns, type Basis } from "../whole-spectrum.js";
import { CauchyFactor } from "./cauchy-factor.js";
import { deflate } from "./deflation.js";
import { applyLeaves, applyRounds, type Round } from "./factors.js";
import { splitIntoUpdates, type Update } from "./updates.js";

export async function bySecularEquation(work: Workspace, problem: EigenProblem): Promise<EigenSolution> {
  using scratch = work.scope();
  const form = await standardForm(work, scratch, problem);
  const { blocks, scale } = form.matrix;
  const { diagonal, basis } = await diagonalize(work, problem.monitor, blocks);
  const chosen = [...diagonal.keys()]
    .sort((i, j) => diagonal[i] - diagonal[j])
    .filter((at, index) => includes(problem.selection, index, scale * diagonal[at]));
  return {
    values: Float64Array.from(chosen, (at) => scale * diagonal[at]),
    vectors: form.restore(chosenColumns(blocks, basis, diagonal.length, chosen)),
    rank: maxRank(HODLR, blocks),
    massCondition: form.massCondition,
  };
}

/** A = Q·diag(diagonal)·Qᴴ, in no particular order. The factors of Q go in `work`. */
async function diagonalize(
  work: Workspace,
  monitor: Monitor,
  a: HodlrBlocks,
): Promise<{ diagonal: Float64Array; basis: Basis }> {
  using scratch = work.scope();
  const { tree } = a;
  const { leaves: torn, updates } = await splitIntoUpdates(work, a);
  const pending = updates.map((list) => [...list]);

  const diagonal = new Float64Array(tree.rows);
  const pairs = await hermitianEigenpairs(work, scratch.upload(torn.map((source) => ({ source }))));
  scratch.dispose();
  const leaves = tree.leaves.map((node, k) => ({ node, vectors: pairs[k].vectors }));
  tree.leaves.forEach(({ row }, k) => diagonal.set(pairs[k].values, row));
  await changeBasis(work, a, tree.leaves, pending, (scope, z) => applyLeaves(scope, leaves, z, true));

  const rounds: Round[] = [];
  const counts = sweepUp(tree).map(({ branches }) => largest(branches, ({ id }) => updates[id].length));
  const expectedIterations = counts.reduce((sum, count) => sum + count, monitor.iterations);
  for (const [level, { branches }] of sweepUp(tree).entries()) {
    for (let k = 0; k < counts[level]; k++) {
      const due = branches.flatMap(({ id }) => pending[id].splice(0, 1));
      const { phases, rotations, equations } = deflate(diagonal, due, work.roundoff);
      const cauchy = equations.length > 0 ? await CauchyFactor.of(work, diagonal, equations) : undefined;
      const round = { phases: phases.upload(work), rotations: rotations.upload(work), cauchy };
      rounds.push(round);
      const merged = due.map(({ node }) => node);
      await changeBasis(work, a, merged, pending, (scope, z) => applyRounds(scope, [round], z, true));
      monitor.iterations++;
      const stage = `updated ${merged.length} of order up to ${largest(merged, ({ rows }) => rows)}`;
      await monitor.progress(stage, { expectedIterations });
    }
  }

  const basis: Basis = (scope, x, adjoint) =>
    adjoint
      ? applyRounds(scope, rounds, applyLeaves(scope, leaves, x, true), true)
      : applyLeaves(scope, leaves, applyRounds(scope, rounds, scope.copies([x])[0], false), false);
  return { diagonal, basis };
}

/**
 * z ← map(z) in the rows of the nodes, for the pending updates of those nodes and their ancestors. The map is block
 * diagonal, so each node fills the columns with only the updates that reach into it: a few, if the matrix is banded.
 */
async function changeBasis(
  work: Workspace,
  { tree, field }: HodlrBlocks,
  nodes: readonly Node[],
  pending: readonly (readonly Update[])[],
  map: (scope: Workspace, z: Block) => Block,
): Promise<void> {
  const pieces = nodes.flatMap((node) => {
    const [start, end] = [node.row, node.row + node.rows];
    const reaching: Update[] = [];
    for (let owner: Node | undefined = node; owner; owner = owner.parent) {
      if (!owner.children) continue;
      reaching.push(...pending[owner.id].filter(({ support }) => support[0] < end && support[1] >= start));
    }
    return reaching.map(({ node: owner, z }, col) => ({ z, col, start, from: start - owner.row, rows: node.rows }));
  });
  if (pieces.length === 0) return;

  using scratch = work.scope();
  const source = DenseMatrix.zeros(tree.rows, 1 + largest(pieces, ({ col }) => col), field);
  for (const { z, col, start, from, rows } of pieces) copyEntries(z, from, source, start + col * tree.rows, rows);
  const [image] = await work.download([map(scratch, scratch.upload([{ source }])[0])]);
  for (const { z, col, start, from, rows } of pieces) copyEntries(image, start + col * tree.rows, z, from, rows);
}

function copyEntries(source: DenseMatrix, from: number, target: DenseMatrix, to: number, count: number): void {
  target.real.set(source.real.subarray(from, from + count), to);
  if (source.imag) target.imag?.set(source.imag.subarray(from, from + count), to);
}
