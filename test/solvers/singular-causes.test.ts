import { expect, test } from "vitest";
import { evolve, lyapunov, multiterm, NotStableError, SingularMatrixError, SparseMatrix } from "../../src/index.js";
import { EVOLVE_METHODS } from "../../src/solvers/spacetime/methods.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { residualOf } from "../support/multiterm.js";
import { sparseOf, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const n = 27;
const identity = SparseMatrix.identity(n);
const rhs = { u: ref.randomMatrix(n, 1), v: ref.randomMatrix(n, 1, "real", 2) };

/** scale times the Neumann Laplacian, whose null vector is constant, plus shift·I. */
const neumann = (scale = 1, shift = 0) =>
  sparseOf(
    ref.tabulate(n, n, false, (i, j) =>
      i === j ? scale * (i % (n - 1) ? 2 : 1) + shift : Math.abs(i - j) === 1 ? -scale : 0,
    ),
  );

const failure = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );

async function expectSingular(promise, message) {
  const error = await failure(promise);
  expect(error).toBeInstanceOf(SingularMatrixError);
  expect(error.message).toMatch(message);
  return error.message;
}

describeOnBoth("a singular multiterm equation", (on) => {
  test("is named with the share of the right-hand side that is out of reach", async () => {
    const solve = multiterm([neumann(), identity], [identity, neumann()], rhs, { device: on.device });
    const [share] = (await expectSingular(solve, /singular.*no solution/)).match(/\d\.\d+/);
    const along = ({ real }) => real.reduce((sum, x) => sum + x) / Math.sqrt(n) / Math.hypot(...real);
    expect(share).toBe(Math.abs(along(rhs.u) * along(rhs.v)).toPrecision(2));
  });
});

describeOnCpu("the cause of a failure", (on) => {
  test.each(["ss-cg", "cg", "gmres", "fom", "extended-krylov", "riemannian", "cur"])(
    "multiterm by %s finds eigenvalues that cancel within a few steps",
    async (method) => {
      let steps = 0;
      const options = { method, device: on.device, onProgress: ({ iteration }) => (steps = iteration) };
      const [a, b] = [tridiagonal(n, -1e60, 2e60, -1e60), tridiagonal(n, 1e60, -2e60, 1e60)];
      await expectSingular(multiterm([a, identity], [identity, b], rhs, options), /no solution/);
      expect(steps).toBeLessThanOrEqual(16);
    },
  );

  test("multiterm finds a null vector that all terms share, on either side", async () => {
    const regular = [tridiagonal(n, 1, 4, 2), tridiagonal(n, -1, 3, -1), identity];
    const singular = [neumann(), neumann(2), ref.multiply(neumann().toDense(), neumann().toDense())];
    await expectSingular(multiterm(singular, regular, rhs, { device: on.device }), /no solution/);
    await expectSingular(multiterm(regular, singular, rhs, { device: on.device }), /no solution/);
  });

  test.each([
    ["singular but consistent", neumann(), ref.multiply(neumann().toDense(), rhs.u)],
    ["nearly singular", neumann(1, 1e-6), rhs.u],
  ])("multiterm still solves a slow equation that is %s", async (_, a, u) => {
    const equation = { left: [a, identity], right: [identity, a], rhs: { ...rhs, u } };
    const options = { method: "cg", preconditionTerms: 0, tol: 1e-4, device: on.device };
    const result = await multiterm(equation.left, equation.right, equation.rhs, options);
    expect(result.report.iterations).toBeGreaterThan(16);
    expect(residualOf(equation, result)).toBeLessThan(1e-4);
  });

  test.each(EVOLVE_METHODS)("evolve by %s tells a singular step from a singular pencil", async (method) => {
    const options = { initial: rhs.u, dt: 0.3, steps: 4, method, device: on.device };
    await expectSingular(evolve(neumann(1, -1 / 0.3), options), /time step.*another dt/);
    await expectSingular(evolve(neumann(), { ...options, mass: neumann(2) }), /whatever dt/);
  });

  test.each([
    [0, /eigenvalue 0,/],
    [1e-4, /eigenvalue of 0.0001 or more/],
  ])("the Riemannian Lyapunov solver names the eigenvalue %d", async (shift, message) => {
    const error = await failure(lyapunov(neumann(-1, shift), rhs.u, { method: "riemannian", device: on.device }));
    expect(error).toBeInstanceOf(NotStableError);
    expect(error.message).toMatch(message);
  });
});
