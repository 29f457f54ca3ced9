// Lyapunov, Sylvester, Riccati and multiterm equations, and model reduction.
import { balancedTruncation, Hodlr, lyapunov, multiterm, riccati, structuredRiccati } from "../../../src/index.js";
import { sylvester, updateSylvester } from "../../../src/index.js";
import { LOW_RANK_METHODS } from "../../../src/solvers/equations/low-rank/solve.js";
import { LYAPUNOV_METHODS } from "../../../src/solvers/equations/lyapunov.js";
import { RICCATI_METHODS } from "../../../src/solvers/equations/riccati.js";
import { HIERARCHICAL_METHODS } from "../../../src/solvers/equations/structured/solve.js";
import { MULTITERM_METHODS } from "../../../src/solvers/multiterm/methods.js";
import { gram, negated } from "../../support/control.js";
import * as ref from "../../support/reference.js";
import { misfit, outer, ratio, spectralNorm, sum } from "./truth.js";

const leafSize = 8;
const sylvesterMap = (a, b, x) => ref.plus(ref.multiply(a, x), ref.multiply(x, b));

/** These methods need Hermitian coefficients. */
const coefficient = (make, method, k) =>
  ["lanczos", "riemannian", "integral", "banded"].includes(method) ? make.definite(k) : make.general(k);

const lyapunovMisfit = (a, x, b) => misfit(sylvesterMap(a, ref.adjoint(a), x), ref.scaled(gram(b), -1));

const structuredResidual = (a, b, c, x) =>
  ratio(spectralNorm(ref.minus(sylvesterMap(a, b, x), c)), (spectralNorm(a) + spectralNorm(b)) * spectralNorm(x));

/** Of AᴴX + XA − XBBᴴX + Q = 0. */
function riccatiResidual(a, b, q, x) {
  const rest = ref.minus(sum(sylvesterMap(ref.adjoint(a), a, x), q), gram(ref.multiply(x, b)));
  return ratio(ref.norm(rest), ref.norm(q));
}

const structuredOperands = (make, method) => ({
  a: coefficient(make, method, 0),
  b: coefficient(make, method, 1),
  c: make.bandedSide(),
});

export const EQUATIONS = [
  {
    solver: "lyapunov",
    methods: LYAPUNOV_METHODS,
    onGpu: "adi",
    takesOperator: true,
    operands: (make, method) => ({ a: negated(coefficient(make, method)), b: make.side(1) }),
    solve: ({ a, b }, options) => lyapunov(a, b, options),
    read: ({ z }) => ({ x: gram(z) }),
    residual: ({ a, b }, { x }) => lyapunovMisfit(a, x, b),
  },
  {
    solver: "sylvester",
    form: "low rank",
    methods: LOW_RANK_METHODS,
    takesOperator: true,
    operands: (make, method) => ({ ...structuredOperands(make, method), u: make.side(1), v: make.plain(1) }),
    solve: ({ a, b, u, v }, options) => sylvester(a, b, { u, v }, options),
    read: ({ u, v }) => ({ x: outer(u, v) }),
    residual: ({ a, b, u, v }, { x }) => misfit(sylvesterMap(a, b, x), outer(u, v)),
  },
  {
    solver: "sylvester",
    form: "hierarchical",
    methods: ["auto", ...HIERARCHICAL_METHODS],
    onGpu: "hodlr",
    operands: structuredOperands,
    solve: ({ a, b, c }, options) => sylvester(a, b, c, { ...options, leafSize }),
    read: async ({ x }) => ({ x: await x.toDense() }),
    residual: ({ a, b, c }, { x }) => structuredResidual(a, b, c, x),
  },
  {
    solver: "sylvester",
    methods: ["banded"],
    operands: structuredOperands,
    solve: ({ a, b, c }, options) => sylvester(a, b, c, options),
    read: ({ x }) => ({ x: x.toDense() }),
    residual: ({ a, b, c }, { x }) => misfit(sylvesterMap(a, b, x), c),
  },
  {
    solver: "updateSylvester",
    operands(make) {
      const [a, b, x] = [make.general(0), make.general(1), ref.scaled(make.bandedSide().toDense(), 1 / make.scale)];
      const v = ref.scaled(make.plain(1), 0.2);
      return { a, b, c: sylvesterMap(a.toDense(), b.toDense(), x), x, u: ref.scaled(v, make.scale), v };
    },
    async solve({ a, b, c, x, u, v }, options) {
      using solution = await Hodlr.fromDense(x, { device: options.device, tol: 1e-13, leafSize });
      return await updateSylvester(a, b, c, solution, { a: { u, v } }, options);
    },
    read: async ({ x }) => ({ x: await x.toDense() }),
    residual: ({ a, b, c, u, v }, { x }) => structuredResidual(ref.plus(a, outer(u, v)), b, c, x),
  },
  {
    solver: "riccati",
    methods: RICCATI_METHODS,
    takesOperator: true,
    // This scale of B keeps the weight of the quadratic term.
    operands: (make) => ({
      a: negated(make.general()),
      b: ref.scaled(make.plain(1), (0.2 * make.scale) / (make.sideScale || 1)),
      c: ref.adjoint(make.side(1)),
    }),
    solve: ({ a, b, c }, options) => riccati(a, b, c, options),
    read: ({ z, k }) => ({ x: gram(z), k }),
    residual: ({ a, b, c }, { x }) => riccatiResidual(a, b, gram(ref.adjoint(c)), x),
  },
  {
    solver: "structuredRiccati",
    methods: RICCATI_METHODS,
    operands: (make) => ({
      a: negated(make.general()),
      b: ref.scaled(make.plain(1), (0.2 * make.scale) / Math.sqrt(make.sideScale || 1)),
      q: make.bandedSide(),
    }),
    solve: ({ a, b, q }, options) => structuredRiccati(a, b, q, { ...options, leafSize }),
    read: async ({ x, k }) => ({ x: await x.toDense(), k }),
    residual: ({ a, b, q }, { x }) => riccatiResidual(a, b, q, x),
  },
  {
    solver: "balancedTruncation",
    methods: LOW_RANK_METHODS,
    takesOperator: true,
    operands: (make, method) => ({
      a: negated(coefficient(make, method)),
      b: make.side(1),
      c: ref.adjoint(make.side(1)),
    }),
    solve: ({ a, b, c }, options) => balancedTruncation({ A: a, B: b, C: c }, { ...options, order: 1 }),
    read: ({ A, B, hsv }) => ({ A, B, hsv }),
    // The Gramians are not returned. That of the reduced model solves a projection of their equation.
    reportsBound: () => true,
    residual: (_, { A, B, hsv }) => lyapunovMisfit(A, ref.diagonalMatrix(hsv.subarray(0, A.rows)), B),
  },
  {
    solver: "multiterm",
    methods: MULTITERM_METHODS,
    onGpu: "ss-cg",
    takesOperator: true,
    operands: (make) => ({
      a: make.definite(0),
      b: make.definite(1),
      m: make.definite(2, 0.05 * make.scale),
      w: make.definite(3, 0.25),
      identity: make.identity(),
      u: make.side(1),
      v: make.plain(1),
    }),
    solve: ({ a, b, m, w, identity, u, v }, options) =>
      multiterm([a, identity, m], [identity, b, w], { u, v }, options),
    read: ({ u, v }) => ({ x: outer(u, v) }),
    residual: ({ a, b, m, w, u, v }, { x }) =>
      misfit(ref.plus(sylvesterMap(a, ref.transpose(b), x), ref.multiply(m, x, ref.transpose(w))), outer(u, v)),
  },
];
