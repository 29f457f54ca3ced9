import type { DenseMatrix } from "../matrix/dense.js";
import type { Backend } from "../device/backend.js";
import { Context, type ComputeOptions } from "../device/context.js";
import type { Device } from "../device/device.js";
import { Lease } from "../device/lease.js";
import { throughDevice } from "../device/transfer.js";
import type { Workspace } from "../device/workspace.js";
import { requireConforming } from "../matrix/checks.js";
import { NumericalError } from "../matrix/errors.js";
import { toCallerOrder, toTreeOrder } from "../tree/ordering.js";
import { estimateNorm, mapOf, transfer, type Format, type Hierarchical, type Scaled } from "./format.js";

/** A matrix in a format, with what is known about it. */
export interface Formatted<Blocks extends Hierarchical = Hierarchical> extends Scaled<Blocks> {
  readonly format: Format<Blocks>;
  /** An estimate of the 2-norm of `blocks`, from below. */
  readonly norm: number;
  /** A bound on the relative error of the truncations that made it; 0 if there were none. */
  readonly error: number;
}

/** Where a public matrix or tensor lives. */
export interface Residence {
  readonly device: Device;
  readonly backend: Backend;
  /** The default for operations on it. */
  readonly tol: number;
  readonly lease: Lease;
}

/** Everything behind a public matrix. */
export interface Stored<Blocks extends Hierarchical = Hierarchical> extends Formatted<Blocks>, Residence {}

/** Hands the blocks of `memory` to a new `Stored`. */
export function store<Blocks extends Hierarchical>(
  context: Context,
  memory: Workspace,
  matrix: Formatted<Blocks>,
): Stored<Blocks> {
  if (!(matrix.scale > 0 && matrix.scale < Infinity)) {
    throw new NumericalError("the result lies outside the range of floating-point numbers");
  }
  return { ...matrix, device: context.device, backend: memory.backend, tol: context.tol, lease: Lease.of(memory) };
}

export async function withNorm<Blocks extends Hierarchical>(
  work: Workspace,
  matrix: Omit<Formatted<Blocks>, "norm">,
): Promise<Formatted<Blocks>> {
  return { ...matrix, norm: await estimateNorm(work, matrix.format, matrix.blocks) };
}

/** Runs `body` where the matrix is, and keeps its memory alive meanwhile. */
export async function workOn<Result>(
  stored: Residence,
  options: ComputeOptions,
  body: (work: Workspace, context: Context, lease: Lease) => Promise<Result>,
): Promise<Result> {
  using lease = Lease.of(undefined, stored.lease);
  const context = await Context.open({ ...options, device: stored.device }, stored);
  using work = context.workspace(stored.backend);
  return await body(work, context, lease);
}

/**
 * Makes a new matrix from others. By default it goes to the first one's device, at the loosest of their tolerances.
 * `body` gets the operands there, and puts its result in `memory`.
 */
export async function derive<Blocks extends Hierarchical>(
  operands: readonly Stored[],
  options: ComputeOptions,
  body: (memory: Workspace, operands: Formatted[], context: Context) => Promise<Formatted<Blocks>>,
): Promise<Stored<Blocks>> {
  using _lease = Lease.of(undefined, ...operands.map(({ lease }) => lease));
  const context = await Context.open(options, {
    device: operands[0].device,
    tol: Math.max(...operands.map(({ tol }) => tol)),
  });
  const backend = context.backends.findLast((able) => operands.some((operand) => operand.backend === able));
  using memory = context.workspace(backend);
  using copies = memory.scope();
  const here: Formatted[] = [];
  for (const operand of operands) here.push(await bringTo(copies, operand, context));
  return store(context, memory, await body(memory, here, context));
}

/** The matrix in the backend of `work`, which holds the copy if one is needed. */
export async function bringTo<Blocks extends Hierarchical>(
  work: Workspace,
  { format, blocks, scale, norm, error, backend }: Stored<Blocks>,
  context: Context,
): Promise<Formatted<Blocks>> {
  return { format, scale, norm, error, blocks: await transfer(format, blocks, context.workspace(backend), work) };
}

/** Ax for vectors on the host. */
export async function multiplyHost(
  work: Workspace,
  { format, blocks, scale }: Formatted,
  x: DenseMatrix,
): Promise<DenseMatrix> {
  requireConforming(blocks.tree, x);
  const { rowTree, colTree } = blocks.tree;
  const linear = { map: mapOf(format, blocks), field: blocks.field, factor: scale };
  return toCallerOrder(rowTree, await throughDevice(work, toTreeOrder(colTree, x), linear));
}
