/**
 * Divide and conquer (Kressner, Massei and Robol, 2019, Algorithm 4), level by level: solve on the leaves, and on the
 * way up let each level's off-diagonal blocks in as one batched low-rank update.
 */
import type { Block } from "../../../device/block.js";
import { frobeniusNorms } from "../../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import { randomBlock } from "../../../device/linalg/random.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Hierarchical } from "../../../formats/format.js";
import type { Formatted } from "../../../formats/stored.js";
import { commonField, type Field } from "../../../matrix/scalar.js";
import { perNode } from "../../../tree/scheduler.js";
import { solvePieces } from "./adi.js";
import type { Accuracy, Coefficients } from "./equation.js";
import { Images } from "./images.js";
import { plainSplitting, splitEquation } from "./splitting.js";
import { rightSidesOf, Solution } from "./update.js";

/** A level's share of the tolerance is spread over some twenty truncations, whose errors add up in squares. */
const TRUNCATION_SHARE = 1 / 4;

/** Rounding in the solves leaves a residual of about one rounding of ‖A‖·‖X‖. ADI need not go far below that. */
const RESIDUAL_ROUNDINGS = 1 / 8;

/** X with AX + XBᴴ = C, for the blocks of `c` without its scale. */
export async function divideAndConquer(
  work: Workspace,
  coefficients: Coefficients,
  c: Formatted,
  { monitor, tol }: Accuracy,
): Promise<Formatted> {
  const { hierarchy, sides } = coefficients;
  const { tree } = c.blocks;
  const depth = tree.levels.length - 1;
  const field = commonField(c.blocks.field, ...sides.map((side) => side.field));
  const shape = { tree, field, hermitian: sides.length === 1 };
  const leastNorm = depth > 0 ? await boundSolutionNorm(work, coefficients, c.blocks, field) : 0;

  using scratch = work.scope();
  const equation = await splitEquation(scratch, coefficients, c.blocks);
  const images = new Images(scratch, tree, equation.changes, equation.leaves, field);
  using memory = work.scope();
  const leaves = perNode(tree.leaves, equation.givenLeaves(memory));
  const base = { ...hierarchy.blockDiagonal(memory, c.blocks, depth), leaves, ...shape };
  using x = new Solution(memory, hierarchy, base, shape, tol, (TRUNCATION_SHARE * tol * leastNorm) / (depth + 1));

  const residual = Math.max(tol * c.norm, RESIDUAL_ROUNDINGS * work.roundoff * leastNorm) / depth;
  const expectedIterations = monitor.iterations + depth;
  for (let level = depth - 1; level >= 0; level--) {
    using temporaries = work.scope();
    const { change } = plainSplitting(temporaries, hierarchy, { ...c.blocks, ...shape }, level);
    equation.rotate(work, change, "in");
    const changes = { sides: equation.changes.map((levels) => levels[level]), c: change };
    const rightSides = rightSidesOf(temporaries, changes, images.at(level), field);
    const corrections = await solvePieces(memory, equation.operatorAt(level), rightSides, {
      residual,
      truncation: x.truncation,
      onIncrement: (increment) => images.add(work, increment, level),
    });
    temporaries.dispose();
    equation.rotate(work, corrections, "out");
    await x.add(memory, corrections);
    monitor.iterations++;
    await monitor.progress("level", { expectedIterations });
  }
  scratch.dispose();
  return await x.assemble(work);
}

/**
 * A lower bound on ‖X‖₂, against which the small corrections of the deep levels can be truncated before X is known.
 * For unit vectors, uᴴCv = (Aᴴu)ᴴXv + uᴴX(Bᴴv) gives ‖X‖₂ ≥ |uᴴCv|/(‖Aᴴu‖ + ‖Bᴴv‖). That holds for any u and v, and
 * is close for those that C keeps large and the coefficients make small.
 */
async function boundSolutionNorm(
  work: Workspace,
  { hierarchy, sides }: Coefficients,
  c: Hierarchical,
  field: Field,
): Promise<number> {
  using scratch = work.scope();
  const { format } = hierarchy;
  const adjoints = sides.map((side) => format.adjoint(side));
  const [a, b = a] = adjoints;
  const [first, second = first] = adjoints.map((side) => hierarchy.factor(scratch, side, [0])[0]);
  const unit = (x: Block): Block => timesThinQ(scratch, qr(scratch, [x]))[0];
  let v = randomBlock(scratch, c.tree.cols, 1, field);
  let u = v;
  for (let round = 0; round < 2; round++) {
    u = format.apply(scratch, c, v);
    first.solve(work, u);
    u = unit(u);
    v = format.apply(scratch, format.adjoint(c), u);
    second.solve(work, v);
    v = unit(v);
  }
  const [coupling, left, right] = await frobeniusNorms(work, [
    scratch.products([[u.adjoint, format.apply(scratch, c, v)]])[0],
    format.apply(scratch, a, u),
    format.apply(scratch, b, v),
  ]);
  const bound = coupling / (left + right);
  return Number.isFinite(bound) ? bound : 0;
}
