import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { Context } from "../../src/device/context.js";
import { expand } from "../../src/formats/tensor/contract.js";
import { DimensionTree } from "../../src/formats/tensor/dimension-tree.js";
import { orthogonalize } from "../../src/formats/tensor/forest.js";
import { compressDense } from "../../src/formats/tensor/from-dense.js";
import { Scale } from "../../src/formats/tensor/scale.js";
import { TENSOR_SPACE } from "../../src/formats/tensor/space.js";
import { TreeTensor } from "../../src/formats/tensor/tree-tensor.js";
import { normOf, truncate } from "../../src/formats/tensor/truncate.js";
import { DenseTensor } from "../../src/matrix/tensor.js";
import { describeOnBoth } from "../support/devices.js";
import { distance, entriesOf, norm, randomMatrix, randomNetwork, weightedSum } from "../support/tensors.js";

const FORMATS = ["tucker", "tt", "ht"];

describeOnBoth("tree tensor networks", (on) => {
  const open = async (tol = 1e-10) => (await Context.open({ device: on.device, tol })).workspace();

  test.each(FORMATS)("%s: sums, norms and inner products agree with the entries", async (format) => {
    const sizes = fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(
      sizes,
      fc.integer({ min: 1, max: 7 }),
      fc.boolean(),
      fc.nat(),
      async (shape, count, complex, seed) => {
        using work = await open();
        const random = new Random(seed);
        const tree = DimensionTree.of(format, shape.length);
        const hosts = Array.from({ length: count }, (_, k) =>
          randomNetwork(random, tree, shape, 4, complex && k % 2 === 0),
        );
        const dense = hosts.map(entriesOf);
        const terms = hosts.map((host) => TreeTensor.upload(work, host));
        const want = weightedSum(dense);
        const sum = await truncate(work, terms, { relative: 1e-11 });
        expect(distance((await expand(work, [sum]))[0], want)).toBeLessThanOrEqual(2e-11 * norm(want));
        expect((await normOf(work, terms)).value / norm(want)).toBeCloseTo(1, 5);
        const [square] = await TENSOR_SPACE.inner(work, [terms], [sum]);
        expect(square / norm(want) ** 2).toBeCloseTo(1, 9);
        const rough = await truncate(work, terms, { relative: 0.3 });
        expect(distance((await expand(work, [rough]))[0], want)).toBeLessThanOrEqual(0.3 * norm(want));
        const again = await compressDense(work, tree, new DenseTensor(shape, want.real, want.imag), { relative: 0.3 });
        expect(distance((await expand(work, [again]))[0], want)).toBeLessThanOrEqual(0.3 * norm(want));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: on.light ? 3 : 25 });
  });

  test.each(FORMATS)("%s: a truncation with its norm reads back once, as do all inner products", async (format) => {
    using work = await open();
    const random = new Random(3);
    const tree = DimensionTree.of(format, 4);
    const hosts = [0, 1].map(() => randomNetwork(random, tree, [4, 3, 5, 4], 3));
    const terms = hosts.map((host) => TreeTensor.upload(work, host));
    const want = norm(weightedSum(hosts.map(entriesOf)));
    const sum = await TENSOR_SPACE.truncate(work, terms, { relative: 0.05 });
    expect((await TENSOR_SPACE.norm(work, sum)) / want).toBeCloseTo(1, 9);
    expect(work.job.stats.readbacks).toBe(1);
    expect((await TENSOR_SPACE.inner(work, [terms], terms))[0] / want ** 2).toBeCloseTo(1, 9);
    expect(work.job.stats.readbacks).toBe(2);
  });

  test.each([1e-25, 1e-11, 1e14])(
    "terms whose cores carry a factor of %d, and a wrong guess of the norm",
    async (factor) => {
      using work = await open();
      const random = new Random(4);
      const tree = DimensionTree.of("ht", 3);
      const hosts = Array.from({ length: 9 }, () => randomNetwork(random, tree, [24, 3, 4], 5));
      const terms = hosts.map((host) => {
        const { shape, cores, scale } = TreeTensor.upload(work, host);
        const [leaf] = work.copies([cores[0]], "real", factor);
        return new TreeTensor(tree, shape, cores.with(0, leaf), scale.times(1 / factor));
      });
      const want = weightedSum(hosts.map(entriesOf));
      const sum = await truncate(work, terms, { relative: 1e-10, expectedNorm: 1e9 * norm(want) });
      expect(distance((await expand(work, [sum]))[0], want)).toBeLessThanOrEqual(1e-10 * norm(want));
    },
  );

  test.each(FORMATS)("%s: a difference of 1e-9 survives among many terms that cancel", async (format) => {
    using work = await open();
    const [random, shape] = [new Random(2), [16, 8, 9, 8]];
    const tree = DimensionTree.of(format, 4);
    const hosts = Array.from({ length: 4 }, () => randomNetwork(random, tree, shape, 3));
    const [small, ...large] = hosts.map((host) => TreeTensor.upload(work, host));
    const negated = TreeTensor.copies(work, large).map((term) => term.scaled(-1));
    const sum = await truncate(work, [...large, small.scaled(1e-9), ...negated], { relative: 1e-2 });
    const want = weightedSum([entriesOf(hosts[0])], [1e-9]);
    expect(distance((await expand(work, [sum]))[0], want)).toBeLessThan(1e-2 * norm(want));
    expect(sum.rank).toBeLessThanOrEqual(3);
  });

  test.each(FORMATS)("%s: a mode product by a block and by a map are the same", async (format) => {
    using work = await open();
    const random = new Random(3);
    const x = TreeTensor.upload(work, randomNetwork(random, DimensionTree.of(format, 3), [3, 128, 2], 3));
    const m = randomMatrix(random, 4, 128, true);
    const [block] = work.upload([{ source: m }]);
    const [whole] = await expand(work, [x]);
    const want = DenseTensor.fromFunction([3, 4, 2], (i, j, k) => {
      const fiber = Array.from({ length: 128 }, (_, l) => whole.real[i + 3 * (l + 128 * k)]);
      const [re, im] = [m.real, m.imag].map((part) => fiber.reduce((sum, v, l) => sum + part[j + 4 * l] * v, 0));
      return { re, im };
    });
    const mapped = await x.mapMode(work, 1, (memory, u) => memory.products([[block, u]])[0]);
    for (const got of await expand(work, [mapped, x.modeProducts(work, [undefined, block])])) {
      expect(distance(got, want)).toBeLessThan(1e-12 * norm(want));
    }
  });

  test("60 modes neither overflow nor underflow, in the coarsest precision", async () => {
    using work = await open(1e-3);
    const random = new Random(4);
    const host = randomNetwork(random, DimensionTree.train(60), Array(60).fill(6), 3);
    const [x] = await orthogonalize(work, [TreeTensor.upload(work, { ...host, scale: Scale.of(1, 5000) })]);
    const twice = await truncate(work, [x, x], { relative: 1e-4 });
    expect(twice.scale.log2 - x.scale.log2).toBeCloseTo(1, 3);
    const index = host.shape.map((_, mode) => mode % 6);
    let row = [1];
    host.cores.forEach(({ rows, cols, real }, mode) => {
      const slice = (j) => row.reduce((sum, v, a) => sum + v * real[a + row.length * index[mode] + rows * j], 0);
      row = Array.from({ length: cols }, (_, j) => slice(j));
    });
    const [entry] = await expand(work, [twice.scaled(Scale.of(1, -5001)).slice(index)]);
    expect(entry.real[0] / row[0]).toBeCloseTo(1, 1);
  });

  test("a symmetric tree keeps one basis for its first two modes", async () => {
    using work = await open();
    const [random, tree] = [new Random(5), DimensionTree.tucker(3).withSymmetry()];
    const [u, v, w] = [7, 7, 3].map((rows) => randomMatrix(random, rows, 1));
    const terms = [TreeTensor.rankOne(work, tree, [u, v, w]), TreeTensor.rankOne(work, tree, [v, u, w])];
    const sum = await truncate(work, terms, { relative: 1e-10 });
    expect(sum.ranks).toEqual([2, 2, 1]);
    expect(sum.cores[0]).toBe(sum.cores[1]);
    const want = DenseTensor.fromFunction(
      [7, 7, 3],
      (i, j, k) => (u.real[i] * v.real[j] + v.real[i] * u.real[j]) * w.real[k],
    );
    expect(distance((await expand(work, [sum]))[0], want)).toBeLessThan(1e-12 * norm(want));
  });
});
