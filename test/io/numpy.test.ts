import { describe, expect, test } from "vitest";
import { readMatrix } from "../../src/io/index.js";
import { integersOf, type NdArray } from "../../src/io/numpy/array.js";
import { encodeNpz, NpzArchive } from "../../src/io/numpy/npz.js";
import type { Scalar } from "../../src/matrix/scalar.js";
import { SparseMatrix } from "../../src/matrix/sparse.js";
import { fixture, npyFile, readRows, refusal } from "./support.js";

const SMALL = [
  [1, 0, 3],
  [4, 5, 100],
];
const arrays = fixture("arrays.npz");

describe("arrays written by NumPy", () => {
  const stored: Record<string, (value: number) => Scalar> = {
    b: Math.sign,
    u: (value) => value,
    i: (value) => 0 - value,
    f: (value) => 0 - value / 4,
    c: (value) => ({ re: value, im: 0 - 2 * value }),
  };

  test.each("b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 c8 c16".split(" "))("%s in both orders", async (code) => {
    const expected = SMALL.map((row) => row.map(stored[code[0]]));
    expect(await readRows(arrays, `${code}-little-C`)).toEqual(expected);
    expect(await readRows(arrays, `${code}-big-F`)).toEqual(expected);
  });

  test("shapes and extreme values", async () => {
    expect(await readRows(arrays, "scalar")).toEqual([[2.5]]);
    expect(await readRows(arrays, "vector")).toEqual([[0], [1], [2]]);
    expect((await readRows(arrays, "tall")).flat()).toEqual(Array.from({ length: 210 }, (_, k) => k));
    expect((await readRows(arrays, "halves")).flat()).toEqual([2 ** -24, 2 ** -14, 65504, -Infinity, NaN]);
    expect((await readRows(arrays, "wide")).flat()).toEqual([-(2 ** 53), 2 ** 40 + 1]);
  });

  test("stored and ZIP64 archives", async () => {
    expect(await readRows(fixture("stored.npz"))).toEqual(SMALL);
    expect(await readRows(fixture("zip64.npz"), "second")).toEqual(SMALL);
  });

  test.each([
    [undefined, /several arrays, so FILE:name .* one of b1-little-C, b1-big-F/],
    ["absent", /no array "absent", only b1-little-C/],
    ["cube", /array "cube": .*\(2, 3, 4\) is not a matrix/],
    ["words", /holds text/],
    ["records", /named fields/],
    ["objects", /pickled/],
  ])("%s is refused", async (name, cause) => {
    expect(await refusal(readMatrix(arrays, { name }))).toMatch(cause);
  });

  test("a changed byte fails the checksum", async () => {
    const file = fixture("stored.npz");
    file[200] ^= 1;
    expect(await refusal(readMatrix(file))).toMatch(/checksum/);
  });
});

describe(".npy", () => {
  const dict = `{"shape": (2L, 1L), "fortran_order": False, "descr": "|u1"}`;

  test.each([1, 2, 3])("version %i", async (version) => {
    expect(await readRows(npyFile(dict, Uint8Array.of(7, 255), version))).toEqual([[7], [255]]);
  });

  test("data of the wrong length, an unknown version and a needless name are refused", async () => {
    expect(await refusal(readMatrix(npyFile(dict, new Uint8Array(1))))).toMatch(/cut short/);
    expect(await refusal(readMatrix(npyFile(dict, new Uint8Array(3))))).toMatch(/more follows/);
    expect(await refusal(readMatrix(npyFile(dict, new Uint8Array(2), 4)))).toMatch(/version 4/);
    expect(await refusal(readMatrix(npyFile(dict, new Uint8Array(2)), { name: "A" }))).toMatch(/without a name/);
  });
});

describe("SciPy's sparse files", () => {
  test.each(["csr", "csc", "coo", "dia", "bsr"])("%s", async (format) => {
    expect(await readMatrix(fixture(`${format}.npz`))).toBeInstanceOf(SparseMatrix);
    expect(await readRows(fixture(`${format}.npz`))).toEqual([
      [1, 2, 0, 0, 0, 3],
      [0, 4, 0, 0, 5, 0],
      [0, 0, 0, 6, 0, 0],
      [0, 0, 0, 7, 8, 9],
    ]);
  });

  const sparseFile = (format: string, parts: Record<string, number[]>): Uint8Array => {
    const members = new Map<string, NdArray>([["format", { shape: [], data: [format] }]]);
    for (const [name, values] of Object.entries(parts)) {
      members.set(name, { shape: [values.length], data: Float64Array.from(values) });
    }
    return encodeNpz(members);
  };
  const sound = { shape: [2, 2], data: [5, 6], indices: [0, 1], indptr: [0, 1, 2] };

  test("one-dimensional arrays become columns", async () => {
    expect(await readRows(sparseFile("csr", { ...sound, shape: [3], indptr: [0, 2] }))).toEqual([[5], [6], [0]]);
    expect(await readRows(sparseFile("coo", { shape: [3], data: [5], coords: [2] }))).toEqual([[0], [0], [5]]);
  });

  test.each([
    ["csr", { indptr: [0, 3, 2] }, /indptr must rise/],
    ["csr", { indices: [0, 2] }, /outside/],
    ["csr", { indices: [0, 2 ** 32] }, /32 bits/],
    ["csr", { data: [5] }, /differ in length/],
    ["csc", { shape: [2e9, 2] }, /limit/],
    ["bsr", {}, /wrong shape/],
    ["lil", {}, /"lil" is unknown/],
  ])("%s with %j is refused", async (format, change, cause) => {
    expect(await refusal(readMatrix(sparseFile(format, { ...sound, ...change })))).toMatch(cause);
  });
});

describe("the array layer", () => {
  test("reads any number of dimensions with the first index fastest, and strings", async () => {
    const archive = new NpzArchive(arrays);
    const cube = integersOf(await archive.read("cube"), "cube");
    expect([...cube]).toEqual(Array.from(cube, (_, k) => 12 * (k % 2) + 4 * ((k >> 1) % 3) + Math.floor(k / 6)));
    expect((await archive.read("words")).data).toEqual(["a", "Šušnjara 𝜎"]);
  });

  test("reads back what it writes", async () => {
    const written = new Map<string, NdArray>([
      ["version", { shape: [], data: Int32Array.of(-3) }],
      ["core", { shape: [2, 1, 2], data: Float64Array.of(1, 2, 3, 4), imag: Float64Array.of(5, 6, 7, 8) }],
      ["größe", { shape: [3], data: ["", "𝜎", "abc"] }],
      ["empty", { shape: [0, 4], data: new Float64Array() }],
    ]);
    const archive = new NpzArchive(encodeNpz(written));
    expect(archive.names).toEqual([...written.keys()]);
    for (const [name, array] of written) expect(await archive.read(name)).toEqual(array);
  });
});

describe("long doubles", () => {
  const file = (hex) =>
    npyFile(`{'descr': '<f16', 'fortran_order': False, 'shape': (${hex.length / 32},)}`, Buffer.from(hex, "hex"));

  test.each([
    ["x86", "abaaaaaaaaaaaaaafd3f1234567f0000" + "00000000000000a000c0000000000000"],
    ["ARM", "5555555555555555555555555555fd3f" + "000000000000000000000000004000c0"],
  ])("of %s are rounded to f64", async (_, hex) => {
    expect(await readRows(file(hex))).toEqual([[1 / 3], [-2.5]]);
  });

  test.each([
    ["1 on ARM, or 0 with padding on x86", "0000000000000000000000000000ff3f"],
    ["1/3 on PowerPC", "555555555555d53f555555555555753c"],
    ["beyond f64", "00000000000000800070000000000000"],
  ])("that are %s are refused", async (_, hex) => {
    expect(await refusal(readMatrix(file(hex)))).toMatch(/long doubles/);
  });
});
