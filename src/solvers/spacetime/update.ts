/**
 * ParaDiag with a low-rank update (Kressner, Massei and Zhu, Algorithm 2). The residual of the circulant solve at α = 1
 * lies in the first few steps, so the correction solves a Sylvester equation with a right-hand side of low rank.
 */
import { transpose } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { svd } from "../../dense/svd.js";
import { columns, combine, frobeniusNorm, normsOfColumns, scaleColumns } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { pencilOf } from "../krylov/pencil.js";
import { atRegularRadius, Circulant } from "./circulant.js";
import { Poles, type ShiftStrategy } from "./poles.js";
import { project } from "./projection.js";
import type { SpaceTime, WindowSolver } from "./system.js";
import { SIDES, TimeOperator } from "./time-operator.js";
import { WrapAround } from "./woodbury.js";

export async function update(
  system: SpaceTime,
  steps: number,
  { alpha = 1, shiftStrategy }: { alpha?: number; shiftStrategy?: ShiftStrategy },
): Promise<WindowSolver> {
  const { work, monitor } = system;
  const circulant = await atRegularRadius(alpha, (radius) => Circulant.of(system, steps, radius));
  const [pencil, wrap] = [pencilOf(system.operator), new WrapAround(system, circulant)];
  const time = new TimeOperator(system.time.taps);
  // The disc that the optimal shifts assume is the numerical range of backward Euler.
  const poles = new Poles(
    work,
    pencil,
    time,
    steps,
    shiftStrategy ?? (pencil.hermitian && time.reach === 1 ? "equidistributed" : "adaptive"),
  );
  const solver = {
    linear: false,
    rank: 0,
    async solve(g: DenseMatrix, target: number): Promise<DenseMatrix> {
      const periodic = await circulant.solve(g);
      const residual = await wrap.of(periodic);
      if (!(frobeniusNorm(residual) > target)) return periodic;
      const rhs = {
        space: [residual],
        time: DenseMatrix.fromFunction(g.cols, residual.cols, (i, j) => Number(i === j)),
      };
      const { bases, y } = await project(work, monitor, { directions: [poles], time, rhs, target: target / 2 });
      const correction = await recompress(system, bases[0], y, target / 2);
      solver.rank = Math.max(solver.rank, correction.space.cols);
      return combine(1, periodic, 1, multiply(correction.space, { adjoint: correction.steps }));
    },
    [Symbol.dispose](): void {
      poles.dispose();
      pencil[Symbol.dispose]();
      circulant.dispose();
    },
  };
  return solver;
}

/** VYᵀ as space·stepsᴴ, without the last singular triplets as far as they add no more than `slack` to the residual. */
async function recompress(
  system: SpaceTime,
  basis: DenseMatrix,
  y: DenseMatrix,
  slack: number,
): Promise<Record<"space" | "steps", DenseMatrix>> {
  const { operator, time } = system;
  const { u, values, v: steps } = svd(transpose(y));
  const space = scaleColumns(multiply(basis, u), (j) => values[j]);
  const inSpace = [(await operator.mass?.times(space)) ?? space, await operator.times(space)].map(normsOfColumns);
  const inTime = SIDES.map((side) => normsOfColumns(transpose(time.convolve(side, transpose(steps)))));
  const effect = (j: number): number => inSpace[0][j] * inTime[0][j] + inSpace[1][j] * inTime[1][j];
  let [rank, dropped] = [space.cols, 0];
  while (rank > 0 && (dropped += effect(rank - 1)) <= slack) rank--;
  return { space: columns(space, 0, rank), steps: columns(steps, 0, rank) };
}
