import { largest } from "../../matrix/lists.js";
import { PANEL_WIDTH, type SwapRowsTask } from "../backend.js";
import type { Block } from "../block.js";
import { flopWeight, noFlops, type Workspace } from "../workspace.js";
import { cutPoint } from "./halving.js";
import { solveTriangular, SUBTRACT } from "./triangular.js";

/** PA = LU. A singular matrix has a zero, or a number at rounding level, on the diagonal of `lu`. */
export interface Lu {
  /** L below the diagonal, without its ones; U on and above it. */
  readonly lu: Block;
  /** P swaps rows j and pivots(j), for j = 0, 1, … */
  readonly pivots: Block;
}

/** Factors each plain square block in place, with partial pivoting, by Toledo's recursion over the columns. */
export function lu(work: Workspace, blocks: readonly Block[]): Lu[] {
  const pivots = work.zeros(
    blocks.map(({ rows }) => ({ rows, cols: 1 })),
    "real",
  );
  const factors = blocks.map((block, k) => ({ lu: block, pivots: pivots[k] }));
  const order = largest(blocks, ({ cols }) => cols);
  factorColumns(work, factors, 0, order);
  return factors;
}

function factorColumns(work: Workspace, factors: readonly Lu[], start: number, end: number): void {
  const clipped = ({ lu }: Lu): number => Math.min(end, lu.cols);
  const batch = factors.filter(({ lu }) => lu.cols > start);
  if (end - start <= PANEL_WIDTH) {
    const tasks = batch.map((factor) => ({
      a: factor.lu.rowRange(start).colRange(start, clipped(factor)),
      pivots: factor.pivots.rowRange(start, clipped(factor)),
      offset: start,
    }));
    work.launch(
      tasks,
      ({ a }) => flopWeight(a) * a.cols ** 2 * (a.rows - a.cols / 3),
      (backend) => backend.luPanel(tasks),
    );
    return;
  }
  const cut = cutPoint(start, end, PANEL_WIDTH);
  factorColumns(work, batch, start, cut);
  const parts = batch
    .filter(({ lu }) => lu.cols > cut)
    .map((factor) => ({
      left: factor.lu.colRange(start, cut),
      right: factor.lu.colRange(cut, clipped(factor)),
      leftPivots: factor.pivots.rowRange(start, cut),
      rightPivots: factor.pivots.rowRange(cut, clipped(factor)),
    }));
  swapRows(
    work,
    parts.map(({ right, leftPivots }) => ({ a: right, pivots: leftPivots, offset: start })),
  );
  const upperRows = parts.map(({ left, right }) => ({ t: left.rowRange(start, cut), b: right.rowRange(start, cut) }));
  solveTriangular(work, upperRows, "unit lower");
  work.product(
    parts.map(({ left, right }, k) => ({
      a: left.rowRange(cut),
      b: upperRows[k].b,
      c: right.rowRange(cut),
      ...SUBTRACT,
    })),
  );
  factorColumns(work, batch, cut, end);
  swapRows(
    work,
    parts.map(({ left, rightPivots }) => ({ a: left, pivots: rightPivots, offset: cut })),
  );
}

/** Applies the row swaps of an LU factorization to plain blocks. */
export function swapRows(work: Workspace, swaps: readonly SwapRowsTask[]): void {
  const tasks = swaps
    .filter(({ a }) => !a.isEmpty)
    .flatMap((swap) => (swap.a.field === "real" ? [swap] : [swap.a.re, swap.a.im].map((a) => ({ ...swap, a }))));
  work.launch(tasks, noFlops, (backend) => backend.swapRows(tasks));
}

/** b ← A⁻¹b for each factor; b is plain. */
export function solveLu(work: Workspace, systems: readonly { factor: Lu; b: Block }[]): void {
  swapRows(
    work,
    systems.map(({ factor, b }) => ({ a: b, pivots: factor.pivots, offset: 0 })),
  );
  const triangles = systems.map(({ factor, b }) => ({ t: factor.lu, b }));
  solveTriangular(work, triangles, "unit lower");
  solveTriangular(work, triangles, "upper");
}
