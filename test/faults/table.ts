// One small problem for every solver and every method. An entry under rows/ has:
//   solver, form, methods   what it calls; it becomes a row for each method
//   onGpu                   the method that stands for its family on WebGPU
//   operands(make, method)  its operands, from a `Maker`, which sets their order and scale
//   solve, read             the call, and its result as data on the host
//   residual                what `report.residual` claims to be, from dense copies of the operands
//   homogeneous             it has no right-hand side
//   takesOperator           its operand `a` may be an `Operator`
import { Random } from "../../src/dense/random.js";
import { SparseMatrix } from "../../src/index.js";
import { plusIdentity, sparseOf } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { EQUATIONS } from "./rows/equations.js";
import { SPECTRAL } from "./rows/spectral.js";
import { TENSORS } from "./rows/tensors.js";

export const TABLE = [...SPECTRAL, ...EQUATIONS, ...TENSORS].flatMap(({ methods = [undefined], ...entry }) =>
  methods.map((method) => ({
    ...entry,
    method,
    name: [entry.solver, entry.form && `(${entry.form})`, method].filter(Boolean).join(" "),
    onGpu: method !== undefined && method === entry.onGpu,
  })),
);

/** Operands of order `n`: coefficients of the size `scale`, and right-hand sides of the size `sideScale`. */
export class Maker {
  constructor({ n = 19, scale = 1, sideScale = 1, seed = 1 } = {}) {
    Object.assign(this, { n, scale, sideScale, seed });
  }

  resized(n) {
    return new this.constructor({ ...this, n });
  }

  /** Diagonally dominant. Each `k` gives another. */
  tridiagonal(k, scale, { skew = 0, sign = () => 1 } = {}) {
    const random = new Random(8 * this.seed + k);
    const draws = Array.from({ length: 2 * this.n }, () => random.uniform());
    const at = (i, j) =>
      i === j ? sign(i) * (2.5 + 3 * draws[i]) : -0.5 - draws[this.n + Math.min(i, j)] / 2 + skew * (i - j);
    return sparseOf(ref.tabulate(this.n, this.n, false, (i, j) => (Math.abs(i - j) > 1 ? 0 : scale * at(i, j))));
  }

  definite(k = 0, scale = this.scale) {
    return this.tridiagonal(k, scale);
  }

  general(k = 0) {
    return this.tridiagonal(k, this.scale, { skew: 0.2 });
  }

  indefinite() {
    return this.tridiagonal(0, this.scale, { sign: (i) => (-1) ** i });
  }

  identity() {
    return sparseOf(ref.identity(this.n));
  }

  plain(cols) {
    return ref.randomMatrix(this.n, cols, "real", this.seed + 1);
  }

  side(cols) {
    return ref.scaled(ref.randomMatrix(this.n, cols, "real", this.seed), this.sideScale);
  }

  bandedSide() {
    return this.tridiagonal(7, this.sideScale);
  }
}

export const operandsOf = (row, settings) => row.operands(new Maker(settings), row.method);

export const solveRow = (row, operands, options) =>
  row.solve(operands, row.method ? { ...options, method: row.method } : options);

export function release(result) {
  for (const part of [result, ...Object.values(result)]) part?.dispose?.();
}

/** The result on the host, and its report without the time. */
export async function outcomeOf(row, operands, options) {
  const result = await solveRow(row, operands, options);
  try {
    return { data: await row.read(result), report: { ...result.report, seconds: 0 } };
  } finally {
    release(result);
  }
}

export function independentResidual(row, operands, data) {
  const dense = Object.entries(operands).map(([name, a]) => [name, a instanceof SparseMatrix ? a.toDense() : a]);
  return row.residual(Object.fromEntries(dense), data);
}

/** A real matrix as a caller's operator, which calls `onCall` before each answer. */
export function operatorOf(matrix, onCall) {
  const a = matrix.toDense();
  const adjoint = ref.adjoint(a);
  const answer = (compute) => async (first, second) => (onCall(), compute(first, second));
  return {
    rows: a.rows,
    cols: a.cols,
    isHermitian: ref.distance(a, adjoint) === 0,
    apply: answer((x) => ref.multiply(a, x)),
    applyAdjoint: answer((x) => ref.multiply(adjoint, x)),
    solveShifted: answer((shift, b) => ref.eliminate(plusIdentity(a, shift), b).x),
    solveShiftedAdjoint: answer((shift, b) => ref.eliminate(ref.adjoint(plusIdentity(a, shift)), b).x),
  };
}
