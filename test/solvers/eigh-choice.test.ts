// What `auto` picks, and the reordering of sparse operands.
import { expect, test } from "vitest";
import { withLowRankTree } from "../../src/formats/sparse/ordering/clustering.js";
import { ClusterTree, solve, SparseMatrix, spectralProjector } from "../../src/index.js";
import { describeOnCpu } from "../support/devices.js";
import { shuffled, sparseOf, tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { expectEigenpairs, gridLaplacian, gridSpectrum, pathSpectrum, range } from "../support/spectra.js";

const shuffle = (a, order) => sparseOf(ref.tabulate(a.rows, a.cols, false, (i, j) => ref.entry(a, order[i], order[j])));

describeOnCpu("auto", (on) => {
  test.each([
    [40, { smallest: 2 }, "dense", [0, 2]],
    [400, { smallest: 2 }, "lobpcg", [0, 2]],
    [400, { index: [100, 102] }, "slicing", [100, 103]],
    [400, { interval: [1.99, 2.01] }, "slicing", [199, 201]],
    [400, { interval: [-1, 2] }, "secular", [0, 200]],
  ])("at order %i serves %j by %s", async (n, selection, method, [first, end]) => {
    const want = pathSpectrum(n).slice(first, end);
    const report = await expectEigenpairs(on, tridiagonal(n, -1, 2, -1), selection, want, { size: 4 });
    expect(report.method).toBe(method);
  });
});

describeOnCpu("a sparse matrix in a poor order", (on) => {
  const a = shuffle(gridLaplacian(12), shuffled(144, 3));

  test("gets low ranks in eigh, unless the caller gives a tree", async () => {
    const [options, want] = [{ method: "slicing", smallest: 2, vectors: true }, gridSpectrum(12).slice(0, 2)];
    const tree = ClusterTree.balanced(144, { leafSize: 20 });
    expect((await expectEigenpairs(on, a, { ...options, leafSize: 20 }, want, { size: 8 })).rank).toBeLessThan(20);
    expect((await expectEigenpairs(on, a, { ...options, tree }, want, { size: 8 })).rank).toBeGreaterThan(50);
  });

  test("gets them in solve and spectralProjector, with results in the caller's order", async () => {
    const options = { leafSize: 20, device: on.device };
    const b = ref.randomMatrix(144, 1);
    const { x, report } = await solve(a, b, { ...options, method: "hodlr" });
    expect(report.rank).toBeLessThan(15);
    expect(ref.relativeError(a.apply(x), b)).toBeLessThan(1e-12);
    const { projector } = await spectralProjector(a, { ...options, shift: 0.2 });
    using lowest = projector;
    const y = await lowest.apply(b);
    expect(ref.relativeError(a.apply(y), ref.scaled(y, gridSpectrum(12)[0]))).toBeLessThan(1e-7);
  });
});

test("reordering copes with many components, hubs and cliques, and leaves a good order alone", () => {
  const order = shuffled(300, 5);
  const graph = (edges) =>
    SparseMatrix.fromTriplets(300, 300, {
      rowIndices: edges.map(([i]) => order[i]),
      colIndices: edges.map(([, j]) => order[j]),
      real: edges.map(() => 1),
    });
  const options = { leafSize: 8 };
  const pairs = range(150, (k) => [2 * k, 2 * k + 1]);
  const clique = range(400, (k) => [k % 20, Math.floor(k / 20)]);
  for (const edges of [pairs, [...pairs, ...range(299, (k) => [0, k + 1])], [...pairs, ...clique]]) {
    const { tree } = withLowRankTree([graph(edges)], options);
    expect(Math.max(...tree.leafSizes)).toBeLessThanOrEqual(8);
    expect(tree.depth).toBeLessThan(12);
  }
  expect(withLowRankTree([graph([])], options)).toBe(options);
  expect(withLowRankTree([sparseOf(ref.randomMatrix(40, 40))], options)).toBe(options);
  expect(withLowRankTree([graph(pairs), ref.identity(300)], options)).toBe(options);
});
