import fc from "fast-check";
import { expect, test } from "vitest";
import { DenseTensor, SparseMatrix } from "../../src/index.js";
import { encodeArrays, readMatrix, readTensor } from "../../src/io/index.js";
import { fixture, refusal, utf8 } from "./support.js";

test("a tensor keeps its first index fastest, and checks its shape and indices", () => {
  const x = DenseTensor.fromFunction([2, 3, 2], (i, j, k) => i + 2 * j + 6 * k);
  expect([...x.real]).toEqual([...Array(12).keys()]);
  expect(x.get(1, 2, 0)).toBe(5);
  expect(() => x.get(1, 2)).toThrow(/takes 3 indices/);
  expect(() => x.get(0, 3, 0)).toThrow(/from 0 to 2/);
  expect(() => new DenseTensor([2, 2], new Float64Array(3))).toThrow(/has 4 entries, not 3/);
  expect(() => DenseTensor.zeros([])).toThrow(/at least one mode/);
  expect(() => DenseTensor.zeros(Array(30).fill(50))).toThrow(/needs .*B/);
});

test("arrays of three dimensions are read from NumPy's C order and from MAT-files", async () => {
  const counting = DenseTensor.fromFunction([2, 3, 4], (i, j, k) => 12 * i + 4 * j + k);
  expect(await readTensor(fixture("arrays.npz"), { name: "cube" })).toEqual(counting);
  const ones = DenseTensor.fromFunction([2, 3, 4], () => 1);
  expect(await readTensor(fixture("classes-v7.mat"), { name: "cube" })).toEqual(ones);
});

test("tensors come back as they were written", () => {
  const shapes = fc.array(fc.integer({ min: 0, max: 4 }), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(shapes, fc.boolean(), async (start, complex) => {
    let count = 0;
    const x = DenseTensor.fromFunction([...start, 2], () => (complex ? { re: ++count / 3, im: -count } : ++count / 3));
    for (const format of ["npy", "npz", "mat"]) expect(await readTensor(encodeArrays(format, { x }))).toEqual(x);
  });
  return fc.assert(property, { seed: 1, numRuns: 30 });
});

test("matrices and vectors are tensors, but a tensor of three modes is no matrix", async () => {
  expect(await readTensor(utf8("1,2\n3,4\n"))).toEqual(new DenseTensor([2, 2], Float64Array.of(1, 3, 2, 4)));
  const identity = new DenseTensor([2, 2], Float64Array.of(1, 0, 0, 1));
  expect(await readTensor(encodeArrays("npz", { a: SparseMatrix.identity(2) }))).toEqual(identity);
  expect(await readTensor(encodeArrays("mtx", { identity }))).toEqual(identity);
  expect((await readTensor(encodeArrays("npy", { v: new Float64Array(3) }))).shape).toEqual([3]);

  const x = DenseTensor.zeros([2, 2, 2]);
  for (const format of ["mtx", "csv"]) expect(() => encodeArrays(format, { x })).toThrow(/2×2×2 array is not a matrix/);
  expect(await refusal(readMatrix(encodeArrays("npy", { x })))).toMatch(/not a matrix/);
  expect(await refusal(readTensor(encodeArrays("mat", { x, identity })))).toMatch(/pick one of .*x.*identity/);
});
