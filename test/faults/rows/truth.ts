// The norms and dense formulas behind the rows' independent residuals.
import * as ref from "../../support/reference.js";

/** 0/0 counts as 0, for a zero right-hand side. */
export const ratio = (part, whole) => (part === 0 ? 0 : part / whole);

export const sum = (...terms) => terms.reduce(ref.plus);
export const column = (a, j) => ref.submatrix(a, 0, j, a.rows, 1);
export const outer = (u, v) => ref.multiply(u, ref.adjoint(v));
export const inverse = (a) => ref.eliminate(a, ref.identity(a.rows)).x;
export const misfit = (got, want) => ratio(ref.distance(got, want), ref.norm(want));
export const rootMeanSquare = (values) => Math.hypot(...values) / Math.sqrt(values.length);

/** By the power method: good to a few per cent. */
export function spectralNorm(a) {
  const size = ref.norm(a);
  if (size === 0) return 0;
  const unit = ref.scaled(a, 1 / size);
  const adjoint = ref.adjoint(unit);
  let x = ref.randomMatrix(a.cols, 1);
  for (let step = 0; step < 12; step++) x = ref.multiply(adjoint, ref.multiply(unit, ref.scaled(x, 1 / ref.norm(x))));
  return size * Math.sqrt(ref.norm(x));
}

/** ‖b − Ax‖ / (‖A‖₂‖x‖ + ‖b‖) of the worst column. */
export function backwardError(a, x, b) {
  const [norm, rest] = [spectralNorm(a), ref.minus(b, ref.multiply(a, x))];
  const length = (matrix, j) => ref.norm(column(matrix, j));
  const errors = Array.from({ length: b.cols }, (_, j) => ratio(length(rest, j), norm * length(x, j) + length(b, j)));
  return Math.max(...errors);
}

/** Taylor's series, with scaling and squaring. */
export function exponential(a) {
  const squarings = Math.max(0, Math.ceil(Math.log2(ref.norm(a))));
  const small = ref.scaled(a, 2 ** -squarings);
  let f = ref.identity(a.rows);
  for (let k = 18; k > 0; k--) f = ref.plus(ref.identity(a.rows), ref.scaled(ref.multiply(small, f), 1 / k));
  for (let k = 0; k < squarings; k++) f = ref.multiply(f, f);
  return f;
}

/** The iteration of Denman and Beavers. */
export function squareRoot(a) {
  const size = ref.norm(a);
  let [y, z] = [ref.scaled(a, 1 / size), ref.identity(a.rows)];
  for (let step = 0, change = 1; step < 60 && change > 1e-9; step++) {
    const next = [ref.plus(y, inverse(z)), ref.plus(z, inverse(y))].map((twice) => ref.scaled(twice, 0.5));
    change = misfit(next[1], z);
    [y, z] = next;
  }
  return ref.scaled(y, Math.sqrt(size));
}
