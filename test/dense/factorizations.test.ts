import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { blockDiagonal, fromBlocks, stacked, submatrix } from "../../src/dense/blocks.js";
import { cholesky, inverse, luSolver, solve, solveTriangular } from "../../src/dense/elimination.js";
import { definiteEigenpairs, hermitianEigenpairs } from "../../src/dense/hermitian.js";
import { multiply } from "../../src/dense/product.js";
import { qr, triangularFactor } from "../../src/dense/qr.js";
import { kernels, Slab, withSlabs } from "../../src/dense/slab.js";
import { singularValues, svd } from "../../src/dense/svd.js";
import { InputError, NotPositiveDefiniteError, NumericalError, SingularMatrixError } from "../../src/matrix/errors.js";
import * as ref from "../support/reference.js";
import { close, fields, forAll, fromRows, orders, scales, seeds } from "./support.js";

const definite = (n, field, seed) => {
  const g = ref.randomMatrix(n, 2 * n, field, seed);
  return ref.multiply(g, ref.adjoint(g));
};

function checkSvd(a) {
  const { u, values, v } = svd(a);
  close(ref.multiply(u, ref.diagonalMatrix(values), ref.adjoint(v)), a);
  expect(ref.orthogonalityError(u) + ref.orthogonalityError(v)).toBeLessThan(2e-13);
  expect([...values]).toEqual([...values].map(Math.abs).sort((x, y) => y - x));
  close(ref.diagonalMatrix(singularValues(a)), ref.diagonalMatrix(values));
  return values;
}

describe("products and blocks", () => {
  it("multiplies mixed fields and adjoints", () => {
    forAll([orders, orders, orders, fields, fields], (m, k, n, first, second) => {
      const [a, b] = [ref.randomMatrix(m, k, first, 1), ref.randomMatrix(k, n, second, 2)];
      close(multiply(a, b), ref.multiply(a, b));
      close(multiply({ adjoint: b }, { adjoint: a }, a), ref.multiply(ref.adjoint(b), ref.adjoint(a), a));
    });
  });

  it("arranges blocks, and refuses those that do not fit", () => {
    const [a, b] = [fromRows([1, 2]), fromRows([3], [4])];
    expect(blockDiagonal(a, b)).toEqual(fromRows([1, 2, 0], [0, 0, 3], [0, 0, 4]));
    expect(submatrix(stacked(a, a), 0, 1, 2, 1)).toEqual(fromRows([2], [2]));
    expect(() => fromBlocks([[a, b]])).toThrow(InputError);
    expect(() => submatrix(a, 0, 1, 1, 2)).toThrow(InputError);
    expect(() => multiply(a, a)).toThrow(InputError);
  });

  it("works on after so much memory was taken that it is given back", () => {
    const { memory } = kernels();
    withSlabs(() => Slab.zeros(4100, 4100, "real"));
    expect(kernels().memory).not.toBe(memory);
    expect(multiply(fromRows([2]), fromRows([3]))).toEqual(fromRows([6]));
  });
});

describe("elimination", () => {
  it("solves general and triangular systems", () => {
    forAll([orders, fields, fields, scales, fc.boolean(), fc.boolean()], (n, field, other, scale, lower, adjoint) => {
      const [a, b] = [ref.scaled(ref.randomMatrix(n, n, field, n), scale), ref.randomMatrix(n, 3, other)];
      close(ref.multiply(a, solve(a, b)), b, 1e-11);
      close(luSolver(a)(b), solve(a, b), 1e-11);
      close(ref.multiply(a, inverse(a)), ref.identity(n), 1e-11);
      const full = definite(n, field, 3);
      const t = ref.keepWhere(full, (i, j) => (lower ? i >= j : i <= j));
      close(ref.multiply(adjoint ? ref.adjoint(t) : t, solveTriangular(full, b, { lower, adjoint })), b);
    });
  });

  it("finds the Cholesky factor", () => {
    forAll([orders, fields, scales], (n, field, scale) => {
      const a = ref.scaled(definite(n, field, 1), scale);
      const l = cholesky(a);
      close(ref.multiply(l, ref.adjoint(l)), a);
      expect(ref.norm(ref.keepWhere(l, (i, j) => i < j))).toBe(0);
    });
  });

  it("names what goes wrong", () => {
    expect(() => inverse(fromRows([1, 2], [2, 4]))).toThrow(SingularMatrixError);
    expect(() => cholesky(fromRows([1, 2], [2, 1]))).toThrow(NotPositiveDefiniteError);
    expect(() => svd(fromRows([1, NaN]))).toThrow(NumericalError);
  });
});

describe("orthogonal factorizations", () => {
  it("gives a thin or a full QR", () => {
    forAll([orders, orders, fields, scales], (m, n, field, scale) => {
      const a = ref.scaled(ref.randomMatrix(m, n, field), scale);
      const { q, r } = qr(a);
      close(ref.multiply(q, r), a);
      expect(ref.norm(ref.keepWhere(r, (i, j) => i > j))).toBe(0);
      expect(triangularFactor(a)).toEqual(r);
      const full = qr(a, { full: true }).q;
      close(ref.multiply(full, ref.adjoint(full)), ref.identity(m));
      close(ref.submatrix(full, 0, 0, m, q.cols), q);
    });
  });

  it("gives the SVD of full, graded and sparse matrices", () => {
    forAll([orders, orders, fields, scales, seeds], (m, n, field, scale, seed) => {
      const a = ref.scaled(ref.randomMatrix(m, n, field, seed), scale);
      checkSvd(a);
      checkSvd(ref.keepWhere(a, (i, j) => (i * j + i + seed) % 7 === 0));
      checkSvd(ref.keepWhere(a, (i, j) => j === i + 1 || (i === j && i % 3 > 0)));
    });
    const wanted = Array.from({ length: 30 }, (_, k) => 10 ** -k);
    close(ref.diagonalMatrix(checkSvd(ref.withSingularValues(40, 30, wanted))), ref.diagonalMatrix(wanted));
    checkSvd(ref.tabulate(50, 50, false, () => 1));
  });

  it("solves Hermitian and definite eigenproblems", () => {
    forAll([orders, fields, scales], (n, field, scale) => {
      const [a, mass] = [ref.scaled(ref.hermitianPart(ref.randomMatrix(n, n, field)), scale), definite(n, field, 2)];
      const { values, vectors } = definiteEigenpairs(a, mass);
      close(ref.multiply(mass, vectors, ref.diagonalMatrix(values)), ref.multiply(a, vectors));
      close(ref.multiply(ref.adjoint(vectors), mass, vectors), ref.identity(n));
    });
    const laplacian = ref.tabulate(20, 20, false, (i, j) => [2, -1][Math.abs(i - j)] ?? 0);
    for (const [k, value] of hermitianEigenpairs(laplacian).values.entries()) {
      expect(value).toBeCloseTo(2 - 2 * Math.cos(((k + 1) * Math.PI) / 21), 13);
    }
  });
});

describe("the SVD of an orthogonal matrix", () => {
  it("converges although all singular values are equal", () => {
    for (let seed = 0; seed < 400; seed++) {
      const { q } = qr(ref.randomMatrix(2 + (seed % 4), 2 + (seed % 4), "real", seed));
      for (const value of svd(q).values) expect(value).toBeCloseTo(1, 13);
    }
  });
});
