import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { DimensionTree } from "../../src/formats/tensor/dimension-tree.js";
import { laplacian } from "../../src/gallery/index.js";
import {
  DenseMatrix,
  DenseTensor,
  HierarchicalTucker,
  Hodlr,
  InputError,
  NumericalError,
  openDevice,
  OutOfMemoryError,
  TensorTrain,
  Tucker,
} from "../../src/index.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { distance, entriesOf, norm, randomNetwork, weightedSum } from "../support/tensors.js";

const KINDS = [Tucker, TensorTrain, HierarchicalTucker].map((Kind) => [Kind.name, Kind]);
const SHAPE = [7, 5, 6, 3];
const sine = (size = 1) => DenseTensor.fromFunction(SHAPE, (i, j, k, l) => size * Math.sin(i + 2 * j + 3 * k + l));
const smooth = DenseTensor.fromFunction(SHAPE, (i, j, k, l) => 1 / (1 + i + j + k + l));
const close = (got, want, tol = 1e-10) => expect(distance(got, want)).toBeLessThanOrEqual(tol * norm(want));

describeOnBoth("tensor formats", (on) => {
  test.each(KINDS)("%s finds the rank 2 of a sine, and its verbs agree with the entries", async (_, Kind) => {
    const { device } = on;
    using x = await Kind.fromDense(sine(1e60), { device });
    expect(x.ranks.every((rank) => rank === 2)).toBe(true);
    expect((await x.norm()) / norm(sine(1e60))).toBeCloseTo(1, 10);
    using y = await Kind.fromDense(smooth, { device });
    using sum = await Kind.sum([x, y], { weights: [1e-60, { re: 0, im: 2 }] });
    close(await sum.toDense(), { real: sine().real, imag: smooth.real.map((v) => 2 * v) }, 1e-9);
    const dot = sine().real.reduce((total, v, at) => total + v * smooth.real[at], 0);
    const { re, im } = await sum.inner(y);
    expect(re).toBeCloseTo(dot, 8);
    expect(im).toBeCloseTo(-2 * norm(smooth) ** 2, 8);
    close(
      await y.entries([
        [6, 4, 5, 2],
        [0, 1, 0, 0],
      ]),
      { real: Float64Array.of(1 / 18, 1 / 2) },
      1e-8,
    );
    using none = await y.subtract(y);
    expect([none.rank, await none.norm(), norm(await none.toDense())]).toEqual([0, 0, 0]);
    using same = await none.add(y);
    close(await same.toDense(), smooth, 1e-9);
  });
});

describeOnCpu("tensor formats", (on) => {
  test.each(KINDS)("%s truncates to tol, and to a rank within √links of the discarded tails", async (_, Kind) => {
    using x = await Kind.fromDense(smooth, { device: on.device, tol: 1e-14 });
    using rough = await x.recompress({ tol: 1e-3 });
    close(await rough.toDense(), smooth, 1e-3);
    using capped = await x.recompress({ maxRank: 2 });
    const tails = (await x.singularValues()).map((values) => Math.hypot(...values.slice(2)));
    const error = distance(await capped.toDense(), smooth) / norm(smooth);
    expect(capped.rank).toBe(2);
    expect(error).toBeGreaterThanOrEqual(Math.max(...tails));
    expect(error).toBeLessThanOrEqual(Math.hypot(...tails));
  });

  test.each(KINDS)("%s multiplies a mode by any kind of matrix", async (_, Kind) => {
    using x = await Kind.fromDense(smooth, { device: on.device, tol: 1e-14 });
    const a = laplacian({ n: 6 }).toDense();
    using hodlr = await Hodlr.fromDense(a, { device: on.device, leafSize: 2 });
    const wide = DenseMatrix.fromFunction(2, 6, (i, j) => 1e-60 * (i + j));
    for (const [matrix, dense] of [
      [laplacian({ n: 6 }), a],
      [hodlr, a],
      [wide, wide],
      [{ rows: 2, cols: 6, apply: (v) => wide.apply(v) }, wide],
    ]) {
      using y = await x.modeProduct(2, matrix);
      const entry = (i, j, k, l) => dense.toArray()[k].reduce((sum, v, c) => sum + v * smooth.get(i, j, c, l), 0);
      close(await y.toDense(), DenseTensor.fromFunction(SHAPE.with(2, dense.rows), entry));
    }
  });

  test.each(KINDS)("%s of one mode, of sizes 1 and 0, and of zeros", async (_, Kind) => {
    for (const shape of [[4], [1], [1, 1, 1], [3, 0, 2]]) {
      for (const value of [0, 3]) {
        const dense = DenseTensor.fromFunction(shape, (i) => value * (i + 1));
        using x = await Kind.fromDense(dense, { device: on.device });
        using twice = await x.add(x);
        using half = await twice.scale(0.5);
        close(await half.toDense(), dense);
        expect(await x.inner(x)).toBeCloseTo(norm(dense) ** 2, 9);
      }
    }
  });

  test("cores and factors go in and out in the documented layout", async () => {
    const [random, options] = [new Random(1), { device: on.device }];
    const array = ({ real, imag }, shape) => new DenseTensor(shape, real, imag);
    const tucker = randomNetwork(random, DimensionTree.tucker(4), SHAPE, 4, true);
    const factors = tucker.cores.slice(0, 4);
    using a = await Tucker.fromFactors(
      array(
        tucker.cores[4],
        factors.map(({ cols }) => cols),
      ),
      factors,
      options,
    );
    const parts = await a.toFactors();
    using a2 = await Tucker.fromFactors(parts.core, parts.factors, options);
    close(await a2.toDense(), entriesOf(tucker));

    const train = randomNetwork(random, DimensionTree.train(4), SHAPE, 9);
    using b = await TensorTrain.fromCores(
      train.cores.map((g, k) => array(g, [g.rows / SHAPE[k], SHAPE[k], g.cols])),
      options,
    );
    using b2 = await TensorTrain.fromCores(await b.toCores(), options);
    close(await b2.toDense(), entriesOf(train));

    const tree = [0, [[1, 2], 3]];
    const ht = randomNetwork(random, DimensionTree.binary(4, tree), SHAPE, 4);
    const transfers = [4, 5, 6].map((k) =>
      array(
        ht.cores[k],
        [...ht.tree.children[k], k].map((node) => ht.cores[node].cols),
      ),
    );
    using c = await HierarchicalTucker.fromFactors(transfers, ht.cores.slice(0, 4), { ...options, tree });
    const again = await c.toFactors();
    using c2 = await HierarchicalTucker.fromFactors(again.transfers, again.factors, { ...options, tree: c.tree });
    close(await c2.toDense(), entriesOf(ht));
  });

  test("a sum of 200 exponentials in 60 modes has a small rank, and a norm beyond f64", async () => {
    const vectors = DenseMatrix.fromFunction(10, 200, (i, k) => 1e10 * Math.exp((-i * k) / 2e4));
    using x = await TensorTrain.fromVectors(Array(60).fill(vectors), { device: on.device, tol: 1e-8 });
    expect(x.rank).toBeLessThan(8);
    expect((await x.logNorm()) / Math.LN10).toBeGreaterThan(630);
    await expect(x.norm()).rejects.toThrow(NumericalError);
    await expect(x.toDense()).rejects.toThrow(OutOfMemoryError);
    await expect(x.toDense()).rejects.toThrow(/60 modes has 10\^60\.0 entries/);
    using spread = await TensorTrain.fromCores(await x.toCores(), { device: on.device });
    using smaller = await spread.scale(1e-300);
    using small = await smaller.scale(1e-300);
    const want = Array.from({ length: 200 }, (_, k) => Math.exp((-240 * k) / 2e4)).reduce((sum, v) => sum + v);
    expect((await small.entries(Array(60).fill(4))).real[0] / want).toBeCloseTo(1, 7);
  });

  test("a large dense form is made slice by slice", async () => {
    const vectors = [1100, 1000, 3].map((n) => Array.from({ length: n }, (_, i) => i + 1));
    using x = await Tucker.fromVectors(vectors, { device: on.device });
    const dense = await x.toDense();
    expect(dense.get(1099, 998, 2) / (1100 * 999 * 3)).toBeCloseTo(1, 12);
    expect(dense.get(4, 5, 1) / 60).toBeCloseTo(1, 12);
  });

  test("operands on another device are brought over", async () => {
    using other = await openDevice({ kind: "cpu", threads: 1 });
    using x = await TensorTrain.fromDense(smooth, { device: on.device });
    using y = await TensorTrain.fromDense(sine(), { device: other });
    using sum = await x.add(y);
    expect(sum.device).toBe(on.device);
    close(await sum.toDense(), weightedSum([smooth, sine()]), 1e-9);
  });

  test("bad input names its cause", async () => {
    const { device } = on;
    using x = await HierarchicalTucker.fromDense(smooth, { device });
    using paired = await HierarchicalTucker.fromDense(smooth, { device, tree: [0, [1, [2, 3]]] });
    using train = await TensorTrain.fromVectors([[1, 2], [3]], { device });
    using longer = await TensorTrain.fromVectors(
      [
        [1, 2],
        [3, 4],
      ],
      { device },
    );
    const gone = await train.scale(2);
    gone.dispose();
    for (const [call, message] of [
      [() => x.add(paired), /same tree/],
      [() => x.inner(train), /format "ht"/],
      [() => train.add(longer), /2×1, another 2×2/],
      [() => train.add(gone), /disposed/],
      [() => x.entries([[0, 5, 0, 0]]), /mode 1.*0 to 4, not 5/],
      [() => x.entries([[0, 1]]), /column for each mode/],
      [() => x.modeProduct(4, [[1]]), /the mode/],
      [() => x.modeProduct(0, [[1]]), /7 indices/],
      [() => x.recompress({ maxRank: 0 }), /maxRank/],
      [() => x.recompress(1e-3), /options/],
      [() => Tucker.fromDense([[1]]), /DenseTensor/],
      [() => Tucker.fromDense(new DenseTensor([1], Float64Array.of(NaN))), /finite/],
      [() => Tucker.fromVectors([]), /one mode/],
      [() => Tucker.fromVectors([[[1, 2]], [1]]), /equally many/],
      [() => Tucker.fromFactors(smooth, [[1]]), /must be 1, but is 7×5×6×3/],
      [() => TensorTrain.fromCores([DenseTensor.zeros([1, 2, 3])]), /1×any×1/],
      [() => TensorTrain.sum([]), /one term/],
      [
        () =>
          HierarchicalTucker.fromDense(smooth, {
            tree: [
              [1, 0],
              [2, 3],
            ],
          }),
        /in this order/,
      ],
    ]) {
      const error = await call().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(InputError);
      expect(error.message).toMatch(message);
    }
  });
});
