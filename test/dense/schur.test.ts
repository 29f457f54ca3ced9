import { describe, expect, it } from "vitest";
import { pencilEigenvalues } from "../../src/dense/qz.js";
import { reorderSchur } from "../../src/dense/reorder.js";
import { adjointSchur, complexSchur, eigenpairs, eigenvalues, hessenberg, schur } from "../../src/dense/schur.js";
import { singularValues } from "../../src/dense/svd.js";
import { SingularMatrixError } from "../../src/matrix/errors.js";
import * as ref from "../support/reference.js";
import { close, disguised, fields, forAll, fromRows, jordan, orders, scales, seeds } from "./support.js";

const below = (a, diagonal) => ref.norm(ref.keepWhere(a, (i, j) => i - j > diagonal));

function checkSchur(a, { q, t, values }) {
  close(ref.multiply(q, t, ref.adjoint(q)), a);
  expect(ref.orthogonalityError(q)).toBeLessThan(3e-13);
  expect(below(t, t.imag ? 0 : 1)).toBe(0);
  for (let k = 1; !t.imag && k < t.rows; k++) {
    if (t.get(k, k - 1) === 0) continue;
    expect(Math.abs(t.get(k, k) - t.get(k - 1, k - 1))).toBe(0);
    expect(Math.sign(t.get(k, k - 1))).toBe(-Math.sign(t.get(k - 1, k)));
    expect(values[k - 1].im).toBeGreaterThan(0);
  }
}

/** Each eigenvalue makes A − λB singular to working precision. A singular pencil, which has no eigenvalues, is passed over. */
function checkQz(a, b) {
  const leastAt = (value) => singularValues(ref.plus(a, ref.scaled(ref.scaled(b, value), -1))).at(-1) ?? 0;
  const bound = ({ re, im }) => 1e-13 * (ref.norm(a) + Math.hypot(re, im) * ref.norm(b));
  const anywhere = { re: 0.3, im: 0.7 };
  if (a.rows <= 8 && leastAt(anywhere) <= bound(anywhere)) return;
  const values = pencilEigenvalues(a, b);
  expect(values).toHaveLength(a.rows);
  for (const value of values.slice(0, 8)) {
    if (Number.isFinite(value.re)) expect(leastAt(value)).toBeLessThanOrEqual(bound(value));
    else expect(singularValues(b).at(-1)).toBeLessThanOrEqual(1e-13 * ref.norm(b));
  }
}

function sameSpectrum(got, wanted, tol) {
  expect(got.length).toBe(wanted.length);
  for (const { re, im = 0 } of wanted) {
    const nearest = Math.min(...got.map((value) => Math.hypot(value.re - re, value.im - im)));
    expect(nearest).toBeLessThanOrEqual(tol * Math.hypot(re, im));
  }
}

const cycle = (n) => ref.tabulate(n, n, false, (i, j) => Number(i === (j + 1) % n));
const hard = {
  zero: ref.scaled(cycle(4), 0),
  cycle: cycle(12),
  defective: disguised(jordan(12, 2)),
  nilpotent: disguised(jordan(9, 0)),
  skew: ref.tabulate(15, 15, false, (i, j) => (Math.abs(i - j) === 1 ? i - j : 0)),
  graded: ref.tabulate(20, 20, false, (i, j) => Math.sin(1 + i + j * j) * 10 ** (-4 * (i + j))),
  rankOne: ref.tabulate(40, 40, false, (i) => i + 1),
  repeatedPairs: disguised(ref.tabulate(12, 12, false, (i, j) => ((i ^ 1) === j ? i - j : Number(j === i + 2)))),
  stalling: fromRows([0, 1, 0, 0], [1, 0, 1e-9, 0], [0, -1e-9, 0, 1], [0, 0, 1, 0]),
};

describe("Schur forms", () => {
  it("are real, complex, adjoint and ordered", () => {
    forAll([orders, fields, scales, seeds], (n, field, scale, seed) => {
      const a = ref.scaled(ref.randomMatrix(n, n, field, seed), scale);
      const form = schur(a);
      expect(form.t.field).toBe(field);
      const ordered = reorderSchur(form, ({ re }) => re < 0);
      for (const each of [form, complexSchur(form), ordered]) checkSchur(a, each);
      checkSchur(ref.adjoint(a), adjointSchur(form));
      expect(ordered.values.map(({ re }) => re < 0)).toEqual(form.values.map((_, k) => k < ordered.count));
      sameSpectrum(eigenvalues(a), form.values, 1e-10);
      const { q, h } = hessenberg(a);
      close(ref.multiply(q, h, ref.adjoint(q)), a);
      expect(below(h, 1)).toBe(0);
    });
  });

  it.each(Object.entries(hard))("exist for a %s matrix", (_, a) => {
    for (const each of [a, ref.scaled(a, { re: 0.6, im: 0.8 })]) {
      checkSchur(each, schur(each));
      checkSchur(each, complexSchur(each));
      checkSchur(
        each,
        reorderSchur(schur(each), (_, k) => k > a.rows / 2),
      );
      checkQz(each, ref.identity(a.rows));
      checkQz(ref.identity(a.rows), each);
    }
  });

  it("exist for small matrices of signs and zeros", () => {
    const signs = (n, seed) =>
      ref.tabulate(n, n, false, (i, j) => Math.round(0.7 * ref.randomMatrix(1, 1, "real", seed + 9 * i + j).real[0]));
    forAll(
      [seeds],
      (seed) => {
        const [a, b] = [signs(2 + (seed % 6), seed), signs(2 + (seed % 6), seed + 99)];
        checkSchur(
          a,
          reorderSchur(schur(a), (_, k) => k % 3 === 2),
        );
        checkQz(a, b);
      },
      400,
    );
  });
});

describe("eigenvalues", () => {
  it("of a cycle are the roots of unity, however it is scaled", () => {
    const roots = Array.from({ length: 8 }, (_, k) => ({
      re: Math.cos((k * Math.PI) / 4),
      im: Math.sin((k * Math.PI) / 4),
    }));
    const mixed = disguised(cycle(8));
    sameSpectrum(eigenvalues(ref.tabulate(8, 8, false, (i, j) => mixed.get(i, j) * 10 ** (8 * (i - j)))), roots, 1e-13);
  });

  it("of a lower Jordan block are exact", () => {
    expect(eigenvalues(ref.transpose(jordan(20, 3)))).toEqual(Array(20).fill({ re: 3, im: 0 }));
  });

  it("come with vectors", () => {
    const check = (a) => {
      const { values, vectors } = eigenpairs(a);
      const lambda = ref.tabulate(a.rows, a.rows, true, (i, j) => (i === j ? values[i] : 0));
      close(ref.multiply(vectors, lambda), ref.multiply(a, vectors));
      expect(ref.norm(vectors)).toBeCloseTo(Math.sqrt(a.rows), 12);
    };
    forAll([orders, fields, scales], (n, field, scale) => check(ref.scaled(ref.randomMatrix(n, n, field), scale)));
    check(jordan(40, 1));
  });

  it("of a pencil (BA, B) are those of A", () => {
    forAll([orders, fields, scales, seeds], (n, field, scale, seed) => {
      const [a, b] = [ref.scaled(ref.randomMatrix(n, n, field, seed), scale), ref.randomMatrix(n, n, field, seed + 1)];
      checkQz(a, b);
      const [got, wanted] = [pencilEigenvalues(ref.multiply(b, a), b), eigenvalues(a)];
      sameSpectrum(got, wanted, 1e-9);
      expect(got.filter(({ im }) => im === 0).length).toBe(wanted.filter(({ im }) => im === 0).length);
    });
  });

  it("of a pencil may be infinite, but not arbitrary", () => {
    const [a, b] = [
      [1, 2, 3, 4],
      [1, 0, 2, 1],
    ].map((values) => disguised(ref.diagonalMatrix(values)));
    const values = pencilEigenvalues(a, b).map(({ re }) => Number(re.toPrecision(12)));
    expect(values.sort((x, y) => x - y)).toEqual([1, 1.5, 4, Infinity]);
    expect(() => pencilEigenvalues(b, b)).toThrow(SingularMatrixError);
  });
});
