/** The caller's A, B and C of AX + XB = C, and the residual of a solution against them. */
import { combine, frobeniusNorm, powerEstimate, subtract } from "../../../dense/vectors.js";
import { hostWorkspace, type ComputeOptions, type Context } from "../../../device/context.js";
import { Resource } from "../../../device/disposal.js";
import type { Workspace } from "../../../device/workspace.js";
import { requireSameSplit } from "../../../formats/arithmetic.js";
import { requireSquareBlocks } from "../../../formats/factor.js";
import { transfer } from "../../../formats/format.js";
import { HierarchicalMatrix } from "../../../formats/hierarchical-matrix.js";
import { Hodlr } from "../../../formats/hodlr/hodlr.js";
import { Hss } from "../../../formats/hss/hss.js";
import { Operand, type OperandInput } from "../../../formats/operand.js";
import { multiplyHost, store, type Formatted } from "../../../formats/stored.js";
import { describeShape, requireSquare } from "../../../matrix/checks.js";
import type { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import { hostMatrix } from "../../../matrix/input.js";
import { repeated } from "../../../matrix/lists.js";
import { F64_ROUNDOFF } from "../../../matrix/scalar.js";
import { BlockTree, type TreeOptions } from "../../../tree/block-tree.js";
import { ClusterTree } from "../../../tree/cluster-tree.js";
import { adjointFormatted } from "./equation.js";

/** Mx or Mᴴx in f64. */
export type HostMap = (x: DenseMatrix, adjoint: boolean) => Promise<DenseMatrix>;

export type FormatName = "hodlr" | "hss";

/** Rounding alone leaves a backward error of up to this many roundings. */
export const FLOOR_ROUNDINGS = 256;

/** Two products with the same matrix differ by at most this many roundings. */
const PRODUCT_ROUNDINGS = 16;

export class Problem extends Resource {
  readonly operands: readonly Operand[];
  /** What the first operand on a device passes on. */
  readonly inherited: Pick<ComputeOptions, "device" | "tol">;
  /** The format of the last hierarchical operand, or else HODLR. */
  readonly format: FormatName;

  /** Operands on the host are split as those on a device are, or as `like` is. */
  constructor(
    inputs: readonly OperandInput[],
    options: TreeOptions,
    names: readonly string[] = ["A", "B", "C"],
    like?: HierarchicalMatrix,
  ) {
    super();
    const all = inputs.map((input, k) => (input instanceof HierarchicalMatrix ? input : hostMatrix(names[k], input)));
    const [a, b, c] = all;
    requireSquare(names[0], a);
    requireSquare(names[1], b);
    if (c.rows !== a.rows || c.cols !== b.rows) {
      throw new InputError(`sizes differ: ${names[2]} must be ${a.rows}×${b.rows}, but is ${describeShape(c)}`);
    }
    if (c.rows === 0 || c.cols === 0) throw new InputError(`the equation is empty: ${names[2]} is ${describeShape(c)}`);
    const [first, second, third] = all.map((matrix) => (matrix instanceof HierarchicalMatrix ? matrix : undefined));
    const rows = first?.tree ?? (third ?? like)?.tree ?? options.tree;
    const cols = second?.tree ?? (third ?? like)?.colTree ?? options.colTree;
    const fitting = (model: ClusterTree | undefined, size: number): ClusterTree | undefined =>
      model && (model.size === size ? model : ClusterTree.ofDepth(size, model.depth));
    const { rowTree, colTree } = BlockTree.forMatrix(c, {
      leafSize: options.leafSize,
      tree: rows ?? fitting(cols, c.rows),
      colTree: cols ?? fitting(rows, c.cols),
    });
    const splits = [{ tree: rowTree }, { tree: colTree }, { tree: rowTree, colTree }];
    [first, second, third, like].forEach((matrix, k) => {
      if (!matrix) return;
      if (k < 2) requireSquareBlocks(matrix.stored.blocks.tree);
      requireSameSplit(matrix.tree, k === 1 ? colTree : rowTree);
      requireSameSplit(matrix.colTree, k === 0 ? rowTree : colTree);
      // Throws for a disposed matrix, before any share in the others is held.
      Operand.of(names[k], matrix, {}).dispose();
    });
    this.operands = all.map((matrix, k) => Operand.of(names[k], matrix, splits[k]));
    const stored = (like ?? third ?? second ?? first)?.stored;
    this.inherited = { device: stored?.device, tol: stored?.tol };
    this.format = stored?.format.name ?? "hodlr";
  }

  maps(context: Context): HostMap[] {
    return this.operands.map((operand) => (x, adjoint) => operand.times(context, x, adjoint));
  }

  /** Operand number k on the device. The coefficients are as exact as the format allows, since errors in them grow. */
  formatted(context: Context, work: Workspace, format: FormatName, k: number): Promise<Formatted> {
    return this.operands[k][format === "hss" ? "toHss" : "toHodlr"](context, work, k === 2 ? context.tol / 100 : 0);
  }

  /** A and Bᴴ on the device, or A alone if the equation is Lyapunov's. */
  async sides(context: Context, work: Workspace, format: FormatName, lyapunov: boolean): Promise<Formatted[]> {
    const a = await this.formatted(context, work, format, 0);
    return lyapunov ? [a] : [a, adjointFormatted(await this.formatted(context, work, format, 1))];
  }

  /** Whether B = Aᴴ and C = Cᴴ, so that X is Hermitian. */
  async isLyapunov(context: Context): Promise<boolean> {
    const [a, , c] = this.operands;
    const [first, second] = this.maps(context);
    return c.tree.isSquare && c.hermitian && (await areAdjoint(context, a.tree.rows, first, second));
  }

  dispose(): void {
    for (const operand of this.operands) operand.dispose();
  }
}

/** Whether two maps are each other's adjoints to rounding, by a random probe. */
export async function areAdjoint({ job }: Context, order: number, a: HostMap, b: HostMap): Promise<boolean> {
  const probe = job.random.normalMatrix(order, 1);
  const [first, second] = [await a(probe, true), await b(probe, false)];
  return frobeniusNorm(subtract(first, second)) <= PRODUCT_ROUNDINGS * F64_ROUNDOFF * frobeniusNorm(first);
}

/** A result of `work` as a map in f64, whose copy `host` holds. */
export async function hostMapOf(host: Workspace, work: Workspace, x: Formatted): Promise<HostMap> {
  const inF64 = { ...x, blocks: await transfer(x.format, x.blocks, work, host) };
  return (vectors, adjoint) => multiplyHost(host, adjoint ? adjointFormatted(inF64) : inF64, vectors);
}

/** AX + XB − C */
export function residualMap([a, b, c]: readonly HostMap[], x: HostMap): HostMap {
  return async (g, adjoint) => {
    const [outer, inner] = adjoint ? [b, a] : [a, b];
    const sum = combine(1, await outer(await x(g, adjoint), adjoint), 1, await x(await inner(g, adjoint), adjoint));
    return subtract(sum, await c(g, adjoint));
  };
}

/** ‖AX + XB − C‖₂ / (norm·‖X‖₂), by the power method, where `norm` is ‖A‖₂ + ‖B‖₂. */
export async function backwardError(
  work: Workspace,
  maps: readonly HostMap[],
  x: Formatted,
  norm: number,
): Promise<number> {
  using host = await hostWorkspace(work);
  const residual = residualMap(maps, await hostMapOf(host, work, x));
  const steps = [false, true].map((adjoint) => (g: DenseMatrix) => residual(g, adjoint));
  const size = await powerEstimate(repeated(2, ...steps), x.blocks.tree.cols, work.job.random);
  return size && size / norm / (x.scale * x.norm);
}

/** Hands a result and the blocks of `memory` to the caller. */
export function publish(context: Context, memory: Workspace, x: Formatted): Hodlr | Hss {
  const stored = store(context, memory, x);
  return x.format.name === "hss" ? new Hss(stored) : new Hodlr(stored);
}
