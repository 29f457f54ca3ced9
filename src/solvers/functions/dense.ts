/** A function of each of many dense blocks: the leaves, the projected problems, and all of a small matrix. */
import type { Block } from "../../device/block.js";
import { hermitianEigenpairs } from "../../device/linalg/jacobi.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { commonField, modulus, realOf, type Field } from "../../matrix/scalar.js";
import {
  affineBlocks,
  exponentials,
  fermiFunctions,
  logarithms,
  signs,
  squareRoots,
  wherePresent,
  type Results,
} from "./iterations.js";
import { analyticFunction } from "./parlett.js";
import type { Plan } from "./plan.js";

/** g of each plain block, or nothing for one with an eigenvalue at which g is not defined. */
export async function denseFunctions(work: Workspace, plan: Plan, blocks: readonly Block[]): Promise<Results> {
  const field = commonField(plan.field, fieldOfAll(blocks));
  if (plan.hermitian) return await byEigenvalues(work, plan, blocks, field);
  using scratch = work.scope();
  return await wherePresent(await ofGeneral(scratch, plan, blocks, field), async (present) => {
    const norms = await frobeniusNorms(work, present);
    return work.copies(present).map((block, k) => (Number.isFinite(norms[k]) ? block : undefined));
  });
}

/** The same on the host. */
export async function downloadPresent(
  work: Workspace,
  blocks: Readonly<Results>,
): Promise<(DenseMatrix | undefined)[]> {
  const matrices = await work.download(blocks.filter((block) => block !== undefined));
  let next = 0;
  return blocks.map((block) => block && matrices[next++]);
}

async function byEigenvalues(
  work: Workspace,
  { value }: Plan,
  blocks: readonly Block[],
  field: Field,
): Promise<Results> {
  using scratch = work.scope();
  const pairs = await hermitianEigenpairs(scratch, blocks);
  const weights = pairs.map(({ values }) => Array.from(values, (x) => value(x)));
  const isDefined = weights.map((ofBlock) => ofBlock.every((weight) => Number.isFinite(modulus(weight))));
  const weighted = scratch.zeros(blocks, field);
  work.add(
    pairs.flatMap(({ vectors }, k) =>
      (isDefined[k] ? weights[k] : []).map((weight, j) => ({
        source: vectors.column(j),
        target: weighted[k].column(j),
        alpha: field === "real" ? realOf(weight) : weight,
      })),
    ),
  );
  return work
    .products(pairs.map(({ vectors }, k) => [weighted[k], vectors.adjoint]))
    .map((block, k) => (isDefined[k] ? block : undefined));
}

async function ofGeneral(
  work: Workspace,
  { f, tau, unit, shift, value }: Plan,
  blocks: readonly Block[],
  field: Field,
): Promise<Results> {
  const inUnits = (results: Results, factor: number, offset = 0): Promise<Results> =>
    wherePresent(results, (present) => affineBlocks(work, present, factor / unit, offset / unit));
  switch (f) {
    case "exp":
      return await exponentials(work, blocks, tau, shift);
    case "fermi":
      return await inUnits(await fermiFunctions(work, blocks, tau), 1);
    case "sign":
      return await signs(work, blocks);
    case "sqrt":
      return await inUnits(await squareRoots(work, blocks), Math.sqrt(tau));
    case "invsqrt":
      return await inUnits(await squareRoots(work, blocks, true), 1 / Math.sqrt(tau));
    case "log":
      return await inUnits(await logarithms(work, blocks), 1, Math.log(tau));
    default:
      // The caller's function runs on the host, and a Schur form has no batched kernel.
      return (await work.download(blocks)).map((a) => {
        const result = analyticFunction(a, value);
        const imag = field === "real" ? undefined : (result?.imag ?? new Float64Array(a.real.length));
        return result && work.upload([{ source: new DenseMatrix(a.rows, a.cols, result.real, imag) }])[0];
      });
  }
}
