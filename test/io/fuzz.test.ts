// Any bytes give a typed error or a right result. FUZZ_RUNS and FUZZ_SEED ask for a longer or another run.
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BandedMatrix, DenseMatrix, InputError, SparseMatrix } from "../../src/index.js";
import { encodeArrays, readColumns, readMatrix } from "../../src/io/index.js";
import { readAnyMatrix } from "../../src/io/read.js";
import { fixture, npyFile, utf8 } from "./support.js";

const RUNS = Number(process.env.FUZZ_RUNS ?? 1000);

/** `share` is less than 1 for the readers that take longer. */
const check = (arbitrary, holds, share = 1) =>
  fc.assert(fc.asyncProperty(arbitrary, holds), { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: RUNS * share });

/** The result, or the message of an `InputError`. Any other error fails the test. */
const outcomeOf = (attempt) =>
  attempt.catch((error) => {
    if (error instanceof InputError) return error.message;
    throw error;
  });

const isMessageOrMatrix = (outcome) =>
  typeof outcome === "string" || [DenseMatrix, SparseMatrix, BandedMatrix].some((type) => outcome instanceof type);

/** One of the files, with a few bytes replaced, inserted or removed. */
function damaged(files) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 255, ...utf8('019 .-+eD\r\n\t%,;"')));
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

const band = BandedMatrix.fromDiagonals(3, { 0: { re: 1 / 3, im: -2e-30 }, 1: 7 });

const MATRIX_MARKET = [
  encodeArrays("mtx", { band }),
  encodeArrays("mtx", { dense: band.toDense() }),
  utf8("%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2.5D0 3\n4 0\n"),
  utf8("%%MatrixMarket matrix coordinate real skew-symmetric\r\n3 3 3\r\n2 1 .5\r\n 3\t1 -1.E+3 \r\n3 3 0\r\n"),
  utf8("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n1 1\n\n3 1 % a remark\n3 2\n"),
];

const TABLES = [
  utf8('A title\ndate,"a ""b""",y\n2024-01-31,"1,234.5",-1e-3\n2024-02-01 12:00,,7\n'),
  utf8("sep=;\r\nx;y\r\n31.01.2024;1,5\r\n01.02.2024;-1.000,25\r\n;\r\n"),
  utf8("# x y\n1 2D0\n\t3 (4-1j)\n"),
  utf8(",0,1\n0,1.5,2\n1,3,4\n"),
  Buffer.from("\ufeffx\ty\r\n1\t2\r\n", "utf16le"),
];

const LONG_DOUBLE = Buffer.from("abaaaaaaaaaaaaaafd3f000000000000", "hex");

const PLAIN = [
  ...MATRIX_MARKET,
  ...TABLES,
  encodeArrays("npy", { band }),
  encodeArrays("mat", { band }),
  npyFile("{'descr': '<f16', 'fortran_order': False, 'shape': (1,)}", LONG_DOUBLE),
  ...["problem-v5.mat", "sparse-v4.mat", "zip64.npz"].map(fixture),
  utf8("3 3 3\n1 1 1\n3 1 2\n3 3 1e3\n"),
  utf8("2\n1 1.0-101 2\n2 3 0\n"),
];

const CHECKSUMMED = [
  ...["stored", "csr", "coo", "dia", "bsr", "hss-v1-symmetric"].map((name) => fixture(`${name}.npz`)),
  encodeArrays("npz", { band }),
  fixture("problem-v7.mat"),
  gzipSync(encodeArrays("mtx", { band })),
];

test("a damaged file is an InputError or a well-formed matrix", () =>
  check(damaged(PLAIN), async ({ changed }) => isMessageOrMatrix(await outcomeOf(readMatrix(changed))), 2));

test("so is a damaged MAT-file of version 7.3", () =>
  check(
    fc.tuple(damaged([fixture("classes-v73.mat")]), fc.constantFrom("f8", "complex", "empty", "Problem.A")),
    async ([{ changed }, name]) => isMessageOrMatrix(await outcomeOf(readMatrix(changed, { name }))),
    0.05,
  ));

test("a damaged file with a checksum is an InputError or the right matrix", () =>
  check(damaged(CHECKSUMMED), async ({ original, changed }) => {
    // What is left of a file without its signature may be a sound table, such as "0".
    if (!original.subarray(0, 20).every((byte, k) => byte === changed[k]) && changed.length < 128) return;
    const outcome = await outcomeOf(readAnyMatrix(changed, {}));
    if (typeof outcome !== "string") expect(outcome).toEqual(await readAnyMatrix(original, {}));
  }));

test("the columns of a damaged table are an InputError or finite", () =>
  check(damaged(TABLES), async ({ changed }) => {
    const outcome = await outcomeOf(readColumns(changed, [1, "y"]));
    return typeof outcome === "string" || outcome.values.real.every(Number.isFinite);
  }));

/** Blanks that make a file long enough for the reader in WebAssembly. */
const PADDING = Buffer.alloc(2 ** 16, " ");

test("both readers of Matrix Market entries give the same matrix or the same message", () =>
  check(damaged(MATRIX_MARKET), async ({ changed }) => {
    const short = Buffer.concat([changed, utf8("\n")]);
    if (!/^%%MatrixMarket\b/.test(short.toString())) return;
    const long = Buffer.concat([short, PADDING]);
    expect(await outcomeOf(readMatrix(long))).toEqual(await outcomeOf(readMatrix(short)));
  }));

const spellings = fc.oneof(
  fc
    .tuple(fc.noBias(fc.double({ min: -1e300, max: 1e300, noNaN: true })), fc.nat(20))
    .map(([value, digits]) => value.toExponential(digits)),
  fc.noBias(fc.double({ min: -1e3, max: 1e3, noNaN: true })).map(String),
  fc.tuple(fc.noBias(fc.bigInt(0n, 10n ** 20n)), fc.integer({ min: -30, max: 30 })).map((parts) => parts.join("e")),
  // Ties, and their neighbours.
  fc.noBias(fc.bigInt(2n ** 53n, 2n ** 56n)).map((whole) => `${whole}`.replace(/^\d/, "$&.") + "e16"),
);

test("numbers round as the engine's do, in a long file and in a table", () =>
  check(
    fc.array(spellings, { minLength: 50, maxLength: 50 }),
    async (numbers) => {
      const lines = `${numbers.join("\n")}\n`;
      const long = Buffer.concat([utf8(`%%MatrixMarket matrix array real general\n50 1\n${lines}`), PADDING]);
      for (const file of [long, utf8(lines)]) expect([...(await readMatrix(file)).real]).toEqual(numbers.map(Number));
    },
    0.1,
  ));
