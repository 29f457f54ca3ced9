import { MAX_ORDER, requireInteger } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";

/** A dense problem of order 16,384, which takes 2 GiB. */
const MAX_DENSE_ORDER = 2 ** 14;

/** Building a sparse problem takes about 40 bytes for each entry. */
const MAX_SPARSE_ENTRIES = 2 ** 26;

/** Refuses a sparse or banded problem before it is built, since the host would run out of memory only slowly. */
export function requireSparseSize(order: number, entries: number): void {
  if (order > MAX_ORDER) throw new InputError(`the order ${order} is past the limit of ${MAX_ORDER}`);
  if (entries > MAX_SPARSE_ENTRIES) {
    throw new InputError(`${entries} stored entries are past the limit of ${MAX_SPARSE_ENTRIES}`);
  }
}

export function requireDenseSize(n: number, least = 1): void {
  requireInteger("n", n, least);
  if (n > MAX_DENSE_ORDER) {
    throw new InputError(`a dense matrix of order ${n} is past the limit of ${MAX_DENSE_ORDER}`);
  }
}
