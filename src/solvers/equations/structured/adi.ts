/**
 * Factored ADI for all nodes of a level at once. Their diagonal blocks form one block diagonal matrix, so they share
 * the shifts and each factorization. With Z = (A + p)⁻¹W and T = (B + p)⁻¹Y, a step on the residual W·core·Yᴴ is
 *
 *     X ← X + 2 Re p·Z·core·Tᴴ,    W ← W − 2 Re p·Z,    Y ← Y − 2 Re p·T.
 */
import { eigenvalues } from "../../../dense/schur.js";
import type { Block } from "../../../device/block.js";
import { orthogonalize } from "../../../device/linalg/orthogonalize.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { commonField, conjugate, fieldOf, realOf, type Field, type Scalar } from "../../../matrix/scalar.js";
import type { Node } from "../../../tree/block-tree.js";
import { zolotarevDegree, zolotarevShifts, type Interval } from "../../shifts/zolotarev.js";
import { notSeparated } from "./equation.js";
import type { SylvesterOperator } from "./operator.js";
import { joinPieces, partsAt, pieceOf, sidesOf, stackAt, truncatePieces, type Piece } from "./pieces.js";
import { PieceSum, type Truncation } from "./sum.js";

export interface AdiRequest {
  /** The Frobenius norm of the residual that may stay on each node. */
  readonly residual: number;
  readonly truncation: Truncation;
  /** Sees each increment of the solution before it is truncated. */
  readonly onIncrement?: (increment: readonly Piece[]) => void;
}

/** A third of the Zolotarev shifts, each used three times, needs a tenth more steps and far fewer factorizations. */
const STEPS_PER_SHIFT = 3;

const MOST_SHIFTS = 400;

/** A residual that has grown this much shows an eigenvalue on the wrong side. */
const DIVERGENCE = 1e6;

/** Below this fraction of the real part, an imaginary part gains less than complex arithmetic costs. */
const NEARLY_REAL = 0.1;

const startOf = (node: Node, side: number): number => (side === 0 ? node.row : node.col);

/** The solutions of AX + XBᴴ = piece on the pieces' diagonal blocks. The sides of the pieces are destroyed. */
export async function solvePieces(
  work: Workspace,
  operator: SylvesterOperator,
  rightSides: readonly Piece[],
  request: AdiRequest,
): Promise<Piece[]> {
  using latest = work.scope();
  using solution = new PieceSum(work, request.truncation);
  const compressResidual = (pieces: readonly Piece[]): ReturnType<typeof truncatePieces> =>
    truncatePieces(latest, pieces, () => request.residual / 8);
  let residual = await compressResidual(rightSides);
  const initial = Math.max(0, ...residual.norms);
  let shifts: Scalar[] | undefined;
  for (let count = 0, size = initial; !(size <= request.residual); count++) {
    if (count === MOST_SHIFTS || !(size <= DIVERGENCE * initial)) {
      throw notSeparated("the ADI iteration on a diagonal block does not converge");
    }
    shifts ??= plannedShifts(await operator.interval(work), request.residual / initial);
    if (shifts.length === 0) shifts = await ritzShifts(work, operator, residual.pieces[residual.norms.indexOf(size)]);
    using previous = latest.move();
    const { increments, rest } = steps(previous, operator, residual.pieces, shifts.pop() ?? 1);
    const increment = joinPieces(previous, increments);
    request.onIncrement?.(increment);
    await solution.add(increment);
    residual = await compressResidual(rest);
    size = Math.max(...residual.norms);
  }
  return await solution.total(work);
}

/** Optimal for real spectra. The smallest comes last, and so is used first: it removes most of a smooth residual. */
function plannedShifts(interval: Interval, reduction: number): number[] {
  const degree = zolotarevDegree(interval, [-interval[1], -interval[0]], reduction ** (1 / STEPS_PER_SHIFT));
  return zolotarevShifts(interval, degree).sort((p, q) => q - p);
}

/** The steps with one shift. For real data a complex shift and its conjugate together give real results. */
function steps(
  work: Workspace,
  { sides }: SylvesterOperator,
  residual: readonly Piece[],
  shift: Scalar,
): { increments: Piece[][]; rest: Piece[] } {
  const dataField = commonField(...[...sides, ...residual.flatMap(sidesOf)].map(({ field }) => field));
  const paired = dataField === "real" && fieldOf(shift) === "complex";
  const field: Field = commonField(dataField, fieldOf(shift));
  const twice = 2 * realOf(shift);
  const cores = work.copies(
    residual.map(({ core }) => core),
    undefined,
    twice,
  );
  const results = sides.map((a, side) => {
    using memory = work.scope();
    const [starts, blocks] = [residual.map(({ node }) => startOf(node, side)), residual.map((p) => sidesOf(p)[side])];
    const solvers = a.factor(memory, paired ? [shift, conjugate(shift)] : [shift]);
    const w = stackAt(work, a.order, starts, blocks, field);
    const solved = Array.from({ length: paired ? 2 : STEPS_PER_SHIFT }, (_, k) => {
      const z = work.zero(w.rows, w.cols, field);
      solvers[k % solvers.length](work, w, z);
      work.add([{ source: z, target: w, alpha: -twice, beta: 1 }]);
      return paired ? [z.re, z.im] : [z];
    });
    const split = (tall: Block): Block[] => partsAt(tall, starts, blocks);
    return { solved: solved.flat().map(split), rest: split(paired ? w.re : w) };
  });
  const piecesOf = (middles: readonly Block[], parts: readonly Block[][]): Piece[] =>
    residual.map(({ node }, k) =>
      pieceOf(
        node,
        middles[k],
        parts.map((part) => part[k]),
      ),
    );
  return {
    increments: results[0].solved.map((_, step) =>
      piecesOf(
        cores,
        results.map(({ solved }) => solved[step]),
      ),
    ),
    rest: piecesOf(
      residual.map(({ core }) => core),
      results.map(({ rest }) => rest),
    ),
  };
}

/**
 * Where the planned shifts fall short, as they do for complex spectra: the Ritz values on the span of W, AW and A⁻¹W
 * for the largest residual (after Benner, Kürschner and Saak, 2014). The shift that removes λ is its conjugate.
 */
async function ritzShifts(work: Workspace, { sides }: SylvesterOperator, piece: Piece): Promise<Scalar[]> {
  const hermitian = sides.every((side) => side.hermitian);
  const real = [...sides, ...sidesOf(piece)].every(({ field }) => field === "real");
  const shifts: Scalar[] = [];
  for (const [side, a] of sides.entries()) {
    using scratch = work.scope();
    const block = sidesOf(piece)[side];
    const w = stackAt(scratch, a.order, [startOf(piece.node, side)], [block], commonField(a.field, block.field));
    const solved = scratch.zero(w.rows, w.cols, w.field);
    a.factor(scratch, [0])[0](work, w, solved);
    const [span] = joinGrids(scratch, [[[w, a.apply(scratch, w), solved]]], w.field);
    const { vectors } = await orthogonalize(scratch, span, { deflation: Math.sqrt(work.roundoff) });
    const image = a.apply(scratch, vectors);
    const [projected] = await work.download(scratch.products([[vectors.adjoint, image]]));
    for (const { re, im } of eigenvalues(projected)) {
      if (re === 0 || (real && im < 0)) continue;
      shifts.push(
        hermitian || Math.abs(im) <= NEARLY_REAL * Math.abs(re) ? Math.abs(re) : { re: Math.abs(re), im: -im },
      );
    }
  }
  return shifts;
}
