// Blocks at which a careless kernel would meet one of WebGPU's limits, or Mesa's 65,535 loop passes.
import { describe, expect, test } from "vitest";
import { svd } from "../../src/device/linalg/jacobi.js";
import { lu, solveLu } from "../../src/device/linalg/lu.js";
import { divideBySums, permuteModes } from "../../src/device/linalg/modes.js";
import { columnNorms } from "../../src/device/linalg/norms.js";
import { qr, timesThinQ } from "../../src/device/linalg/qr.js";
import { reshape } from "../../src/device/linalg/reshape.js";
import { truncate } from "../../src/device/linalg/reveal.js";
import { solveTriangular } from "../../src/device/linalg/triangular.js";
import { DeviceError, OutOfMemoryError } from "../../src/matrix/errors.js";
import { describeOn } from "../support/adapters.js";
import * as ref from "../support/reference.js";
import { backendForSuite, upload, workspaceOn } from "./webgpu-support.js";

describeOn("mesa", "bounded work", (adapter) => {
  const backend = backendForSuite(adapter, { precision: "f32" });

  // The first runs in the usual workgroup, the others in the largest.
  test.each([
    [110, 110],
    [400, 400],
    [20_000, 12],
    [12, 20_000],
  ])("truncation of a %i×%i block of full rank", async (rows, cols) => {
    using work = workspaceOn(backend());
    const a = ref.randomMatrix(rows, cols);
    const [factors] = await truncate(work, upload(work, a), 0);
    const [q, r] = await work.download([factors.q, factors.r]);
    expect(q.cols).toBe(Math.min(rows, cols));
    expect(ref.relativeError(ref.multiply(q, r), a)).toBeLessThan(30 * work.roundoff);
    expect(ref.orthogonalityError(q)).toBeLessThan(400 * work.roundoff);
  });

  test.each([40, 151])("SVD of order %i", async (n) => {
    using work = workspaceOn(backend());
    const want = Array.from({ length: n }, (_, k) => 1 - k / n);
    const [{ values }] = await svd(work, upload(work, ref.withSingularValues(n, n, want)));
    expect(Math.max(...want.map((value, k) => Math.abs(values[k] - value)))).toBeLessThan(100 * work.roundoff);
  });

  test.each([2048, 15_000])("a QR panel of %i rows", async (rows) => {
    using work = workspaceOn(backend());
    const source = ref.randomMatrix(rows, 16);
    const [[a], r, t] = [upload(work, source), work.zero(16, 16, "real"), work.zero(16, 16, "real")];
    work.backend.qrPanel([{ a, r, t }]);
    const [v, gotR, gotT] = await work.download([a, r, t]);
    const thinQ = ref.minus(ref.identity(rows, 16), ref.multiply(v, gotT, ref.adjoint(ref.submatrix(v, 0, 0, 16, 16))));
    expect(ref.relativeError(ref.multiply(thinQ, gotR), source)).toBeLessThan(50 * work.roundoff);
  });

  test.each([4000, 30_000])("an LU panel of %i rows", async (rows) => {
    using work = workspaceOn(backend());
    const source = ref.randomMatrix(rows, 16);
    const [[a, permuted], pivots] = [upload(work, source, source), work.zero(16, 1, "real")];
    work.backend.luPanel([{ a, pivots, offset: 0 }]);
    work.backend.swapRows([{ a: permuted, pivots, offset: 0 }]);
    const [both, want] = await work.download([a, permuted]);
    const strict = ref.keepWhere(both, (i: number, j: number) => i > j);
    const upper = ref.submatrix(ref.minus(both, strict), 0, 0, 16, 16);
    const rebuilt = ref.multiply(ref.plus(strict, ref.identity(rows, 16)), upper);
    expect(ref.relativeError(rebuilt, want)).toBeLessThan(16 * work.roundoff);
  });

  test("a sum of ten million terms", async () => {
    using work = workspaceOn(backend());
    const ones = work.zero(10_000_001, 1, "real");
    work.add([{ target: ones }]);
    const [count] = await work.download(work.products([[ones.transpose, ones]]));
    expect(count.real[0]).toBe(10_000_001);
  });

  test("more workgroups and more tasks than one dispatch takes", async () => {
    using work = workspaceOn(backend());
    const n = 70_001;
    const [norms] = await columnNorms(work, [work.identities([{ rows: 32, cols: n }], "real")[0]]);
    expect([norms[31], norms[32], norms.length]).toEqual([1, 0, n]);
    const wide = work.zero(32, n, "real");
    work.add(Array.from({ length: n }, (_, j) => ({ target: wide.block(3, j, 1, 1), alpha: j })));
    const [counted] = await columnNorms(work, [wide]);
    expect(counted.every((norm, j) => Math.abs(norm - j) < 0.1)).toBe(true);
  });

  test("truncation of a block that is too large for one workgroup, beside a small one", async () => {
    using work = workspaceOn(backend());
    const [large, small] = [ref.randomMatrix(1900, 5), ref.randomMatrix(30, 2)].map((u) =>
      ref.multiply(u, ref.randomMatrix(u.cols, u.rows, "real", 2)),
    );
    const truncations = await truncate(work, upload(work, large, small), 0.1);
    const [q, r, smallQ] = await work.download([truncations[0].q, truncations[0].r, truncations[1].q]);
    expect([q.cols, smallQ.cols]).toEqual([5, 2]);
    expect(ref.relativeError(ref.multiply(q, r), large)).toBeLessThan(30 * work.roundoff);
    expect(ref.orthogonalityError(q)).toBeLessThan(30 * work.roundoff);
  });

  test.each(["real", "complex"])("truncation of a very tall %s block of full rank", async (field) => {
    using work = workspaceOn(backend());
    const a = ref.randomMatrix(700_000, 3, field);
    const [factors] = await truncate(work, upload(work, a), 0);
    const [q, r] = await work.download([factors.q, factors.r]);
    expect(q.cols).toBe(3);
    expect(work.job.stats.dispatches).toBeGreaterThanOrEqual(4 * 5);
    expect(ref.relativeError(ref.multiply(q, r), a)).toBeLessThan(30 * work.roundoff);
    expect(ref.orthogonalityError(q)).toBeLessThan(400 * work.roundoff);
  });

  test("a block beyond a kernel's bound is refused by name", () => {
    using work = workspaceOn(backend());
    const refusal = () => lu(work, [work.zero(100_000, 16, "real")]);
    expect(refusal).toThrow(DeviceError);
    expect(refusal).toThrow(/100000×16 block is too large for the WebGPU kernel luPanel/);
  });

  test("the dispatches of a batch do not depend on the number of its blocks", async () => {
    const dispatches = async (count: number): Promise<number> => {
      using work = workspaceOn(backend());
      const factors = qr(work, upload(work, ...Array.from({ length: count }, () => ref.randomMatrix(64, 40))));
      await truncate(work, timesThinQ(work, factors), 0.1);
      return work.job.stats.dispatches;
    };
    expect(await dispatches(300)).toBe(await dispatches(1));
  });
});

describeOn("fastest", "matrices larger than a buffer", (adapter) => {
  const backend = backendForSuite(adapter, { precision: "f32x2", pageBytes: 2 ** 16 });

  describe.each(["real", "complex"])("%s", (field) => {
    test("products and sums in every orientation", async () => {
      using work = workspaceOn(backend());
      const [x, y] = [ref.randomMatrix(150, 130, field), ref.randomMatrix(130, 170, field, 2)];
      const [a, b, aH, bH] = upload(work, x, y, ref.adjoint(x), ref.adjoint(y));
      const [c, cH] = [work.zero(150, 170, a.field), work.zero(170, 150, a.field)];
      work.product([
        { a, b, c },
        { a: aH.adjoint, b: bH.adjoint, c: cH.adjoint, alpha: 2 },
      ]);
      work.add([{ source: cH.adjoint, target: c, beta: -1 }]);
      work.add([{ target: c.diagonal, beta: 1 }]);
      const want = ref.plus(ref.multiply(x, y), ref.identity(150, 170));
      expect(ref.relativeError((await work.download([c]))[0], want)).toBeLessThan(16 * work.roundoff);
    });

    test("reshaping, of a whole matrix and of its transpose", async () => {
      using work = workspaceOn(backend());
      const [a] = upload(work, ref.randomMatrix(150, 130, field));
      expect(backend().reshape(a.storage, { rows: 75, cols: 260 })).toBeUndefined();
      const sources = [a, a, a.transpose];
      const shapes = [
        { rows: 19500, cols: 1 },
        { rows: 52, cols: 375 },
        { rows: 300, cols: 65 },
      ];
      const [want, got] = [await work.download(sources), await work.download(reshape(work, sources, shapes))];
      got.forEach(({ rows, cols, real, imag }, k) => {
        expect({ rows, cols }).toEqual(shapes[k]);
        expect(real.findIndex((value, at) => !(Math.abs(value - want[k].real[at]) < 1e-13))).toBe(-1);
        expect(imag?.findIndex((value, at) => !(Math.abs(value - want[k].imag[at]) < 1e-13))).toBe(want[k].imag && -1);
      });
    });

    test("permutations of modes and divisions by sums", async () => {
      using work = workspaceOn(backend());
      const x = ref.randomMatrix(150, 130, field);
      const [down, across] = [130, 7].map((n) => ref.tabulate(n, 1, false, (i) => (i + 1) / 256));
      const [rowTerms, colTerms] = upload(work, down, across);
      const y = work.zero(130, 150, field);
      permuteModes(work, upload(work, x)[0], [150, 130], [1, 0], y);
      divideBySums(work, [{ x: y, rowTerms, colTerms, shift: 0 }]);
      const want = ref.tabulate(130, 150, x.imag, (i, j) => {
        const [{ re, im }, sum] = [ref.entry(x, j, i), down.real[i] + across.real[j % 7]];
        return { re: re / sum, im: im / sum };
      });
      expect(ref.relativeError((await work.download([y]))[0], want)).toBeLessThan(16 * work.roundoff);
    });

    test("LU, substitution, QR and norms", async () => {
      using work = workspaceOn(backend());
      const [matrix, sides] = [ref.randomMatrix(140, 140, field), ref.randomMatrix(140, 90, field, 2)];
      const [a, x, tall] = upload(work, matrix, sides, sides);
      const [norms] = await columnNorms(work, [tall]);
      expect(Math.hypot(...norms) / ref.norm(sides)).toBeCloseTo(1, 12);

      solveLu(work, [{ factor: lu(work, [a])[0], b: x }]);
      const [solution] = await work.download([x]);
      const residual = ref.distance(ref.multiply(matrix, solution), sides);
      expect(residual).toBeLessThan(16 * work.roundoff * ref.norm(matrix) * ref.norm(solution));

      const [q] = upload(work, sides);
      solveTriangular(work, [{ t: qr(work, [tall])[0].r.adjoint, b: q.adjoint }], "lower");
      expect(ref.orthogonalityError((await work.download([q]))[0])).toBeLessThan(500 * work.roundoff);
    });
  });

  test("what must lie in one buffer and cannot is refused", async () => {
    using work = workspaceOn(backend());
    expect(() => work.zero(2, 10_000, "real")).toThrow(/one row of a 2×10000 matrix/);
    await expect(truncate(work, [work.zero(100, 100, "real")], 0)).rejects.toThrow(OutOfMemoryError);
  });
});
