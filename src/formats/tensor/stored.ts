/** What is behind a public tensor, and its ways between devices and the host. */
import { multiply } from "../../dense/product.js";
import { frobeniusNorm, subtract } from "../../dense/vectors.js";
import { Context, hostWorkspace, type ComputeOptions } from "../../device/context.js";
import { Lease } from "../../device/lease.js";
import { transferBlocks } from "../../device/transfer.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { largest } from "../../matrix/lists.js";
import type { Residence } from "../stored.js";
import { orthogonalize } from "./forest.js";
import { TreeTensor, type HostTensor } from "./tree-tensor.js";

export interface StoredTensor extends Residence {
  /** Orthonormal, in one field. */
  readonly tensor: TreeTensor;
}

/** Cores count as orthonormal if they are so to this many roundings for each column. */
const ORTHONORMAL_ROUNDINGS = 64;

/** Hands the blocks of `memory` to a new `StoredTensor`. They are those of `tensor`, which is orthonormal. */
export function storeTensor({ device, tol }: Context, memory: Workspace, tensor: TreeTensor): StoredTensor {
  const { tree, shape, cores, scale } = tensor;
  const plain = new TreeTensor(tree.withSymmetry(false), shape, cores, scale, true);
  return { tensor: plain, device, tol, backend: memory.backend, lease: Lease.of(memory) };
}

/** The tensor in the backend of `to`, which holds the copy if one is needed. */
export async function transferTensor(from: Workspace, x: TreeTensor, to: Workspace): Promise<TreeTensor> {
  if (from.backend === to.backend) return x;
  const distinct = [...new Set(x.cores)];
  const copies = await transferBlocks(from, distinct, to);
  const cores = x.cores.map((core) => copies[distinct.indexOf(core)]);
  // Columns that are orthonormal in a coarse precision are not so in a finer one.
  return new TreeTensor(x.tree, x.shape, cores, x.scale, x.orthonormal && to.roundoff >= from.roundoff);
}

/**
 * Makes a new tensor from others. By default it goes to the first one's device, at the loosest of their tolerances.
 * `body` gets the operands there, and puts its orthonormal result in `memory`.
 */
export async function deriveTensor(
  operands: readonly StoredTensor[],
  options: ComputeOptions,
  body: (memory: Workspace, operands: TreeTensor[], context: Context) => Promise<TreeTensor>,
): Promise<StoredTensor> {
  using _lease = Lease.of(undefined, ...operands.map(({ lease }) => lease));
  const tol = operands.length > 0 ? largest(operands, ({ tol }) => tol) : undefined;
  const context = await Context.open(options, { device: operands.at(0)?.device, tol });
  using memory = context.workspace(context.backends.findLast((able) => operands.some((x) => x.backend === able)));
  using copies = memory.scope();
  const here: TreeTensor[] = [];
  for (const { tensor, backend } of operands)
    here.push(await transferTensor(context.workspace(backend), tensor, copies));
  const result = await body(memory, here, context);
  // A GPU reports an allocation that failed late.
  await memory.download([]);
  return storeTensor(context, memory, result);
}

/** At the ranks that it has. Orthonormal cores keep every digit; others become so in f64, whatever their sizes. */
export function fromHostTensor(host: HostTensor, options: ComputeOptions): Promise<StoredTensor> {
  return deriveTensor([], options, async (memory) => {
    const { tree, shape, cores, scale } = host;
    if (cores.every((core) => core.field === cores[0].field && isOrthonormal(core, memory.roundoff))) {
      return new TreeTensor(tree, shape, memory.upload(cores.map((source) => ({ source }))), scale, true);
    }
    using inF64 = await hostWorkspace(memory);
    using raw = inF64.scope();
    const [tensor] = await orthogonalize(inF64, [TreeTensor.upload(raw, host)]);
    if (inF64.backend === memory.backend) memory.adopt(inF64);
    return await transferTensor(inF64, tensor, memory);
  });
}

function isOrthonormal(core: DenseMatrix, roundoff: number): boolean {
  if (core.cols > core.rows) return false;
  const defect = subtract(multiply({ adjoint: core }, core), DenseMatrix.identity(core.cols));
  return frobeniusNorm(defect) <= ORTHONORMAL_ROUNDINGS * roundoff * core.cols;
}
