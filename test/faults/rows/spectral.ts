// Linear systems, eigenproblems and matrix functions.
import { applyMatrixFunction, eigh, GaussianProcess, matern32, matrixFunction } from "../../../src/index.js";
import { solve, solveToeplitz, spectralProjector, updateMatrixFunction } from "../../../src/index.js";
import { EIGH_METHODS } from "../../../src/solvers/eigen/methods.js";
import { FUNCTION_METHODS } from "../../../src/solvers/functions/matrix-function.js";
import { GAUSSIAN_PROCESS_METHODS } from "../../../src/solvers/gaussian-process/gaussian-process.js";
import { SOLVE_METHODS } from "../../../src/solvers/direct/solve.js";
import { PROJECTOR_METHODS } from "../../../src/solvers/spectral/projector.js";
import { plusIdentity } from "../../support/problems.js";
import * as ref from "../../support/reference.js";
import { backwardError, exponential, inverse, misfit, outer, ratio, spectralNorm, squareRoot } from "./truth.js";

const leafSize = 8;
const vector = (values) => ref.tabulate(values.length, 1, false, (i) => values[i]);

/** The selection, for the methods that do not find all eigenvalues. */
function selection(method, n) {
  if (method === "folded") return { index: [n >> 1, n >> 1] };
  return ["slicing", "lobpcg", "pinvit"].includes(method) ? { smallest: Math.min(n, 2) } : {};
}

export const SPECTRAL = [
  {
    solver: "solve",
    methods: SOLVE_METHODS,
    onGpu: "hodlr",
    operands: (make) => ({ a: make.general(), b: make.side(2) }),
    solve: ({ a, b }, options) =>
      solve(a, b, { ...options, ...(options.method === "hodlr" || options.method === "hss" ? { leafSize } : {}) }),
    read: ({ x }) => ({ x }),
    residual: ({ a, b }, { x }) => backwardError(a, x, b),
  },
  {
    solver: "solveToeplitz",
    methods: ["auto", "hss", "dense"],
    onGpu: "hss",
    operands(make) {
      const edge = (decay) => ref.tabulate(make.n, 1, false, (i) => make.scale * (i === 0 ? 4 : (i + 1) ** -decay));
      return { column: edge(1), row: edge(2), b: make.side(2) };
    },
    solve: ({ column, row, b }, options) => solveToeplitz(column, row, b, { ...options, leafSize }),
    read: ({ x }) => ({ x }),
    residual({ column, row, b }, { x }) {
      const t = ref.tabulate(b.rows, b.rows, false, (i, j) => (i < j ? row.real[j - i] : column.real[i - j]));
      return backwardError(t, x, b);
    },
  },
  {
    solver: "GaussianProcess",
    methods: GAUSSIAN_PROCESS_METHODS,
    onGpu: "hodlr",
    operands: (make) => ({ points: make.plain(1), values: make.side(1), variance: make.scale }),
    solve: ({ points, values, variance }, options) =>
      GaussianProcess.fromData(points, values, matern32({ length: 1, variance }), {
        ...options,
        noise: variance / 10,
        mean: 0,
        leafSize,
      }),
    read: ({ alpha }) => ({ x: vector(alpha) }),
    residual({ points, values, variance }, { x }) {
      const covariance = ref.tabulate(x.rows, x.rows, false, (i, j) => {
        const r = Math.sqrt(3) * Math.abs(points.real[i] - points.real[j]);
        return variance * ((1 + r) * Math.exp(-r) + Number(i === j) / 10);
      });
      return backwardError(covariance, x, values);
    },
  },
  {
    solver: "spectralProjector",
    methods: PROJECTOR_METHODS,
    onGpu: "hqdwh",
    homogeneous: true,
    operands: (make) => ({ a: make.indefinite() }),
    solve: ({ a }, options) => spectralProjector(a, { ...options, leafSize }),
    read: async ({ projector, count }) => ({ p: await projector.toDense(), count }),
    residual({ a }, { p, count }) {
      // The signs on the diagonal are those of the eigenvalues.
      if (count !== a.rows >> 1) return Infinity;
      const commutator = ref.minus(ref.multiply(a, p), ref.multiply(p, a));
      return Math.max(spectralNorm(ref.minus(ref.multiply(p, p), p)), spectralNorm(commutator) / spectralNorm(a));
    },
  },
  {
    solver: "eigh",
    methods: EIGH_METHODS,
    onGpu: "lobpcg",
    homogeneous: true,
    operands: (make) => ({ a: make.definite() }),
    solve: ({ a }, options) =>
      eigh(a, {
        ...options,
        ...selection(options.method, a.rows),
        ...(options.method === "hsdc" ? { baseSize: leafSize } : {}),
        vectors: options.method !== "lr-cholesky",
        leafSize,
      }),
    read: async ({ values, vectors }) => ({ values, q: await vectors?.toDense() }),
    // Without vectors, the report has a bound on the error.
    reportsBound: ({ q }) => !q,
    residual({ a }, { values, q }) {
      if (!q) {
        const distances = values.map((value) => 1 / ref.norm(inverse(plusIdentity(a, -value))) || 0);
        return Math.max(...distances) / spectralNorm(a);
      }
      const rest = ref.minus(ref.multiply(a, q), ref.multiply(q, ref.diagonalMatrix(values)));
      const skew = ref.minus(ref.multiply(ref.adjoint(q), q), ref.identity(q.cols));
      return Math.max(ratio(spectralNorm(rest), spectralNorm(a)), spectralNorm(skew));
    },
  },
  {
    solver: "matrixFunction",
    methods: FUNCTION_METHODS.filter((method) => method !== "quadrature"),
    onGpu: "divide-conquer",
    homogeneous: true,
    // The reference behind the report is only as accurate as `tol` needs.
    reportsBound: () => true,
    operands: (make) => ({ a: make.definite(), t: -0.25 / make.scale }),
    solve: ({ a, t }, options) => matrixFunction(a, "exp", { ...options, scale: t, leafSize }),
    read: async ({ matrix }) => ({ f: await matrix.toDense() }),
    residual: ({ a, t }, { f }) => misfit(f, exponential(ref.scaled(a, t))),
  },
  {
    solver: "matrixFunction",
    form: "diagonal",
    methods: ["quadrature"],
    homogeneous: true,
    operands: (make) => ({ a: make.definite() }),
    solve: ({ a }, options) => matrixFunction(a, "sqrt", { ...options, only: "diagonal" }),
    read: ({ diagonal }) => ({ diagonal }),
    residual({ a }, { diagonal }) {
      const root = squareRoot(a);
      return misfit(
        diagonal,
        ref.tabulate(a.rows, 1, root.imag, (i) => ref.entry(root, i, i)),
      );
    },
  },
  {
    solver: "applyMatrixFunction",
    takesOperator: true,
    operands: (make) => ({ a: make.definite(), b: make.side(1) }),
    solve: ({ a, b }, options) => applyMatrixFunction(a, "sqrt", b, options),
    read: ({ y }) => ({ y }),
    residual: ({ a, b }, { y }) => misfit(y, ref.multiply(squareRoot(a), b)),
  },
  {
    solver: "updateMatrixFunction",
    takesOperator: true,
    operands(make) {
      const w = ref.scaled(make.plain(1), 0.2);
      const [u, v] = [make.sideScale && make.scale * make.sideScale, 1 / (make.sideScale || 1)].map((s) =>
        ref.scaled(w, s),
      );
      return { a: make.general(), u, v, t: -0.25 / make.scale };
    },
    solve: ({ a, u, v, t }, options) => updateMatrixFunction(a, "exp", { u, v }, { ...options, scale: t }),
    read: ({ u, v }) => ({ change: outer(u, v) }),
    residual({ a, u, v, t }, { change }) {
      const [before, after] = [a, ref.plus(a, outer(u, v))].map((matrix) => exponential(ref.scaled(matrix, t)));
      return ref.distance(ref.plus(before, change), after) / Math.max(ref.norm(before), ref.norm(after));
    },
  },
];
