/**
 * GMRES (Saad and Schultz, 1986) on real or complex blocks with the Frobenius inner product. Nothing is truncated, so
 * the basis is one block with a stacked matrix in each column, and Gram–Schmidt is two products.
 */
import { combine, frobeniusNorm } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { SUBTRACT } from "../../device/linalg/triangular.js";
import type { Workspace } from "../../device/workspace.js";
import { timesHost } from "../../formats/lowrank/low-rank.js";
import { HessenbergProblem } from "./hessenberg.js";

/** A linear map that keeps the shape and the field. Its result is a new block. */
export type LinearMap = (work: Workspace, x: Block) => Promise<Block>;

const RESTART = 30;
const MOST_CYCLES = 5;

/** The basis starts with room for so many vectors, and doubles. */
const FIRST_CAPACITY = 4;

/** Each column of a thin matrix, with its place in the stacked one. */
const places = (thin: Block, long: Block): { column: Block; place: Block }[] =>
  Array.from({ length: thin.cols }, (_, j) => ({
    column: thin.column(j),
    place: long.rowRange(j * thin.rows, (j + 1) * thin.rows),
  }));

function stack(work: Workspace, thin: Block, long: Block): void {
  work.add(places(thin, long).map(({ column, place }) => ({ source: column, target: place })));
}

function unstacked(work: Workspace, long: Block, { rows, cols }: Block): Block {
  const thin = work.zero(rows, cols, long.field);
  work.add(places(thin, long).map(({ column, place }) => ({ source: place, target: column })));
  return thin;
}

/** Restarted, and preconditioned from the right. `reduction` is the norm of what is left of w over that of w. */
export async function restartedGmres(
  work: Workspace,
  maps: { apply: LinearMap; precondition: LinearMap },
  w: Block,
  wanted: number,
): Promise<{ solution: Block; reduction: number }> {
  const solution = work.zero(w.rows, w.cols, w.field);
  const [norm] = await frobeniusNorms(work, [w]);
  using scratch = work.scope();
  let [rest, left] = [w, norm];
  for (let cycle = 0; cycle < MOST_CYCLES && left > wanted * norm; cycle++) {
    const product: LinearMap = async (scope, c) => await maps.apply(scope, await maps.precondition(scope, c));
    const [unit] = scratch.copies([rest], w.field, 1 / left);
    const limits = { target: (wanted * norm) / left, maxSteps: RESTART };
    const correction = await maps.precondition(scratch, await gmresCycle(scratch, product, unit, limits));
    const image = await maps.apply(scratch, correction);
    [rest] = scratch.copies([rest]);
    work.add([{ source: image, target: rest, alpha: -left, beta: 1 }]);
    const [next] = await frobeniusNorms(work, [rest]);
    // Only a singular equation, through rounding, makes a cycle go uphill.
    if (!(next < left)) break;
    work.add([{ source: correction, target: solution, alpha: left, beta: 1 }]);
    left = next;
  }
  return { solution, reduction: norm && left / norm };
}

/** From x = 0, for a right-hand side of norm 1, until the residual is `target`. One read-back a step. */
export async function gmresCycle(
  work: Workspace,
  product: LinearMap,
  rhs: Block,
  { target, maxSteps }: { target: number; maxSteps: number },
): Promise<Block> {
  using memory = work.scope();
  const room = (cols: number): Block => memory.zero(rhs.rows * rhs.cols, Math.min(cols, maxSteps + 1), rhs.field);
  let basis = room(FIRST_CAPACITY);
  stack(work, rhs, basis.colRange(0, 1));
  const small = new HessenbergProblem(1);
  let solution = small.solve("gmres");
  for (let k = 1; k <= maxSteps; k++) {
    if (k === basis.cols) {
      using spent = memory.move();
      const source = basis;
      basis = room(2 * k);
      spent.add([{ source, target: basis.colRange(0, k) }]);
    }
    using scratch = work.scope();
    const [known, next] = [basis.colRange(0, k), basis.column(k)];
    stack(work, await product(scratch, unstacked(scratch, known.colRange(k - 1), rhs)), next);
    const passes = [0, 1].map(() => {
      const [h] = scratch.products([[known.adjoint, next]]);
      work.product([{ a: known, b: h, c: next, ...SUBTRACT }]);
      return h;
    });
    const [first, second, square] = await work.download([...passes, ...scratch.products([[next.adjoint, next]])]);
    const [h, length] = [combine(1, first, 1, second), Math.sqrt(square.real[0])];
    if (!Number.isFinite(frobeniusNorm(h) + length)) break;
    small.append([...Array.from({ length: k }, (_, i) => h.get(i)), length]);
    solution = small.solve("gmres");
    if (solution.estimate <= target || length === 0) break;
    work.add([{ source: next, target: next, alpha: 1 / length }]);
  }
  const { coefficients } = solution;
  return unstacked(work, timesHost(memory, basis.colRange(0, coefficients.rows), coefficients), rhs);
}
