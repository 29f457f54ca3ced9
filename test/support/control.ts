// Small stable systems, and dense residuals of their matrix equations.
import { SparseMatrix } from "../../src/index.js";
import { plusIdentity, sparseOf } from "./problems.js";
import * as ref from "./reference.js";

/** Banded, with its field of values in the left half-plane. */
export function stableMatrix(n, { field = "real", hermitian = false, seed = 1 } = {}) {
  const band = ref.keepWhere(ref.randomMatrix(n, n, field, seed), (i, j) => Math.abs(i - j) <= 1);
  const a = hermitian ? ref.hermitianPart(band) : band;
  const largest = Math.max(0, ...a.real.map((re, k) => Math.hypot(re, a.imag?.[k] ?? 0)));
  return plusIdentity(a, -3 * largest - 0.1);
}

/** Positive definite, of condition 3. */
export const massMatrix = (n) => ref.tabulate(n, n, false, (i, j) => [4, 1][Math.abs(i - j)] ?? 0);

export const negated = (a) => sparseOf(ref.scaled(a.toDense(), -1));

/** Penzl's model: three lightly damped modes beside the eigenvalues −1, …, −n. */
export function penzl(n) {
  const entries = [100, 200, 400].flatMap((w, k) => [
    [2 * k, 2 * k, -1],
    [2 * k, 2 * k + 1, w],
    [2 * k + 1, 2 * k, -w],
    [2 * k + 1, 2 * k + 1, -1],
  ]);
  for (let k = 0; k < n; k++) entries.push([6 + k, 6 + k, -1 - k]);
  const [rowIndices, colIndices, real] = [0, 1, 2].map((part) => entries.map((entry) => entry[part]));
  const A = SparseMatrix.fromTriplets(n + 6, n + 6, { rowIndices, colIndices, real });
  const B = ref.tabulate(n + 6, 1, false, (i) => (i < 6 ? 10 : 1));
  return { A, B, C: ref.adjoint(B) };
}

export const gram = (z, core) => (core ? ref.multiply(z, core, ref.adjoint(z)) : ref.multiply(z, ref.adjoint(z)));

/** AXEᴴ + EXAᴴ + Q */
export function lyapunovResidual(a, e, x, q) {
  const ax = a.apply(x);
  const half = e ? e.apply(ref.adjoint(ax)) : ax;
  return ref.plus(ref.plus(half, ref.adjoint(half)), q);
}
