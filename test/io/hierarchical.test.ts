import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Hodlr, Hss, InputError, openDevice } from "../../src/index.js";
import { load, readMatrix, save } from "../../src/io/index.js";
import { encodeNpz, NpzArchive } from "../../src/io/numpy/npz.js";
import { describeOnBoth, describeOnCpu } from "../support/devices.js";
import { fields, forAll, seeds, smoothMatrix, trees } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { fixture, refusal } from "./support.js";

// What the first release of the layout wrote. These files must open for ever: never write them anew.
const CONTENTS = {
  general: ref.tabulate(13, 11, true, (i, j) => ({
    re: 1e60 * (i + 1) * (j - 4),
    im: 1e60 * (i === j ? 7 : i - 2 * j),
  })),
  symmetric: ref.tabulate(13, 13, false, (i, j) => (i === j ? 20 : 0) + Math.cos(i - j)),
};
const FIXTURES = ["hodlr", "hss"].flatMap((format) => Object.keys(CONTENTS).map((kind) => [format, kind]));

async function arraysOf(format, kind) {
  const archive = new NpzArchive(fixture(`${format}-v1-${kind}.npz`));
  return new Map(await Promise.all(archive.names.map(async (name) => [name, await archive.read(name)])));
}

describeOnBoth("saved matrices", (on) => {
  test.each(FIXTURES)("version 1 opens: %s, %s", async (format, kind) => {
    using a = await load(new Blob([fixture(`${format}-v1-${kind}.npz`)]), { device: on.device });
    expect(a).toBeInstanceOf(format === "hss" ? Hss : Hodlr);
    expect([a.isHermitian, a.tol]).toEqual(kind === "general" ? [false, 1e-10] : [true, 1e-12]);
    expect(a.tree.nestedSizes).toEqual([
      [4, [3, 2]],
      [0, 4],
    ]);
    expect(ref.relativeError(await a.toDense(), CONTENTS[kind])).toBeLessThan(1e-12);
  });

  test("a matrix comes back as it was, also on another device and in another precision", async () => {
    using cpu = await openDevice({ kind: "cpu" });
    await forAll(
      on,
      {
        Format: fc.constantFrom(Hodlr, Hss),
        trees: trees(2),
        field: fields,
        seed: seeds,
        shape: fc.constantFrom("general", "hermitian", "transposed", "submatrix"),
        unit: fc.constantFrom(1, 1e60, 1e-60),
      },
      async ({ Format, trees: [tree, other], field, seed, shape, unit }) => {
        const colTree = shape === "hermitian" ? tree : other;
        const dense = ref.scaled(smoothMatrix(tree.size, colTree.size, field, seed), unit);
        const options = { tree, colTree, device: on.device };
        using built = await Format.fromDense(shape === "hermitian" ? ref.hermitianPart(dense) : dense, options);
        const few = (size) => [...new Array(size).keys()].filter((i) => i % 5 === 0);
        using a = await (shape === "submatrix" ? built.submatrix(few(built.rows), few(built.cols)) : built.transpose());
        const [bytes, want] = [await save(a), await a.toDense()];
        using exact = await load(bytes, { device: cpu });
        for (const key of ["format", "field", "isHermitian", "ranks", "tol"]) expect(exact[key]).toEqual(a[key]);
        expect(exact.tree.equals(a.tree) && exact.colTree.equals(a.colTree)).toBe(true);
        expect(ref.relativeError(await exact.toDense(), want)).toBeLessThan(1e-13);
        using rough = await load(await save(exact), { device: on.device, tol: 1e-3 });
        expect(rough.precision).toBe(on.device.precisions[0]);
        expect(ref.relativeError(await rough.toDense(), want)).toBeLessThan(1e-5);
      },
    );
  });

  test.each([1e50, 1e-50])("another program may leave a scale of %d in the blocks, and add arrays", async (unit) => {
    const arrays = await arraysOf("hss", "symmetric");
    for (const name of ["d", "b"]) arrays.get(name).data.forEach((value, k, all) => (all[k] = unit * value));
    arrays.set("note", { shape: [], data: ["by another program"] });
    using a = await load(encodeNpz(arrays), { device: on.device });
    expect(ref.relativeError(await a.toDense(), ref.scaled(CONTENTS.symmetric, unit))).toBeLessThan(1e-12);
  });
});

describeOnCpu("saved matrices", (on) => {
  test.each(FIXTURES)("what is written is still version 1, byte for byte: %s, %s", async (format, kind) => {
    const bytes = fixture(`${format}-v1-${kind}.npz`);
    using a = await load(bytes, { device: on.device });
    expect(await save(a)).toEqual(bytes);
  });

  test("a path, and the wrong function for a file", async () => {
    const folder = mkdtempSync(join(tmpdir(), "ranktree-test-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const path = join(folder, "a.npz");
    using a = await Hss.fromDiagonal([1, 2, 3], { device: on.device });
    await save(a, path);
    using again = await load(path, { device: on.device });
    expect(await again.trace()).toBe(6);
    expect(await refusal(save(a, join(folder, "a.mtx")))).toMatch(/a\.mtx.*must be \.npz/);
    expect(await refusal(save([[1]], path))).toMatch(/writeArrays/);
    expect(await refusal(readMatrix(path))).toMatch(/a\.npz.*saved HSS matrix.*load/);
    expect(await refusal(load(fixture("csr.npz")))).toMatch(/readMatrix/);
    expect(readdirSync(folder)).toEqual(["a.npz"]);
  });

  const set = (name, at, value) => (arrays) => (arrays.get(name).data[at] = value);
  // The table has 9 rows and lies column by column.
  const setNode = (node, column, value) => set("nodes", node + 9 * column, value);
  test.each([
    [/version 2.*update ranktree/, set("ranktree_version", 0, 2)],
    [/"hodlr" or "hss", not "h2"/, set("ranktree_format", 0, "h2")],
    [/lacks the array "u"/, (arrays) => arrays.delete("u")],
    [/"scale": it must be positive/, set("scale", 0, 0)],
    [/"row_order".*twice/, set("row_order", 0, 7)],
    [/"d": it holds NaN/, set("d", 3, NaN)],
    [
      /"d": it has 1 entries, and "nodes" calls for 45/,
      (arrays) => arrays.set("d", { shape: [1], data: Float64Array.of(1) }),
    ],
    [/all real or all complex/, (arrays) => (arrays.get("u").imag = arrays.get("u").data)],
    [/not symmetric or Hermitian/, set("d", 1, 5)],
    [/node 0 comes before its children/, setNode(0, 0, 2)],
    [/node 4 is 9×9, but its children make 10×9/, setNode(0, 1, 5)],
    [/ranks of the root/, setNode(8, 3, 1)],
    [/same sizes, ranks and order/, setNode(0, 3, 1)],
    [/two factors of a block/, (arrays) => [3, 4].forEach((column) => setNode(0, column, 1)(arrays))],
    [/overflow/, (arrays) => arrays.get("u").data.fill(1e200)],
  ])("refuses %s", async (message, damage) => {
    const arrays = await arraysOf("hodlr", "symmetric");
    damage(arrays);
    expect(await refusal(load(encodeNpz(arrays), { device: on.device }))).toMatch(message);
  });

  async function expectRefusedOrUsable(bytes) {
    using a = await load(bytes, { device: on.device }).catch((error) => void expect(error).toBeInstanceOf(InputError));
    if (a) expect((await a.apply(new Float64Array(a.cols))).rows).toBe(a.rows);
  }

  test("no change to the arrays gets past the checks into an error of another type", () => {
    const value = fc.oneof(
      fc.integer({ min: -1, max: 14 }),
      fc.constantFrom(0.5, NaN, 7e4, 2 ** 31 - 1, 1e-300, 1e150),
    );
    const change = fc.record({ which: fc.nat(), at: fc.nat(), value, how: fc.nat(5) });
    const property = fc.asyncProperty(
      fc.constantFrom(...FIXTURES),
      fc.array(change, { minLength: 1, maxLength: 3 }),
      async ([format, kind], changes) => {
        const arrays = await arraysOf(format, kind);
        const names = [...arrays.keys()];
        for (const { which, at, value, how } of changes) {
          const name = how === 5 ? "nodes" : names[which % names.length];
          const { shape, data, imag } = arrays.get(name);
          const numbers = Float64Array.from(data, Number);
          numbers[at % numbers.length] = value;
          const cut = numbers.slice(0, at % (numbers.length + 1));
          const options = [arrays.get(names[at % names.length]), { shape: [cut.length], data: cut }];
          arrays.set(name, options[how] ?? { shape, data: numbers, imag });
        }
        await expectRefusedOrUsable(encodeNpz(arrays));
      },
    );
    return fc.assert(property, { seed: 7, numRuns: 300 });
  });

  test("nor does a damaged or shortened file", () => {
    const property = fc.asyncProperty(fc.nat(), fc.nat(255), fc.boolean(), async (place, byte, shorten) => {
      const bytes = fixture("hss-v1-general.npz");
      bytes[place % bytes.length] = byte;
      await expectRefusedOrUsable(shorten ? bytes.subarray(0, place % bytes.length) : bytes);
    });
    return fc.assert(property, { seed: 7, numRuns: 200 });
  });
});
