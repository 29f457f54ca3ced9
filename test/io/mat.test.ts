import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { SparseMatrix } from "../../src/matrix/sparse.js";
import { fixture, readRows, refusal, utf8 } from "./support.js";

const small = [
  [1, 0, 3],
  [4, 5, 100],
];
const mixed = small.map((row) => row.map((re) => ({ re, im: 0 - 2 * re })));
const refused = (bytes, name) => refusal(readMatrix(bytes, { name }));

// Big-endian files, which SciPy does not write.
const words = (...values) => values.flatMap((value) => [24, 16, 8, 0].map((shift) => (value >>> shift) & 255));
const element = (type, data) => [...words(type, data.length), ...data, ...Array(-data.length & 7).fill(0)];
const array = (flags, extents, ...body) =>
  element(14, [
    ...element(6, words(flags, 0)),
    ...element(5, words(...extents)),
    0,
    1,
    0,
    1,
    120,
    0,
    0,
    0,
    ...body.flat(),
  ]);
const compressed = (bytes) => {
  const data = deflateSync(Uint8Array.from(bytes));
  return [...words(15, data.length), ...data];
};
const level5 = (...variables) =>
  Uint8Array.from([...utf8("MATLAB 5.0 MAT-file".padEnd(124)), 1, 0, 77, 73, ...variables.flat()]);

describe("reading", () => {
  test.each([
    ["v4", "i2 i4 u1 u2 f4 f8"],
    ["v7", "i1 i2 i4 i8 u1 u2 u4 u8 f4 f8 outer.inner.x"],
    ["v73", "i2 f8"],
  ])("the classes of %s", async (version, names) => {
    const file = fixture(`classes-${version}.mat`);
    for (const name of names.split(" ")) expect(await readRows(file, name)).toEqual(small);
    expect(await readRows(file, "complex")).toEqual(mixed);
  });

  test.each([["sparse-v4"], ["problem-v5"], ["problem-v7", "Problem.A"], ["classes-v73", "Problem.A"]])(
    "the sparse matrix of %s",
    async (file, name = undefined) => {
      const matrix = await readMatrix(fixture(`${file}.mat`), { name });
      expect(matrix).toBeInstanceOf(SparseMatrix);
      expect(matrix.toDense().toArray()).toEqual(mixed);
    },
  );

  test("logical, empty and zero matrices", async () => {
    const [v7, v73] = [fixture("classes-v7.mat"), fixture("classes-v73.mat")];
    for (const name of ["logical", "pattern"])
      expect(await readRows(v7, name)).toEqual([
        [0, 0, 0],
        [1, 1, 1],
      ]);
    for (const file of [v7, v73]) expect(await readMatrix(file, { name: "empty" })).toMatchObject({ rows: 0, cols: 3 });
    expect(await readRows(v73, "zeros")).toEqual([[0, 0]]);
  });

  test("big-endian files, with doubles stored as short integers", async () => {
    const variable = array(6, [1, 2], element(3, [1, 0, 255, 254]));
    const level4 = Uint8Array.from([...words(1030, 1, 2, 0, 2), 120, 0, 1, 0, 255, 254]);
    for (const file of [level5(variable), level5(compressed(variable)), level4]) {
      expect(await readRows(file, "x")).toEqual([[256, -2]]);
    }
  });

  test("MATLAB's sparse logical matrix, with spare room and bytes tagged as doubles", async () => {
    const variable = array(
      0x205,
      [2, 2],
      element(5, words(1, 0, 0)),
      element(5, words(0, 1, 2)),
      element(9, [1, 1, 0]),
    );
    expect(await readRows(level5(variable))).toEqual([
      [0, 1],
      [1, 0],
    ]);
  });
});

describe("refusals", () => {
  test.each([
    ["classes-v7", "text", /array "text": it is text, not a numeric matrix/],
    ["classes-v7", "cell", /it is a cell array/],
    ["classes-v7", "cube", /it is a 2×3×4 array/],
    ["classes-v7", undefined, /pick one of i1, .* pattern, empty, outer\.inner\.x$/],
    ["problem-v7", "Problem", /it is a struct, so name one of Problem\.A$/],
    ["problem-v7", "Problem.B", /no array "Problem\.B", only Problem\.A$/],
    ["classes-v73", "text", /it is text/],
    ["sparse-v4", "text", /it is text/],
  ])("%s:%s", async (file, name, cause) => {
    expect(await refused(fixture(`${file}.mat`), name)).toMatch(cause);
  });

  test.each(["sparse-v4", "problem-v5", "problem-v7", "classes-v73"])("%s cut short", async (file) => {
    expect(await refused(fixture(`${file}.mat`).slice(0, -20), "f8")).toMatch(/cut short/);
  });

  test("sizes that the data do not bear out", async () => {
    expect(await refused(level5(array(6, [9e4, 9e4], element(2, [1]))))).toMatch(/90000×90000, but 1 numbers/);
    expect(await refused(level5(array(5, [2e9, 1])))).toMatch(/limit/);
    expect(await refused(level5(compressed([...words(14, 2e9), ...array(6, [1, 1]).slice(8)])))).toMatch(/limit/);
    const sparse = (row, end) =>
      level5(array(5, [2, 1], element(5, words(row)), element(5, words(0, end)), element(2, [1])));
    expect(await refused(sparse(0, 2e9))).toMatch(/2000000000 entries, but 1 are stored/);
    expect(await refused(sparse(2, 1))).toMatch(/\(2, 0\)/);
  });

  test("a wrong checksum, Octave's text, and a name that MATLAB would not load", async () => {
    const file = fixture("problem-v7.mat");
    file[file.length - 1] ^= 1;
    expect(await refused(file)).toMatch(/damaged/);
    expect(await refused(utf8("# Created by Octave 9.2.0\n# name: x\n# type: scalar\n1\n"))).toMatch(/save -v7/);
    expect(() => encodeArrays("mat", { "2nd": Float64Array.of(1) })).toThrow(/MATLAB name.*"2nd"/);
  });
});

test("a written file holds every array, and a vector as a column", async () => {
  const file = encodeArrays("mat", { values: Float64Array.of(9, 1, 2).subarray(1), eye: SparseMatrix.identity(3) });
  expect(await readRows(file, "values")).toEqual([[1], [2]]);
  expect(await readMatrix(file, { name: "eye" })).toEqual(SparseMatrix.identity(3));
});
