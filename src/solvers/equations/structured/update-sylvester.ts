import { multiply } from "../../../dense/product.js";
import { combine } from "../../../dense/vectors.js";
import { Context } from "../../../device/context.js";
import { sumOf } from "../../../formats/arithmetic.js";
import { maxRank } from "../../../formats/format.js";
import { HierarchicalMatrix } from "../../../formats/hierarchical-matrix.js";
import type { OperandInput } from "../../../formats/operand.js";
import { Operand } from "../../../formats/operand.js";
import type { Formatted } from "../../../formats/stored.js";
import { describeShape, requireKeys, requireOptions, type Shape } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { InputError, NumericalError } from "../../../matrix/errors.js";
import { denseMatrix, type LowRankFactors } from "../../../matrix/input.js";
import { inRisingPrecision, Monitor, type SolverOptions } from "../../monitor.js";
import { applyChanges, sizeOf, type Change } from "./change.js";
import { normalize } from "./equation.js";
import { HIERARCHIES } from "./hierarchy.js";
import { areAdjoint, backwardError, FLOOR_ROUNDINGS, Problem, publish, type HostMap } from "./problem.js";
import type { StructuredSylvesterResult } from "./solve.js";

/** What is added to each of A, B and C, as u·vᴴ. */
export type SylvesterChanges = Readonly<Partial<Record<"a" | "b" | "c", LowRankFactors>>>;

/**
 * From the solution X of AX + XB = C, that of the equation after low-rank changes of A, B and C, for the price of one
 * equation with a low-rank right-hand side. The result has the format of X, and inherits its residual.
 *
 * @example const { x: next } = await updateSylvester(A, B, C, x, { a: { u, v } });
 */
export async function updateSylvester(
  a: OperandInput,
  b: OperandInput,
  c: OperandInput,
  x: HierarchicalMatrix,
  changes: SylvesterChanges,
  options: Omit<SolverOptions<never>, "method"> = {},
): Promise<StructuredSylvesterResult> {
  requireOptions(options, []);
  requireKeys(changes, ["a", "b", "c"], "the changes");
  if (!(x instanceof HierarchicalMatrix)) throw new InputError("X must be in HODLR or HSS form");
  using problem = new Problem([a, b, c], {}, undefined, x);
  using start = Operand.of("X", x, {});
  const context = await Context.open(options, problem.inherited);
  const monitor = new Monitor(context, "update", options.onProgress);
  const deltas = (["a", "b", "c"] as const).map((name, k) => checked(name, changes[name], problem.operands[k].tree));
  const deltaMaps = deltas.map(mapOfChange);
  const maps = problem.maps(context).map((map, k): HostMap => {
    return async (g, adjoint) => combine(1, await map(g, adjoint), 1, await deltaMaps[k](g, adjoint));
  });
  const lyapunov =
    x.isHermitian &&
    (await problem.isLyapunov(context)) &&
    (await areAdjoint(context, x.rows, deltaMaps[0], deltaMaps[1])) &&
    (await areAdjoint(context, x.rows, deltaMaps[2], deltaMaps[2]));
  const sides = lyapunov ? [deltas[0]] : [deltas[0], { u: deltas[1].v, v: deltas[1].u }];
  const { tol } = context;
  const { format } = problem;
  const residualGoal = (tol / 4) * ((await problem.operands[2].norm(context)) + sizeOf(deltas[2]));

  return await inRisingPrecision(context, async (work, isLast) => {
    using memory = work.scope();
    const changed: Formatted[] = [];
    for (const [k, side] of (await problem.sides(context, work, format, lyapunov)).entries()) {
      changed.push(await sumOf(work, { matrices: [side], weights: [1], update: [sides[k].u, sides[k].v] }, 0));
    }
    const coefficients = await normalize(work, HIERARCHIES[format], changed);
    const before = await start[format === "hss" ? "toHss" : "toHodlr"](context, work, 0);
    const request = { sides, c: deltas[2], tol: tol / 2, residual: residualGoal };
    const after = await applyChanges(memory, coefficients, before, request);
    monitor.iterations = 1;
    const [first, second = first] = changed.map(({ scale, norm }) => scale * norm);
    const residual = await backwardError(work, maps, after, first + second);
    await monitor.progress("updated", { residual });
    const floor = isLast ? FLOOR_ROUNDINGS * work.roundoff : 0;
    const report = monitor.report(work, { residual, floor, rank: maxRank(after.format, after.blocks) });
    if (!report.converged && !isLast) throw new NumericalError("tol needs a finer precision");
    return monitor.conclude(
      { x: publish(context, memory, after), report },
      "an update keeps the residual of X, so solve the first equation to a smaller tol",
    );
  });
}

function checked(name: string, change: SylvesterChanges["a"], shape: Shape): Change {
  if (change === undefined) return { u: DenseMatrix.zeros(shape.rows, 0), v: DenseMatrix.zeros(shape.cols, 0) };
  const [u, v] = [denseMatrix(`${name}.u`, change.u), denseMatrix(`${name}.v`, change.v)];
  if (u.rows === shape.rows && v.rows === shape.cols && u.cols === v.cols) return { u, v };
  throw new InputError(
    `sizes differ: factors of ${describeShape(u)} and ${describeShape(v)} do not change ${name.toUpperCase()}, ` +
      `which is ${describeShape(shape)}`,
  );
}

function mapOfChange({ u, v }: Change): HostMap {
  return (g, adjoint) => Promise.resolve(multiply(adjoint ? v : u, multiply({ adjoint: adjoint ? u : v }, g)));
}
