import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DenseTensor, HierarchicalTucker, InputError, TensorTrain, Tucker } from "../../src/index.js";
import { load, readMatrix, save } from "../../src/io/index.js";
import { encodeNpz, NpzArchive } from "../../src/io/numpy/npz.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { distance, norm } from "../support/tensors.js";

const KINDS = Object.entries({ tucker: Tucker, tt: TensorTrain, ht: HierarchicalTucker });
const fixture = (format) => new Uint8Array(readFileSync(new URL(`fixtures/${format}-v1.npz`, import.meta.url)));

/** What the fixtures hold. That of the tensor train has the cosines as its imaginary part. */
const truth = (format) =>
  DenseTensor.fromFunction([5, 4, 3, 2], (i, j, k, l) => {
    const [re, im] = [Math.sin, Math.cos].map((f) => 1e40 * (1 + f(i + 2 * j + 3 * k + l)));
    return format === "tt" ? { re, im } : re;
  });

async function changed(format, changes) {
  const archive = new NpzArchive(fixture(format));
  const arrays = new Map();
  for (const name of archive.names) arrays.set(name, await archive.read(name));
  for (const [name, change] of Object.entries(changes))
    arrays.set(name, { ...arrays.get(name), data: change(arrays.get(name).data) });
  return encodeNpz(arrays);
}

describeOnBoth("saved tensors", (on) => {
  test.each(KINDS)("version 1 of %s loads, and is saved again with every digit", async (format, Kind) => {
    using x = await load(fixture(format), { device: on.device });
    expect(x).toBeInstanceOf(Kind);
    expect(x.tol).toBe(1e-12);
    expect(distance(await x.toDense(), truth(format))).toBeLessThan(1e-12 * norm(truth(format)));
    const bytes = await save(x);
    if (x.precision === "f64") expect(bytes).toEqual(fixture(format));
    using rough = await load(bytes, { device: on.device, tol: 1e-3 });
    expect(rough.ranks).toEqual(x.ranks);
    expect(distance(await rough.toDense(), truth(format))).toBeLessThan(1e-5 * norm(truth(format)));
  });
});

describeOnCpu("saved tensors", (on) => {
  test.each(KINDS)("%s: a zero tensor, and cores that are not orthonormal", async (format, Kind) => {
    using zero = await Kind.fromDense(DenseTensor.zeros([2, 3]), { device: on.device });
    using again = await load(await save(zero), { device: on.device });
    expect([again.shape, again.rank, await again.norm()]).toEqual([[2, 3], 0, 0]);
    if (format === "tt") return;
    using x = await load(await changed(format, { cores: (data) => data.map((v) => 1e30 * v) }), { device: on.device });
    const count = x.ranks.length + 1;
    expect((await x.logNorm()) - Math.log(norm(truth(format)))).toBeCloseTo(count * 30 * Math.LN10, 9);
  });

  test.each([
    ["tt", { ranktree_version: () => Int32Array.of(2) }, /version 2.*update/],
    ["tt", { ranktree_format: () => ["ht"] }, /"nodes".*has 4 cores/],
    ["tt", { exponent: () => Float64Array.of(0.5) }, /"exponent"/],
    ["tt", { scale: () => Float64Array.of(Infinity) }, /"scale"/],
    ["tt", { nodes: (table) => table.with(0, 6) }, /"cores".*calls for/],
    ["tt", { nodes: (table) => table.with(7, 2) }, /root/],
    ["tucker", { nodes: (table) => table.with(10, 1) }, /parents/],
    ["tucker", { nodes: (table) => table.with(1, -4) }, /sizes/],
    ["tucker", { cores: (data) => data.with(3, NaN) }, /NaN/],
    ["ht", { nodes: (table) => table.with(14, 4) }, /tree/],
  ])("a damaged %s file is refused: %#", async (format, changes, message) => {
    const error = await load(await changed(format, changes), { device: on.device }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });

  test("readMatrix points to load", async () => {
    await expect(readMatrix(fixture("tt"))).rejects.toThrow(/saved tensor.*load/);
  });
});
