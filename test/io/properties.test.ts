import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { BandedMatrix } from "../../src/matrix/banded.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { InputError } from "../../src/matrix/errors.js";
import { SparseMatrix } from "../../src/matrix/sparse.js";
import { fixture, utf8 } from "./support.js";

/** FUZZ_RUNS asks for a longer run. */
const numRuns = Number(process.env.FUZZ_RUNS ?? 1500);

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

const band = BandedMatrix.fromDiagonals(3, { 0: { re: 1.5, im: -2e-30 }, 1: 7 });

const CHECKSUMMED = [
  ...["stored", "csr", "dia", "bsr"].map((name) => fixture(`${name}.npz`)),
  encodeArrays("npz", { band }),
  fixture("problem-v7.mat"),
  gzipSync(encodeArrays("mtx", { band })),
];

const PLAIN = [
  encodeArrays("mtx", { band }),
  encodeArrays("npy", { band }),
  encodeArrays("mat", { band }),
  fixture("problem-v5.mat"),
  fixture("sparse-v4.mat"),
  fixture("zip64.npz"),
  utf8("%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2.5D0 3\n4 0\n"),
  utf8("3 3 3\n1 1 1\n3 1 2\n3 3 1e3\n"),
  utf8("2\n1 1.0-101 2\n2 3 0\n"),
];

/** One of the files, with a few bytes replaced, inserted or removed. */
function damaged(files: Uint8Array[]): fc.Arbitrary<{ original: Uint8Array; changed: Uint8Array }> {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 255, ...utf8("019 .-e\n%,")));
  const removal = fc.constantFrom(0, 1, 1, 1, 2, Infinity);
  const edit = fc.tuple(fc.noBias(fc.nat()), removal, fc.array(byte, { maxLength: 2 }), fc.boolean());
  return fc
    .tuple(fc.constantFrom(...files), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([original, edits]) => {
      const bytes = [...original];
      for (const [at, removed, added, inPlace] of edits) {
        bytes.splice(at % (bytes.length + 1), inPlace ? added.length : removed, ...added);
      }
      return { original, changed: Uint8Array.from(bytes) };
    });
}

test("a damaged file is an InputError or a well-formed matrix", async () => {
  const property = fc.asyncProperty(damaged(PLAIN), async ({ changed }) => {
    const result = await readMatrix(changed).catch((error: unknown) => error);
    return [InputError, DenseMatrix, SparseMatrix, BandedMatrix].some((type) => result instanceof type);
  });
  await fc.assert(property, { seed: 2, numRuns });
});

test("a damaged file with a checksum is an InputError or the right matrix", async () => {
  const property = fc.asyncProperty(damaged(CHECKSUMMED), async ({ original, changed }) => {
    const result = await readMatrix(changed).catch((error: unknown) => error);
    if (!(result instanceof InputError)) expect(result).toEqual(await readMatrix(original));
  });
  await fc.assert(property, { seed: 3, numRuns });
});
