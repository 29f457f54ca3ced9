import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { SparseMatrix } from "../../src/matrix/sparse.js";
import { npyFile, readRows, refusal, utf8 } from "./support.js";

const COORDINATE = "%%MatrixMarket matrix coordinate real general\n";

/** An archive of a megabyte of zeros whose directory gives another size. */
function archiveClaiming(size: number): Uint8Array {
  const archive = Buffer.from(zipSync({ "a.npy": new Uint8Array(2 ** 20) }));
  archive.writeUInt32LE(size, archive.indexOf("PK\x01\x02") + 24);
  return archive;
}

test.each([
  ["rows", utf8(`${COORDINATE}2000000000 1 1\n1 1 1`)],
  ["entries", utf8(`${COORDINATE}9 9 80000000000\n1 1 1`)],
  ["a dense size", utf8("%%MatrixMarket matrix array real symmetric\n100000 100000\n1")],
  ["a tridiagonal order", utf8("9000000000\n1 1 1")],
  ["a shape", npyFile("{'descr': '<f8', 'fortran_order': False, 'shape': (100000, 100000)}")],
  ["an empty shape", npyFile("{'descr': '<f8', 'fortran_order': False, 'shape': (0, 99999999999999)}")],
  ["a member's size", archiveClaiming(4e9)],
  ["expansion beyond a member's size", archiveClaiming(100)],
  ["expansion of gzip", Buffer.concat(new Array<Buffer>(100).fill(gzipSync(new Uint8Array(2 ** 22))))],
])("an absurd claim is refused: %s", async (_, file) => {
  expect(await refusal(readMatrix(file))).toMatch(/limit/);
});

test("gzip too long to keep before it is measured is read in full", async () => {
  const blanks = new Array<Buffer>(17).fill(gzipSync(Buffer.alloc(2 ** 22, " ")));
  expect(await readRows(Buffer.concat([gzipSync(`${COORDINATE}1 1 1\n`), ...blanks, gzipSync("1 1 7")]))).toEqual([
    [7],
  ]);
});

test("a large sparse matrix is not made dense for writing", () => {
  expect(() => encodeArrays("npy", { a: SparseMatrix.identity(100_000) })).toThrow(/limit/);
});
