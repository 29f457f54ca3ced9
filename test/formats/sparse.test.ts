import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import {
  AbortError,
  BandedMatrix,
  DenseMatrix,
  factorSparse,
  Hodlr,
  InputError,
  NotPositiveDefiniteError,
  SingularMatrixError,
  solve,
  SparseMatrix,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu, describeOnGpu } from "../support/devices.js";
import { fields, forAll, seeds, sparseOf, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { assembled, grid, gridEigenvalues, KINDS, randomSparse } from "./sparse-problems.js";

const asComplex = (z) => (typeof z === "number" ? { re: z, im: 0 } : z);
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The factors alone, without refinement, against dense elimination. */
async function expectLikeDense(factor, dense, b = ref.randomMatrix(dense.rows, 2)) {
  const [x, want] = [await factor.solve(b), ref.eliminate(dense, b)];
  expect(ref.distance(ref.multiply(dense, x), b)).toBeLessThanOrEqual(1e-11 * ref.norm(dense) * ref.norm(x));
  expect(x.field).toBe(want.x.field);
  expect(factor.logAbsDet).toBeCloseTo(want.logAbsDet, 6);
  expect(asComplex(factor.sign)).toEqual({
    re: expect.closeTo(want.phase.re, 6),
    im: expect.closeTo(want.phase.im, 6),
  });
}

function expectSmallResidual(a, x, b) {
  expect(ref.distance(a.apply(x), b)).toBeLessThan(1e-11 * ref.norm(x));
}

describeOnBoth("sparse factors", (on) => {
  test.each(KINDS)("of %s matrices agree with dense elimination", (kind) =>
    forAll(
      on,
      {
        n: fc.oneof(fc.nat(6), fc.integer({ min: 7, max: 110 })),
        degree: fc.constantFrom(0, 1, 3, 12),
        field: fields,
        sides: fields,
        cols: fc.constantFrom(0, 1, 2, 7),
        unit: fc.constantFrom(1, 1e60, 1e-60),
        seed: seeds,
      },
      async ({ n, sides, cols, unit, ...rest }) => {
        const dense = ref.scaled(randomSparse(n, { kind, ...rest }).toDense(), unit);
        using factor = await factorSparse(sparseOf(dense), { device: on.device });
        await expectLikeDense(factor, dense, ref.randomMatrix(n, cols, sides));
        if (kind === "definite" || kind === "negative") expect(factor.method).toBe("cholesky");
      },
    ),
  );

  test.each([0, 0.4])("serve real and complex shifts with a mass matrix, at the drift %s", async (drift) => {
    const [a, mass] = [grid(9, 11, 4, drift), ref.scaled(grid(11, 9, 6).toDense(), 1e-20)];
    const shifts = [0, 3e19, -9e19, { re: 1e20, im: -2e20 }, { re: -7e19, im: 1e17 }, -1e26];
    const factors = await factorSparse(a, { shifts, mass, device: on.device });
    for (const [k, shift] of shifts.entries()) {
      using factor = factors[k];
      await expectLikeDense(factor, ref.plus(a.toDense(), ref.scaled(mass, shift)));
    }
  });

  test("have the grid's determinant at shifts that make its subdomains singular", async () => {
    const [m, k] = on.light ? [22, 24] : [58, 60];
    const [a, b] = [grid(m, k), ref.randomMatrix(m * k, 1)];
    const shifts = [0, -1, -2, -3, -4, -4 + Math.SQRT2];
    const factors = await factorSparse(a, { shifts, device: on.device });
    for (const [at, shift] of shifts.entries()) {
      using factor = factors[at];
      const values = gridEigenvalues(m, k, 4 + shift);
      expect(factor.logAbsDet).toBeCloseTo(sum(values.map((value) => Math.log(Math.abs(value)))), 5);
      expect(factor.sign).toBe(values.filter((value) => value < 0).length % 2 ? -1 : 1);
      expectSmallResidual(grid(m, k, 4 + shift), await factor.solve(b), b);
    }
  });

  test.each([
    [0, 602, -1],
    [1, 601, 1],
    [1, 603, -1],
  ])("of tridiag(1, %i, 1) of order %i have the determinant %i", async (diagonal, n, determinant) => {
    const [a, b] = [tridiagonal(n, 1, diagonal, 1), ref.randomMatrix(n, 1)];
    using factor = await factorSparse(a, { device: on.device });
    expect(factor.sign * Math.exp(factor.logAbsDet)).toBeCloseTo(determinant, 9);
    expectSmallResidual(a.toSparse(), await factor.solve(b), b);
  });

  test("of a saddle point matrix, and of one with a dense row", async () => {
    const saddle = assembled(200, (put) => {
      grid(10, 14).forEachEntry(put);
      for (let c = 0; c < 60; c++) {
        for (const [j, weight] of [
          [2 * c, 1],
          [2 * c + 11, -1],
        ])
          [
            [140 + c, j],
            [j, 140 + c],
          ].forEach((at) => put(...at, weight));
      }
    });
    const arrow = assembled(230, (put) => {
      for (let i = 1; i < 230; i++)
        [
          [i, i, i % 7 ? 1e-9 : 1],
          [0, i, 1],
          [i, 0, i],
          [i, 1 + (i % 229), 1],
        ].forEach((entry) => put(...entry));
    });
    for (const a of [saddle, arrow]) {
      using factor = await factorSparse(a, { device: on.device });
      await expectLikeDense(factor, a.toDense());
    }
  });

  test("of a row of 70,000 entries", async () => {
    const n = 70_001;
    const star = assembled(n, (put) => {
      put(0, 0, n);
      for (let i = 1; i < n; i++)
        [
          [i, i],
          [0, i],
          [i, 0],
        ].forEach((at) => put(...at, 1));
    });
    const { x, logAbsDet } = await solve(star, star.apply(ref.tabulate(n, 1, false, () => 1)), { device: on.device });
    expect(Math.abs(logAbsDet)).toBeLessThan(1e-6);
    expect(x.real.every((value) => Math.abs(value - 1) < 1e-6)).toBe(true);
  });

  test("are not put off by badly scaled rows and columns", async () => {
    const random = new Random(3);
    const [rows, cols] = [0, 1].map(() =>
      Array.from({ length: 120 }, () => 10 ** ((on.light ? 8 : 40) * (2 * random.uniform() - 1))),
    );
    const plain = grid(10, 12, 4, 0.3);
    const a = assembled(120, (put) => plain.forEachEntry((i, j, re) => put(i, j, rows[i] * re * cols[j])));
    using factor = await factorSparse(a, { device: on.device });
    const want = ref.eliminate(
      plain.toDense(),
      ref.tabulate(120, 1, false, () => 1),
    );
    expect(factor.logAbsDet).toBeCloseTo(want.logAbsDet + sum([...rows, ...cols].map(Math.log)), 7);
    const x = await factor.solve(rows);
    expect(
      ref.relativeError(
        ref.tabulate(120, 1, false, (j) => x.real[j] * cols[j]),
        want.x,
      ),
    ).toBeLessThan(1e-9);
  });

  test("do not exist for a singular matrix", async () => {
    const neumann = assembled(400, (put) =>
      grid(20, 20).forEachEntry((i, j) => i !== j && [put(i, j, -0.1), put(i, i, 0.1)]),
    );
    const singular = [
      sparseOf(ref.tabulate(3, 3, false, (i, j) => 3 * i + j + 1)),
      assembled(5, () => {}),
      assembled(3, (put) =>
        [
          [0, 0],
          [1, 0],
          [2, 0],
          [0, 1],
          [0, 2],
        ].forEach((at) => put(...at, 1)),
      ),
      tridiagonal(601, 1, 0, 1),
      tridiagonal(602, 1, 1, 1),
      grid(20, 20, 0),
      neumann,
    ];
    for (const a of singular) {
      await expect(solve(a, new Float64Array(a.rows), { device: on.device })).rejects.toThrow(SingularMatrixError);
    }
    await expect(factorSparse(neumann, { shifts: [1, 0, 2], device: on.device })).rejects.toThrow(/shift number 1/);
  });
});

/** Bareiss's elimination in whole numbers. */
function exactDeterminant(dense) {
  const rows = dense.toArray().map((row) => row.map(BigInt));
  let [sign, previous] = [1, 1n];
  for (let k = 0; k < rows.length; previous = rows[k][k++]) {
    const p = rows.findIndex((row, i) => i >= k && row[k] !== 0n);
    if (p < 0) return 0;
    if (p !== k) [rows[k], rows[p], sign] = [rows[p], rows[k], -sign];
    for (const row of rows.slice(k + 1)) {
      for (let j = k + 1; j < rows.length; j++) row[j] = (row[j] * rows[k][k] - row[k] * rows[k][j]) / previous;
    }
  }
  return sign * Number(previous);
}

describeOnCpu("sparse factors", (on) => {
  test("of matrices of signs, whose pivots cancel exactly, have the exact determinant or do not exist", async () => {
    const outcomes = new Set();
    for (let seed = 0; seed < 60; seed++) {
      const kind = ["indefinite", "general", "shuffled"][seed % 3];
      const pattern = seed % 2 ? randomSparse(20 + (seed % 50), { kind, degree: 2.5, seed }) : grid(2 + (seed % 7), 11);
      const random = new Random(seed);
      const a = assembled(pattern.rows, (put) =>
        pattern.forEachEntry((i, j, re) => put(i, j, Math.sign(seed % 2 ? re : Math.round(random.normal() + 0.8)))),
      );
      const want = exactDeterminant(a.toDense());
      outcomes.add(Math.sign(want));
      if (want === 0) {
        await expect(factorSparse(a, { device: on.device })).rejects.toThrow(SingularMatrixError);
        continue;
      }
      using factor = await factorSparse(a, { device: on.device });
      expect((factor.sign * Math.exp(factor.logAbsDet)) / want).toBeCloseTo(1, 8);
    }
    expect(outcomes.size).toBe(3);
  });

  test.each(["real", "complex"])("of large %s fronts", async (field) => {
    const b = ref.randomMatrix(420, 1, field);
    for (const kind of ["definite", "symmetric", "general"]) {
      const a = randomSparse(420, { kind, field, degree: 40, seed: 5 });
      using factor = await factorSparse(a, { device: on.device });
      expectSmallResidual(a, await factor.solve(b), b);
    }
  });

  test("of a well-conditioned band whose matching has an exponential scaling", async () => {
    const a = BandedMatrix.fromDiagonals(3000, { 0: 1, 1: 1.5, 2: 0.7 });
    using factor = await factorSparse(a, { device: on.device });
    expect(factor.logAbsDet).toBeCloseTo(0, 9);
    expect(factor.condition).toBeLessThan(100);
  });

  test("come from the method that is named, or not at all", async () => {
    const { device } = on;
    using factor = await factorSparse(grid(5, 5), { method: "lu", device });
    expect(factor.method).toBe("lu");
    for (const centre of [1.1, -4]) {
      await expect(factorSparse(grid(5, 5, centre), { method: "cholesky", device })).rejects.toThrow(
        NotPositiveDefiniteError,
      );
    }
    await expect(factorSparse(grid(5, 5, 4, 0.1), { method: "cholesky", device })).rejects.toThrow(InputError);
  });

  test("refuse bad input, and leave nothing behind on an abort", async () => {
    const [a, { device }] = [grid(4, 4), on];
    await expect(
      factorSparse(
        assembled(3, () => {}, 4),
        { device },
      ),
    ).rejects.toThrow(/square/);
    await expect(factorSparse(a, { shifts: [NaN], device })).rejects.toThrow(/finite/);
    await expect(factorSparse(a, { shifts: [1], mass: SparseMatrix.identity(3), device })).rejects.toThrow(
      /16×16.*3×3/,
    );
    await expect(factorSparse(a, { mass: a, device })).rejects.toThrow(/shifts/);
    for (const checks of [2, 5, 9]) {
      let left = checks;
      const signal = {
        get aborted() {
          return --left < 0;
        },
      };
      await expect(factorSparse(grid(20, 21, 2), { signal, device })).rejects.toThrow(AbortError);
    }
    const factor = await factorSparse(a, { device });
    await expect(factor.solve([1, 2])).rejects.toThrow(/sizes differ/);
    factor.dispose();
    await expect(factor.solve(new Float64Array(16))).rejects.toThrow(/disposed/);
  });
});

describeOnCpu("solve", (on) => {
  test("picks the method by the operand", async () => {
    const { device } = on;
    using compressed = await Hodlr.fromSparse(grid(20, 20), { device });
    const cauchy = (n) => DenseMatrix.fromFunction(n, n, (i, j) => 1 / (i - j - 0.3));
    for (const [a, method] of [
      [grid(20, 20), "sparse"],
      [tridiagonal(400, -1, 2, -1), "sparse"],
      [grid(20, 20).toDense(), "sparse"],
      [cauchy(100), "dense"],
      [cauchy(1030), "hodlr"],
      [new Random(1).normalMatrix(1030, 1030), "dense"],
      [compressed, "hodlr"],
    ]) {
      const { report } = await solve(a, new Float64Array(a.rows).fill(1), { device });
      expect(report.method).toBe(method);
      expect(report.compression === 1).toBe(method === "dense");
    }
    await expect(solve(compressed, new Float64Array(400), { method: "sparse" })).rejects.toThrow(InputError);
  });

  test.each(["hodlr", "hss", "sparse"])(
    "by %s says when compression did not pay, and is still right",
    async (method) => {
      const [a, b, { device }] = [ref.randomMatrix(200, 200), ref.randomMatrix(200, 1), on];
      const { x, report } = await solve(a, b, { method, leafSize: 25, device });
      expect(report.compression).toBeGreaterThanOrEqual(1);
      expect(ref.relativeError(x, ref.eliminate(a, b).x)).toBeLessThan(1e-8);
      const banded = await solve(tridiagonal(200, -1, 2, -1), b, { method, leafSize: 25, device });
      expect(banded.report.compression).toBeLessThan(0.25);
    },
  );

  test("estimates the condition number, and takes launches in proportion to log n on a band", async () => {
    const launches = [];
    for (const n of [300, 90_000]) {
      const { condition, logAbsDet, report } = await solve(tridiagonal(n, -1, 2, -1), new Float64Array(n).fill(1), {
        device: on.device,
      });
      expect(Math.log10(condition)).toBeCloseTo(Math.log10(((2 * n) / Math.PI) ** 2), 0);
      expect(logAbsDet).toBeCloseTo(Math.log(n + 1), 5);
      launches.push(report.stats.dispatches);
    }
    expect(launches[1]).toBeLessThan(3 * launches[0]);
  });
});

describeOnGpu("solve", (on) => {
  test("factors a sparse matrix in f32 at a loose tolerance", async () => {
    const [a, b] = [grid(15, 17, 4.1, 0.3), ref.randomMatrix(255, 2)];
    const { x, report } = await solve(a, b, { tol: 1e-4, device: on.device });
    expect(report).toMatchObject({ method: "sparse", device: { precision: "f32" } });
    expect(ref.relativeError(x, ref.eliminate(a.toDense(), b).x)).toBeLessThan(1e-4);
  });
});
