// The constructors against the dense matrices that they stand for.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import {
  AbortError,
  ClusterTree,
  DenseMatrix,
  Hodlr,
  Hss,
  InputError,
  NumericalError,
  solve,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { fields, forAll, seeds, shuffled, smoothMatrix, trees } from "../support/problems.js";
import * as ref from "../support/reference.js";

/** From below, by the power method. */
function twoNorm(a) {
  const adjoint = ref.adjoint(a);
  let [x, size] = [ref.randomMatrix(a.cols, 1), 0];
  for (let step = 0; step < 6 && ref.norm(x) > 0; step++) {
    const y = ref.multiply(a, ref.scaled(x, 1 / ref.norm(x)));
    size = ref.norm(y);
    x = ref.multiply(adjoint, ref.scaled(y, 1 / (size || 1)));
  }
  return size;
}

/** The promise of every constructor. Returns what the matrix said of itself. */
async function expectMatrix(promise, want, tol = 1e-10) {
  using matrix = await promise;
  expect(twoNorm(ref.minus(await matrix.toDense(), want))).toBeLessThanOrEqual(tol * twoNorm(want));
  if (want.real.length > 0) expect(matrix.field).toBe(want.field);
  return { rank: matrix.rank, hermitian: matrix.isHermitian };
}

/** The same for a matrix that is too large to tabulate, given a vector x and Ax. */
async function expectProduct(matrix, x, want, norm) {
  expect(ref.distance(await matrix.apply(x), want)).toBeLessThanOrEqual(1e-10 * norm * ref.norm(x));
}

const vector = (length, at) => DenseMatrix.fromFunction(length, 1, at);
const operatorOf = (a) => {
  const adjoint = ref.adjoint(a);
  return {
    rows: a.rows,
    cols: a.cols,
    field: a.field,
    apply: (x) => ref.multiply(a, x),
    applyAdjoint: (x) => ref.multiply(adjoint, x),
  };
};
const toeplitzOf = (column, row) =>
  ref.tabulate(column.rows, row.rows, column.imag ?? row.imag, (i, j) =>
    i >= j ? ref.entry(column, i - j, 0) : ref.entry(row, j - i, 0),
  );
const cauchyOf = (x, y) =>
  ref.tabulate(x.rows, y.rows, x.imag ?? y.imag, (i, j) => {
    const [re, im] = ["re", "im"].map((part) => ref.entry(x, i, 0)[part] - ref.entry(y, j, 0)[part]);
    return { re: re / (re * re + im * im), im: -im / (re * re + im * im) };
  });

const CASES = {
  fromDiagonal(Format, m, n, field, seed, unit, options) {
    const values = ref.scaled(ref.randomMatrix(Math.min(m, n), 1, field, seed), unit);
    const want = ref.tabulate(m, n, values.imag, (i, j) => (i === j ? ref.entry(values, i, 0) : 0));
    return [Format.fromDiagonal(values, { ...options, rows: m, cols: n }), want];
  },
  fromLowRank(Format, m, n, field, seed, unit, options) {
    const [u, v] = [ref.scaled(ref.randomMatrix(m, seed % 4, field, seed), unit), ref.randomMatrix(n, seed % 4)];
    return [Format.fromLowRank(u, v, options), ref.multiply(u, ref.adjoint(v))];
  },
  fromToeplitz(Format, m, n, field, seed, unit, options) {
    const values = ref.scaled(ref.randomMatrix(m + n, 1, field, seed), unit);
    const [column, row] = [ref.submatrix(values, 0, 0, m, 1), vector(n, (j) => values.get(j && m + j))];
    return [Format.fromToeplitz(column, row, options), toeplitzOf(column, row)];
  },
  fromCauchy(Format, m, n, field, seed, unit, options) {
    const [x, y] = [m, n].map((count, k) => ref.scaled(ref.randomMatrix(count, 1, field, seed + k), unit));
    return [Format.fromCauchy(x, y, options), cauchyOf(x, y)];
  },
  fromEntries(Format, m, n, field, seed, unit, options) {
    const want = ref.scaled(smoothMatrix(m, n, field, seed), unit);
    return [Format.fromEntries(m, n, (i, j) => want.get(i, j), options), want];
  },
  fromProducts(Format, m, n, field, seed, unit, options) {
    const want = ref.scaled(smoothMatrix(m, n, field, seed), unit);
    return [Format.fromProducts(operatorOf(want), options), want];
  },
};

describeOnBoth("the constructors", (on) =>
  describe.each(Object.entries(CASES))("%s", (_, make) => {
    test("on awkward trees, at any scale", () =>
      forAll(
        on,
        {
          Format: fc.constantFrom(Hodlr, Hss),
          trees: trees(2),
          field: fields,
          seed: seeds,
          unit: fc.constantFrom(1, 1e60, 1e-60),
        },
        async ({ Format, trees: [tree, colTree], field, seed, unit }) => {
          const options = { tree, colTree, device: on.device, seed };
          await expectMatrix(...make(Format, tree.size, colTree.size, field, seed, unit, options));
        },
      ));

    test("on its own tree, at a loose and at the default tolerance", async () => {
      const [m, n] = on.light ? [70, 90] : [110, 150];
      const options = { device: on.device, leafSize: 24 };
      await expectMatrix(...make(Hss, m, n, "complex", 7, 1, { ...options, tol: 1e-3 }), 1e-3);
      await expectMatrix(...make(Hodlr, n, n, "real", 7, 1, options));
    });
  }),
);

describeOnCpu("structure", (on) => {
  const n = 128;
  const options = (more) => ({ device: on.device, leafSize: 16, ...more });

  test.each(["real", "complex"])("a %s Hermitian matrix is stored as one, declared or not", async (field) => {
    const a = ref.hermitianPart(smoothMatrix(n, n, field));
    const { apply } = operatorOf(a);
    const u = ref.randomMatrix(n, 2, field);
    const column = vector(n, (i) => (field === "real" ? 1 / (1 + i) : { re: 1 / (1 + i), im: i / (9 + i * i) }));
    const x = vector(n, (i) => (field === "real" ? n - i : { re: n - i, im: Math.sin(i) }));
    const mirror = ref.scaled(ref.conjugate(x), -1);
    for (const [build, want] of [
      [() => Hss.fromEntries(n, n, (i, j) => a.get(i, j), options()), a],
      [() => Hodlr.fromEntries(n, n, (i, j) => a.get(i, j), options({ isHermitian: true })), a],
      [() => Hodlr.fromProducts(operatorOf(a), options()), a],
      [
        () => Hss.fromProducts({ rows: n, cols: n, field, isHermitian: true, apply: async (x) => apply(x) }, options()),
        a,
      ],
      [() => Hss.fromLowRank(u, u, options()), ref.multiply(u, ref.adjoint(u))],
      [() => Hss.fromToeplitz(column, ref.conjugate(column), options()), toeplitzOf(column, ref.conjugate(column))],
      [() => Hodlr.fromCauchy(x, mirror, options()), cauchyOf(x, mirror)],
    ]) {
      expect((await expectMatrix(build(), want)).hermitian).toBe(true);
    }
  });

  test("one entry without its mirror image ends the symmetry", async () => {
    const entry = (i, j) => 1 / (1 + Math.abs(i - j)) + (i === 100 && j === 20 ? 1e-6 : 0);
    const want = ref.tabulate(n, n, false, entry);
    expect((await expectMatrix(Hodlr.fromEntries(n, n, entry, options()), want)).hermitian).toBe(false);
    expect((await expectMatrix(Hodlr.fromProducts(operatorOf(want), options()), want)).hermitian).toBe(false);
  });

  test("a matrix without low-rank structure comes out right", async () => {
    const a = ref.randomMatrix(150, 130, "complex");
    const entry = (i, j) => a.get(i, j);
    expect((await expectMatrix(Hodlr.fromEntries(150, 130, entry, options({ samples: 1 })), a)).rank).toBe(65);
    await expectMatrix(Hss.fromProducts(operatorOf(a), options()), a);
  });

  test("a complex matrix multiplies a real vector, and a lone complex entry makes it complex", async () => {
    const entry = (i, j) => (i === 0 && j === n - 1 ? { re: 0, im: 2 } : Number(i === j));
    using a = await Hss.fromEntries(n, n, entry, options());
    const y = await a.apply(new Float64Array(n).fill(1));
    expect(
      ref.distance(
        y,
        vector(n, (i) => ({ re: 1, im: i === 0 ? 2 : 0 })),
      ),
    ).toBeLessThan(1e-13);
  });

  test.each([Hodlr, Hss])("blocks of rank 0 give the right determinant and solution", async (Format) => {
    const values = Array.from({ length: n }, (_, i) => (i === 7 ? -1 : 1) * (1 + i));
    const logFactorial = values.reduce((sum, value) => sum + Math.log(Math.abs(value)), 0);
    const dense = ref.diagonalMatrix(values);
    for (const build of [
      () => Format.fromDiagonal(values, options()),
      () => Format.fromEntries(n, n, (i, j) => (i === j ? values[i] : 0), options({ samples: 1 })),
      () => Format.fromProducts(operatorOf(dense), options()),
    ]) {
      using a = await build();
      const { x, logAbsDet, sign } = await solve(a, values);
      expect([a.rank, sign]).toEqual([0, -1]);
      expect(logAbsDet).toBeCloseTo(logFactorial, 9);
      expect(
        ref.distance(
          x,
          vector(n, () => 1),
        ),
      ).toBeLessThan(1e-11);
    }
  });

  test.each([1, 2, 3, 4])(
    "unsorted Cauchy nodes keep the ranks low, and the matrix can be factored: %i",
    async (seed) => {
      const [Format, complex] = [seed % 2 ? Hodlr : Hss, seed > 2];
      const place = (t) => (complex ? { re: Math.cos((2 * Math.PI * t) / n), im: Math.sin((2 * Math.PI * t) / n) } : t);
      const [x, y] = [0, 0.5].map((shift, k) => {
        const order = shuffled(n, 2 * seed + k);
        return vector(n, (i) => place(order[i] + shift));
      });
      const [want, b] = [cauchyOf(x, y), ref.randomMatrix(n, 3)];
      using a = await Format.fromCauchy(x, y, options());
      expect(a.rank).toBeLessThan(45);
      const [got, truth] = [await solve(a, b), ref.eliminate(want, b)];
      expect(ref.relativeError(got.x, truth.x)).toBeLessThan(1e-8);
      expect(got.logAbsDet).toBeCloseTo(truth.logAbsDet, 7);
      expect(Math.hypot((got.sign.re ?? got.sign) - truth.phase.re, (got.sign.im ?? 0) - truth.phase.im)).toBeLessThan(
        1e-7,
      );
    },
  );

  test("Cauchy nodes may repeat, nearly coincide, or spread over many orders of magnitude", async () => {
    for (const [xAt, yAt] of [
      [(i) => i % 7, (j) => 0.5 + (j % 5)],
      [(i) => i, (j) => j + (j % 3 ? 0.5 : 1e-9)],
      [(i) => 2 ** -i, (j) => -(1.5 ** -j)],
    ]) {
      const [x, y] = [vector(n, xAt), vector(n - 30, yAt)];
      await expectMatrix(Hodlr.fromCauchy(x, y, options()), cauchyOf(x, y));
    }
  });

  test("a Toeplitz matrix keeps a lone diagonal, however faint, with or without an ordering", async () => {
    const column = vector(400, (i) => 1 / (1 + i) + (i === 390 ? 1e-7 : 0));
    const row = vector(400, (j) => (j === 0 ? 1 : j === 9 ? -3 : 0));
    const want = toeplitzOf(column, row);
    expect((await expectMatrix(Hodlr.fromToeplitz(column, row, options()), want)).rank).toBeLessThan(35);
    const order = Array.from({ length: 400 }, (_, i) => (7 * i) % 400);
    const tree = ClusterTree.fromSizes([[90, 80], 230], { order });
    await expectMatrix(Hodlr.fromToeplitz(column, row, options({ tree })), want);
  });

  test("peeling needs few products, even from an operator that works in place", async () => {
    const size = 4000;
    let products = 0;
    function runningSums(x, backward) {
      products += x.cols;
      for (let j = 0; j < x.cols; j++) {
        const column = x.real.subarray(j * size, (j + 1) * size);
        for (let k = 1; k < size; k++) column[backward ? size - 1 - k : k] += column[backward ? size - k : k - 1];
      }
      return x;
    }
    const operator = {
      rows: size,
      cols: size,
      apply: (x) => runningSums(x),
      applyAdjoint: (x) => runningSums(x, true),
    };
    using a = await Hodlr.fromProducts(operator, { device: on.device });
    expect(a.rank).toBe(1);
    expect(products).toBeLessThan(500);
    await expectProduct(
      a,
      vector(size, () => 1),
      vector(size, (i) => i + 1),
      size,
    );
  });
});

describeOnCpu("sampled entries", (on) => {
  const n = 1500;
  const noise = (i, j) => 1.5 + Math.sin(i * i + 3 * j * j + i * j);
  const around =
    (...offsets) =>
    (i) =>
      offsets.map((offset) => i + offset);
  const band = (width) => around(...Array.from({ length: 2 * width + 1 }, (_, k) => k - width));
  // The columns that hold the entries of each row.
  const PATTERNS = {
    zero: () => [],
    identity: around(0),
    "a lone corner": (i) => (i === 0 ? [n - 1] : []),
    "a periodic chain": (i) => [i, (i + 1) % n, (i + n - 1) % n],
    "a band": band(12),
    "a band with holes": (i) => band(25)(i).filter((j) => noise(j, i) > 2.45),
    "a stencil": around(-25, -1, 0, 1, 25),
    "diagonal blocks": (i) => Array.from({ length: 35 }, (_, k) => 35 * Math.floor(i / 35) + k),
    "one row": (i) => (i === 634 ? [...new Array(n).keys()] : []),
  };

  async function expectPattern(colsOf, options) {
    const sets = Array.from({ length: n }, (_, i) => new Set(colsOf(i).filter((j) => j >= 0 && j < n)));
    let calls = 0;
    using a = await Hodlr.fromEntries(n, n, (i, j) => (calls++, sets[i].has(j) ? noise(i, j) : 0), options);
    const x = ref.randomMatrix(n, 1);
    const want = vector(n, (i) => [...sets[i]].reduce((sum, j) => sum + noise(i, j) * x.real[j], 0));
    await expectProduct(a, x, want, ref.norm(want) / ref.norm(x));
    return calls;
  }

  test.each(Object.keys(PATTERNS))("%s", async (name) => {
    expect(await expectPattern(PATTERNS[name], { device: on.device })).toBeLessThan((n * n) / 2);
  });

  test.each(["a lone corner", "a stencil"])("%s under an ordering", async (name) => {
    // A few indices far from home, so that the ranks stay low.
    const order = [...new Array(n).keys()];
    for (const [i, j] of [
      [0, 700],
      [n - 1, 1100],
      [333, 900],
    ])
      [order[i], order[j]] = [order[j], order[i]];
    const tree = ClusterTree.fromSizes(ClusterTree.balanced(n).nestedSizes, { order });
    await expectPattern(PATTERNS[name], { device: on.device, tree });
  });

  test("scattered entries are noticed in the small blocks, and then looked for everywhere", async () => {
    const some = (i) => band(60)(i).filter((j) => i % 3 === 1 && noise(j, i) > 2.495);
    await expectPattern(some, { device: on.device });
  });

  test("an isolated entry needs every sample, as the manual says", async () => {
    await expectPattern((i) => (i === 477 ? [1345] : []), { device: on.device, samples: Infinity });
  });

  test("the determinant does not change with the seed, and Matérn on points of the plane is the dense matrix", async () => {
    const count = 400;
    const random = new Random(3);
    const points = Array.from({ length: count }, () => [random.uniform(), random.uniform()]);
    const tree = ClusterTree.fromPoints(points, { leafSize: 32 });
    function entry(i, j) {
      const r = Math.hypot(points[i][0] - points[j][0], points[i][1] - points[j][1]) / 0.01;
      return (1 + r) * Math.exp(-r) + (i === j ? 0.1 : 0);
    }
    const want = ref.tabulate(count, count, false, entry);
    const { logAbsDet } = ref.eliminate(want, ref.randomMatrix(count, 0));
    for (const seed of [0, 1, 2]) {
      const options = { tree, seed, samples: 4, device: on.device };
      using a = await Hodlr.fromEntries(count, count, entry, options);
      using factor = await a.factor();
      expect(factor.logAbsDet).toBeCloseTo(logAbsDet, 8);
      expect(ref.distance(await a.toDense(), want)).toBeLessThan(1e-10 * twoNorm(want));
    }
  });
});

describeOnCpu("bad input", (on) => {
  const a = smoothMatrix(90, 90);
  const operator = operatorOf(a);
  test.each([
    [/x\[2\] and y\[0\] coincide/, (o) => Hodlr.fromCauchy([1, 2, 3], [3, 4], o)],
    [/closer than/, (o) => Hodlr.fromCauchy([1, 0], [1e-200], o)],
    [/x must be a vector, but is 90×90/, (o) => Hodlr.fromCauchy(a, [3], o)],
    [/must start with the same entry/, (o) => Hss.fromToeplitz([1, 2], [3, 4], o)],
    [/the first row must be finite/, (o) => Hss.fromToeplitz([1, 2], [1, NaN], o)],
    [/3×4 matrix has 3 entries, not 2/, (o) => Hss.fromDiagonal([1, 2], { ...o, rows: 3, cols: 4 })],
    [/U has 1 columns, and V has 90/, (o) => Hss.fromLowRank([1, 2], a, o)],
    [/number of rows/, (o) => Hodlr.fromEntries(-1, 2, () => 0, o)],
    [/as a function/, (o) => Hodlr.fromEntries(2, 2, a, o)],
    [/entry \(0, 0\).* is Infinity/, (o) => Hodlr.fromEntries(90, 90, (i, j) => 1 / (i - j), o)],
    [/of type undefined/, (o) => Hodlr.fromEntries(2, 2, () => undefined, o)],
    [/samples must be/, (o) => Hodlr.fromEntries(2, 2, () => 1, { ...o, samples: 0 })],
    [/isHermitian is set, but entry/, (o) => Hodlr.fromEntries(90, 90, (i) => i, { ...o, isHermitian: true })],
    [/must have applyAdjoint/, (o) => Hodlr.fromProducts({ ...operator, applyAdjoint: undefined }, o)],
    [
      /not multiply by the conjugate transpose/,
      (o) => Hodlr.fromProducts({ ...operator, applyAdjoint: operator.apply }, o),
    ],
    [/isHermitian is set, but the products/, (o) => Hodlr.fromProducts({ ...operator, isHermitian: true }, o)],
    [/must be 90×1, but is 2×1/, (o) => Hodlr.fromProducts({ ...operator, apply: () => [1, 2] }, o)],
    [
      /result of apply .*must be finite/,
      (o) => Hodlr.fromProducts({ ...operator, apply: (x) => ref.scaled(x, NaN) }, o),
    ],
  ])("%s", async (message, attempt) => {
    const error = await attempt({ device: on.device }).catch((cause) => cause);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });

  test("products in single precision serve a loose tolerance only", async () => {
    const rounded = (name) => (x) => {
      const y = operator[name](x);
      return new DenseMatrix(y.rows, y.cols, y.real.map(Math.fround));
    };
    const rough = { ...operator, apply: rounded("apply"), applyAdjoint: rounded("applyAdjoint") };
    await expect(Hodlr.fromProducts(rough, { device: on.device })).rejects.toThrow(NumericalError);
    await expectMatrix(Hodlr.fromProducts(rough, { device: on.device, tol: 1e-5 }), a, 1e-5);
  });

  test("an abort, or an error of the caller's function, ends the work and frees its memory", async () => {
    const controller = new AbortController();
    const options = { device: on.device, leafSize: 8 };
    const entry = (i, j) => (j - i > 40 && controller.abort(), a.get(i, j));
    await expect(Hss.fromEntries(90, 90, entry, { ...options, signal: controller.signal })).rejects.toThrow(AbortError);
    let calls = 0;
    const apply = (x) => (++calls > 6 ? Promise.reject(new SyntaxError("mine")) : operator.apply(x));
    await expect(Hss.fromProducts({ ...operator, apply }, options)).rejects.toThrow("mine");
  });
});
