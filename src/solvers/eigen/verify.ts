import { powerEstimate, subtract } from "../../dense/vectors.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { repeated } from "../../matrix/lists.js";
import type { EigenProblem, VectorMap } from "./problem.js";

type HostMap = (x: DenseMatrix) => Promise<DenseMatrix>;

/**
 * The larger of ‖AQ − MQΛ‖₂ over the size of its two terms, and ‖QᴴMQ − I‖₂, by the power method in f64 with the
 * caller's own A and M. A 2-norm, unlike an average over random probes, shows a single bad eigenvector.
 */
export async function residualOf(
  work: Workspace,
  { monitor, a, mass }: EigenProblem,
  values: Float64Array,
  vectors: VectorMap,
): Promise<number> {
  if (values.length === 0) return 0;
  const { context } = monitor;
  const order = a.tree.rows;
  const norm = (length: number, maps: HostMap[]): Promise<number> => powerEstimate(maps, length, context.job.random);
  const timesA: HostMap = (x) => a.times(context, x);
  const timesM: HostMap = async (x) => (mass ? await mass.times(context, x) : x);
  const q: HostMap = (x) => vectors(work, x, false);
  const qAdjoint: HostMap = (x) => vectors(work, x, true);
  const lambda = ({ rows, real, imag }: DenseMatrix): DenseMatrix =>
    new DenseMatrix(
      rows,
      1,
      real.map((x, i) => x * values[i]),
      imag?.map((x, i) => x * values[i]),
    );

  const r: HostMap = async (x) => subtract(await timesA(await q(x)), await timesM(await q(lambda(x))));
  const rAdjoint: HostMap = async (y) =>
    subtract(await qAdjoint(await timesA(y)), lambda(await qAdjoint(await timesM(y))));
  const residual = await norm(values.length, [r, rAdjoint, r]);
  const orthogonality = await norm(
    values.length,
    repeated(3, async (x) => subtract(await qAdjoint(await timesM(await q(x))), x)),
  );

  const largest = Math.max(Math.abs(values[0]), Math.abs(values[values.length - 1]));
  const normA = await norm(order, repeated(8, timesA));
  const size = mass
    ? Math.max(normA, largest * (await norm(order, repeated(8, timesM)))) *
      (await norm(values.length, [q, qAdjoint, q]))
    : Math.max(normA, largest);
  return Math.max(residual && residual / size, orthogonality);
}
