import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { SparseMatrix } from "../../src/matrix/sparse.js";

const doubles = (length: number): fc.Arbitrary<Float64Array> =>
  fc.float64Array({ minLength: length, maxLength: length });

const dense = fc.tuple(fc.nat(5), fc.nat(5)).chain(([rows, cols]) => {
  const parts = fc.tuple(doubles(rows * cols), fc.option(doubles(rows * cols), { nil: undefined, freq: 2 }));
  return parts.map(([real, imag]) => new DenseMatrix(rows, cols, real, imag));
});

const sparse = dense.map(({ rows, cols, real, imag }) => {
  const rowIndices = Array.from(real, (_, k) => (k * k) % (rows + 2));
  const colIndices = Array.from(real, (_, k) => (7 * k) % (cols + 3));
  return SparseMatrix.fromTriplets(rows + 2, cols + 3, { rowIndices, colIndices, real, imag });
});

test("what is written is read back exactly", async () => {
  const property = fc.asyncProperty(dense, sparse, async (a, s) => {
    for (const format of ["npz", "mat", "npy", "mtx"] as const) {
      expect(await readMatrix(encodeArrays(format, { a }))).toEqual(a);
      expect(await readMatrix(encodeArrays(format, { s }))).toEqual(format === "npy" ? s.toDense() : s);
    }
    const both = encodeArrays("npz", { a, s });
    expect(await readMatrix(both, { name: "a" })).toEqual(a);
    expect(await readMatrix(both, { name: "s" })).toEqual(s);
    expect(await readMatrix(encodeArrays("npz", { s }), { name: "s" })).toEqual(s);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
