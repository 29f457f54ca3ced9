// What every backend must do. Errors are bounded in units of the backend's own roundoff.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Job } from "../../src/device/job.js";
import { cholesky } from "../../src/device/linalg/cholesky.js";
import { FourierPlan } from "../../src/device/linalg/fft.js";
import { hermitianEigenpairs, svd } from "../../src/device/linalg/jacobi.js";
import { lu, solveLu } from "../../src/device/linalg/lu.js";
import { divideBySums, permuteModes } from "../../src/device/linalg/modes.js";
import { columnNorms } from "../../src/device/linalg/norms.js";
import { applyQ, applyQAdjoint, qr, timesThinQ } from "../../src/device/linalg/qr.js";
import { truncate } from "../../src/device/linalg/reveal.js";
import { solveTriangular } from "../../src/device/linalg/triangular.js";
import { Workspace } from "../../src/device/workspace.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import * as ref from "../support/reference.js";

const upload = (work, matrices) => work.upload(matrices.map((source) => ({ source })));

const VIEWS = {
  plain: [(block) => block, (matrix) => matrix],
  transpose: [(block) => block.transpose, ref.transpose],
  adjoint: [(block) => block.adjoint, ref.adjoint],
  conjugate: [(block) => block.conjugate, ref.conjugate],
};

/** A block that shows `matrix` through the named view, inside a larger storage. */
function viewOf(work, matrix, view) {
  const [ofBlock, ofMatrix] = VIEWS[view];
  const stored = ofMatrix(matrix);
  const inside = (i, j) => i >= 1 && i <= stored.rows && j >= 2 && j < stored.cols + 2;
  const framed = ref.tabulate(stored.rows + 3, stored.cols + 3, stored.imag, (i, j) =>
    inside(i, j) ? ref.entry(stored, i - 1, j - 2) : 7,
  );
  const [whole] = upload(work, [framed]);
  const frameOf = (all) => ref.keepWhere(all, (i, j) => !inside(i, j));
  return { block: ofBlock(whole.block(1, 2, stored.rows, stored.cols)), whole, frameOf, frame: frameOf(framed) };
}

const size = fc.oneof(fc.integer({ min: 0, max: 5 }), fc.integer({ min: 6, max: 41 }));
const field = fc.constantFrom("real", "complex");
const view = fc.constantFrom(...Object.keys(VIEWS));
const seed = fc.nat(1e6);
const alpha = fc.constantFrom(1, -0.3, 0, { re: 0.7, im: -1.1 }, { re: 0, im: 1 });
const beta = fc.constantFrom(0, 1, -0.6);

export function kernelSuite(getBackend) {
  const run = (name, body) =>
    test(name, async () => {
      using work = new Workspace(getBackend(), new Job());
      await body(work, work.roundoff);
    });
  const batches = (task, body) =>
    fc.assert(fc.asyncProperty(fc.array(fc.record(task), { maxLength: 8 }), body), { seed: 2, numRuns: 25 });

  async function expectUpdated(work, cases, bound) {
    const results = await work.download(cases.flatMap(({ target }) => [target.block, target.whole]));
    cases.forEach(({ target, want, magnitude }, k) => {
      expect(ref.distance(results[2 * k], want)).toBeLessThanOrEqual(bound * magnitude);
      expect(ref.distance(target.frameOf(results[2 * k + 1]), target.frame)).toBe(0);
    });
  }

  run("products of unequal, empty, transposed and mixed blocks", (work, u) =>
    batches(
      { m: size, n: size, k: size, fa: field, fb: field, va: view, vb: view, vc: view, alpha, beta, seed },
      (tasks) => {
        const cases = tasks.map(({ m, n, k, fa, fb, va, vb, vc, alpha, beta, seed }) => {
          const [a, b] = [ref.randomMatrix(m, k, fa, seed), ref.randomMatrix(k, n, fb, seed + 1)];
          const update = ref.scaled(ref.multiply(a, b), alpha);
          const c = ref.randomMatrix(m, n, update.field, seed + 2);
          const target = viewOf(work, c, vc);
          const task = { a: viewOf(work, a, va).block, b: viewOf(work, b, vb).block, c: target.block, alpha, beta };
          return {
            task,
            target,
            want: ref.plus(update, ref.scaled(c, beta)),
            magnitude: ref.norm(a) * ref.norm(b) + ref.norm(c),
          };
        });
        work.product(cases.map(({ task }) => task));
        return expectUpdated(work, cases, 8 * u);
      },
    ),
  );

  run("products with long sums, many rows and many columns", async (work, u) => {
    for (const [m, n, k] of [
      [3, 5, 100_003],
      [70_001, 2, 3],
      [2, 70_001, 3],
      [131, 67, 531],
    ]) {
      const [a, b] = [ref.randomMatrix(k, m), ref.randomMatrix(k, n, "real", 2)];
      const [left, right] = upload(work, [a, b]);
      const [c] = await work.download(work.products([[left.transpose, right]]));
      expect(ref.distance(c, ref.multiply(ref.transpose(a), b))).toBeLessThan(4 * u * ref.norm(a) * ref.norm(b));
    }
  });

  run("sums and copies of views", (work, u) =>
    batches({ m: size, n: size, from: field, vs: view, vt: view, alpha, beta, seed }, (tasks) => {
      const cases = tasks.map(({ m, n, from, vs, vt, alpha, beta, seed }) => {
        const source = ref.randomMatrix(m, n, from, seed);
        const update = ref.scaled(source, alpha);
        const before = ref.randomMatrix(m, n, update.field, seed + 1);
        const target = viewOf(work, before, vt);
        const task = { source: viewOf(work, source, vs).block, target: target.block, alpha, beta };
        return {
          task,
          target,
          want: ref.plus(update, ref.scaled(before, beta)),
          magnitude: ref.norm(source) + ref.norm(before),
        };
      });
      work.add(cases.map(({ task }) => task));
      return expectUpdated(work, cases, 8 * u);
    }),
  );

  run("sums with many rows or many columns", async (work, u) => {
    for (const [m, n] of [
      [70_001, 2],
      [3, 30_001],
    ]) {
      const [a, b] = [ref.randomMatrix(n, m), ref.randomMatrix(m, n, "real", 2)];
      const [source, target] = upload(work, [a, b]);
      work.add([{ source: source.transpose, target, beta: 1 }]);
      const [sum] = await work.download([target]);
      expect(ref.distance(sum, ref.plus(ref.transpose(a), b))).toBeLessThan(4 * u * ref.norm(sum));
    }
  });

  run("shifts of a diagonal, and memory that is zero when reused", async (work) => {
    {
      using earlier = work.scope();
      upload(earlier, [ref.randomMatrix(40, 40, "complex")]);
    }
    const a = work.zero(37, 35, "complex");
    work.add([{ target: a.diagonal, alpha: { re: 2, im: -0.5 }, beta: 1 }]);
    const [got, diagonal] = await work.download([a, a.im.diagonal]);
    expect(ref.distance(got, ref.scaled(ref.identity(37, 35), { re: 2, im: -0.5 }))).toBe(0);
    expect([...diagonal.real]).toEqual(Array(35).fill(-0.5));
  });

  describe.each(["real", "complex"])("%s", (field) => {
    const random = (rows, cols, seed = rows) => ref.randomMatrix(rows, cols, field, seed);
    const ORDERS = [0, 1, 2, 15, 16, 17, 32, 33, 64, 101];
    const definite = (n) => ref.plus(ref.multiply(random(n, n), ref.adjoint(random(n, n))), ref.identity(n));

    run("column norms, also of tall, tiny and huge columns", async (work, u) => {
      const matrices = [
        random(0, 2),
        random(3, 0),
        random(9001, 3),
        ref.scaled(random(70, 9), 1e-22),
        ref.scaled(random(5, 300), 1e25),
      ];
      const norms = await columnNorms(work, upload(work, matrices));
      matrices.forEach((a, k) => {
        expect(norms[k]).toHaveLength(a.cols);
        norms[k].forEach((got, j) => {
          const want = ref.norm(ref.submatrix(a, 0, j, a.rows, 1));
          expect(Math.abs(got - want)).toBeLessThanOrEqual(100 * u * want);
        });
      });
    });

    run("Cholesky", async (work, u) => {
      const matrices = ORDERS.map(definite);
      const blocks = upload(work, matrices);
      cholesky(work, blocks);
      (await work.download(blocks)).forEach((l, k) => {
        expect(ref.norm(ref.keepWhere(l, (i, j) => i < j))).toBe(0);
        expect(ref.relativeError(ref.multiply(l, ref.adjoint(l)), matrices[k])).toBeLessThan(16 * u);
      });
    });

    run("Cholesky marks the first pivot that is not positive", async (work) => {
      const a = definite(50);
      a.real[40 * 51] = -1;
      const [block] = upload(work, [a]);
      cholesky(work, [block]);
      const [diagonal] = await work.download([block.re.diagonal]);
      expect(diagonal.real.findIndex((pivot) => !(pivot > 0))).toBe(40);
    });

    run("pivoted LU solves with a small backward error", async (work, u) => {
      const matrices = ORDERS.map((n) => ref.keepWhere(random(n, n), (i, j) => n === 1 || i !== j));
      const sides = ORDERS.map((n, k) => ref.randomMatrix(n, 3 * k, "complex"));
      const solutions = upload(work, sides);
      const factors = lu(work, upload(work, matrices));
      solveLu(
        work,
        factors.map((factor, k) => ({ factor, b: solutions[k] })),
      );
      (await work.download(solutions)).forEach((x, k) => {
        const residual = ref.distance(ref.multiply(matrices[k], x), sides[k]);
        expect(residual).toBeLessThanOrEqual(16 * u * ref.norm(matrices[k]) * ref.norm(x));
      });
    });

    run("LU of a singular matrix leaves a zero pivot and no NaN", async (work) => {
      const [factor] = lu(work, upload(work, [ref.keepWhere(random(20, 20), (_, j) => j !== 7)]));
      const [b] = upload(work, [random(20, 1)]);
      solveLu(work, [{ factor, b }]);
      const [diagonal, x] = await work.download([factor.lu.diagonal, b]);
      expect(ref.entry(diagonal, 7, 0)).toEqual({ re: expect.closeTo(0, 30), im: expect.closeTo(0, 30) });
      expect(Number.isFinite(ref.norm(x))).toBe(true);
    });

    for (const triangle of ["lower", "unit lower", "upper", "unit upper"]) {
      run(`substitution with the ${triangle} triangle of any view`, async (work, u) => {
        const views = Object.keys(VIEWS);
        const cases = ORDERS.map((n, k) => {
          const full = ref.plus(ref.scaled(random(n, n), 1 / (n + 1)), ref.scaled(ref.identity(n), 3));
          const strict = ref.keepWhere(full, (i, j) => (triangle.endsWith("lower") ? i > j : i < j));
          const t = ref.plus(
            strict,
            triangle.startsWith("unit") ? ref.identity(n) : ref.keepWhere(full, (i, j) => i === j),
          );
          const x = random(n, 1 + 2 * k, 5);
          const target = viewOf(work, ref.multiply(t, x), views[(k + (k >> 2)) % 4]);
          return {
            system: { t: viewOf(work, full, views[k % 4]).block, b: target.block },
            target,
            want: x,
            magnitude: ref.norm(x),
          };
        });
        solveTriangular(
          work,
          cases.map(({ system }) => system),
          triangle,
        );
        await expectUpdated(work, cases, 16 * u);
      });
    }

    run("QR of tall, wide, rank-deficient and graded blocks", async (work, u) => {
      const tallest = work.backend.tallestPanel;
      const matrices = [
        ...[
          [0, 3],
          [3, 0],
          [1, 1],
          [5, 40],
          [33, 33],
          [90, 37],
          [3 * tallest + 5, 19],
        ].map(([m, n]) => random(m, n)),
        ref.scaled(random(20, 6), 0),
        ref.multiply(random(60, 3), random(3, 21)),
        ref.multiply(random(50, 4), ref.diagonalMatrix([1e-21, 1e8, 1e-12, 1])),
      ];
      const factors = qr(work, upload(work, matrices));
      const qs = await work.download(timesThinQ(work, factors));
      const rs = await work.download(factors.map(({ r }) => r));
      const reflected = upload(work, matrices);
      const targets = factors.map((factor, k) => ({ factor, c: reflected[k] }));
      applyQAdjoint(work, targets);
      const triangles = await work.download(reflected);
      applyQ(work, targets);
      const restored = await work.download(reflected);
      matrices.forEach((a, k) => {
        expect(ref.norm(ref.keepWhere(rs[k], (i, j) => i > j))).toBe(0);
        expect(ref.orthogonalityError(qs[k])).toBeLessThan(200 * u);
        expect(ref.relativeError(ref.multiply(qs[k], rs[k]), a)).toBeLessThan(50 * u);
        expect(ref.relativeError(triangles[k], ref.multiply(ref.identity(a.rows, rs[k].rows), rs[k]))).toBeLessThan(
          50 * u,
        );
        expect(ref.relativeError(restored[k], a)).toBeLessThan(50 * u);
      });
    });

    run("det Q follows from the count of reflectors", async (work) => {
      const factors = qr(work, upload(work, [random(7, 3), random(6, 6), ref.scaled(random(5, 5), 0)]));
      const qs = work.identities(
        factors.map(({ rows }) => ({ rows, cols: rows })),
        field,
      );
      applyQ(
        work,
        factors.map((factor, k) => ({ factor, c: qs[k] })),
      );
      (await work.download(qs)).forEach((q, k) => {
        expect(ref.eliminate(q, q).phase.re).toBeCloseTo((-1) ** factors[k].reflectorCount, 4);
      });
    });

    run("truncation meets its tolerance at nearly the best rank", async (work, u) => {
      const tolerance = u > 1e-10 ? 1e-4 : 1e-11;
      const decay = (count) => Array.from({ length: count }, (_, k) => 0.5 * 3 ** -k);
      const cases = [
        [0, 4, []],
        [9, 7, []],
        [1, 1, [2]],
        [80, 50, [1, 0.5, 0.1]],
        [40, 150, decay(30)],
        [70, 70, decay(30)],
        [12, 12, Array(12).fill(1)],
      ];
      const matrices = cases.map(([m, n, values]) =>
        ref.plus(ref.withSingularValues(m, n, values, field), ref.scaled(random(m, n), 0)),
      );
      const truncations = await truncate(work, upload(work, matrices), tolerance);
      for (const [k, { q: left, r: right }] of truncations.entries()) {
        const [q, r] = await work.download([left, right]);
        const best = cases[k][2].filter((value) => value > tolerance).length;
        expect(q.cols).toBeGreaterThanOrEqual(best);
        expect(q.cols).toBeLessThanOrEqual(Math.min(best + 2, cases[k][2].length));
        expect(ref.distance(ref.multiply(q, r), matrices[k])).toBeLessThan(1.05 * tolerance);
        expect(ref.orthogonalityError(q)).toBeLessThan(100 * u);
      }
    });

    run("truncation at tolerance zero stops at the noise", async (work, u) => {
      const a = ref.withSingularValues(60, 45, [1, 0.7, 0.2, 0.1], field);
      const [{ q, r }] = await truncate(work, upload(work, [a]), 0);
      expect(q.cols).toBeLessThanOrEqual(6);
      expect(ref.distance(ref.multiply(...(await work.download([q, r]))), a)).toBeLessThan(30 * u);
    });

    run("SVD finds prescribed singular values", async (work, u) => {
      const graded = Array.from({ length: 21 }, (_, k) => 1e3 * 4 ** -k);
      const cases = [
        [0, 3, []],
        [1, 1, [3]],
        [40, 21, graded],
        [9, 30, [2, 2, 2, 1, 0, 0, 0, 0, 0]],
        [4, 4, [0, 0, 0, 0]],
      ];
      const matrices = cases.map(([m, n, values]) => ref.withSingularValues(m, n, values, field));
      for (const [k, result] of (await svd(work, upload(work, matrices))).entries()) {
        const [left, right] = await work.download([result.u, result.v]);
        const want = cases[k][2];
        expect(result.values).toHaveLength(want.length);
        want.forEach((value, j) => expect(Math.abs(result.values[j] - value)).toBeLessThanOrEqual(100 * u * want[0]));
        expect(ref.orthogonalityError(left) + ref.orthogonalityError(right)).toBeLessThan(500 * u);
        const rebuilt = ref.multiply(left, ref.diagonalMatrix(result.values), ref.adjoint(right));
        expect(ref.relativeError(rebuilt, matrices[k])).toBeLessThan(100 * u);
      }
    });

    run("Hermitian eigenpairs, with repeated and opposite eigenvalues", async (work, u) => {
      const spectra = [[], [-4], [-1, -1, 0, 1, 1, 1], Array.from({ length: 35 }, (_, k) => k - 17)];
      const matrices = spectra.map((values) => {
        const q = ref.randomOrthonormal(values.length, values.length, field);
        return ref.multiply(q, ref.diagonalMatrix(values), ref.adjoint(q));
      });
      for (const [k, { values, vectors }] of (await hermitianEigenpairs(work, upload(work, matrices))).entries()) {
        const [q] = await work.download([vectors]);
        const bound = 200 * u * ref.norm(matrices[k]);
        spectra[k].forEach((value, j) => expect(Math.abs(values[j] - value)).toBeLessThanOrEqual(bound));
        expect(ref.orthogonalityError(q)).toBeLessThan(1000 * u);
        expect(
          ref.distance(ref.multiply(matrices[k], q), ref.multiply(q, ref.diagonalMatrix(values))),
        ).toBeLessThanOrEqual(bound);
      }
    });
  });

  run("permutations of modes, between blocks of any shapes", async (work) => {
    for (const [sizes, order, sourceRows, targetRows, field] of [
      [[3, 4, 5, 2], [1, 3, 2, 0], 6, 8, "complex"],
      [[1, 7], [1, 0], 1, 7, "real"],
      [[45, 11, 37], [2, 0, 1], 45, 37, "real"],
    ]) {
      const count = sizes.reduce((product, n) => product * n);
      const x = ref.tabulate(sourceRows, count / sourceRows, field === "complex", (i, j) =>
        field === "complex" ? { re: i + j * sourceRows, im: -j } : i + j * sourceRows,
      );
      const target = viewOf(work, ref.randomMatrix(targetRows, count / targetRows, field), "plain");
      permuteModes(work, viewOf(work, x, "plain").block, sizes, order, target.block);
      const want = ref.tabulate(targetRows, count / targetRows, x.imag, (i, j) => {
        let [rest, at] = [i + j * targetRows, 0];
        for (const mode of order) {
          at += (rest % sizes[mode]) * sizes.slice(0, mode).reduce((product, n) => product * n, 1);
          rest = Math.floor(rest / sizes[mode]);
        }
        return ref.entry(x, at % sourceRows, Math.floor(at / sourceRows));
      });
      await expectUpdated(work, [{ target, want, magnitude: 0 }], 0);
    }
  });

  run("divisions by sums of terms, with zero for a zero sum", async (work, roundoff) => {
    for (const [ofX, ofTerms] of [
      ["real", "real"],
      ["complex", "real"],
      ["complex", "complex"],
    ]) {
      const im = ofTerms === "complex" ? 1 / 32 : 0;
      const terms = [130, 7].map((n) =>
        ref.tabulate(n, 1, im !== 0, (i) => (im ? { re: i / 128, im: i * im } : i / 128)),
      );
      const x = ref.randomMatrix(130, 140, ofX);
      const target = viewOf(work, x, "plain");
      const [rowTerms, colTerms] = upload(work, terms);
      divideBySums(work, [{ x: target.block, rowTerms, colTerms, shift: -1 / 16 }]);
      const want = DenseMatrix.fromFunction(130, 140, (i, j) => {
        const [c, d] = [(i + (j % 7)) / 128 - 1 / 16, (i + (j % 7)) * im];
        const [a, b, square] = [x.real[i + 130 * j], x.imag?.[i + 130 * j] ?? 0, c * c + d * d || Infinity];
        return x.imag ? { re: (a * c + b * d) / square, im: (b * c - a * d) / square } : (a * c) / square;
      });
      await expectUpdated(work, [{ target, want, magnitude: ref.norm(want) }], 8 * roundoff);
    }
  });

  run("Fourier transforms of any length, with scalings", async (work, roundoff) => {
    for (const length of [1, 2, 3, 8, 17, 60, 61, 143, 256]) {
      const sign = length % 3 === 0 ? 1 : -1;
      const x = ref.randomMatrix(length < 20 ? 301 : 5, length, length % 2 ? "complex" : "real", length);
      const [before, after] = [1, 2].map((k) => ref.randomMatrix(length, 1, "complex", k));
      const diagonal = (v) => ref.tabulate(length, length, true, (i, j) => (i === j ? ref.entry(v, i, 0) : 0));
      const fourier = DenseMatrix.fromFunction(length, length, (j, k) => {
        const angle = (2 * Math.PI * sign * ((j * k) % length)) / length;
        return { re: Math.cos(angle), im: Math.sin(angle) };
      });
      const plan = new FourierPlan(work, length, { sign, before, after });
      const [y] = await work.download([plan.apply(work, upload(work, [x])[0])]);
      const truth = ref.multiply(x, diagonal(before), fourier, diagonal(after));
      expect(ref.relativeError(y, truth), `length ${length}`).toBeLessThan(20 * roundoff);
    }
  });
}
