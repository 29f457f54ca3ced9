import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { galleryEquation, galleryMatrix } from "../../src/gallery/registry.js";
import { ClusterTree, Hodlr, OutOfMemoryError } from "../../src/index.js";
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
  ["a nearly empty matrix", utf8(`${COORDINATE}9000000 9000000 1\n1 1 1`)],
  ["a nearly empty row", utf8(`${COORDINATE}1 90000000 1\n1 1 1`)],
  ["values in a line", utf8("1,".repeat(2 ** 20 + 1))],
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

test.each([
  ...["cauchy", "log-distance", "random-hodlr"].map((name) => `${name}:n=20000`),
  ...["clement", "one-two-one", "laplacian", "heat", "mirror"].map((name) => `${name}:n=100000000`),
  ...["diffusion", "advection-diffusion"].map((name) => `${name}:n=5000`),
  "gapped-banded:n=100000:gap=0.1:bandwidth=1000",
  "fractional-diffusion:n=20000:space-order=1.5",
])("gallery:%s is refused before it is built", (spec) => {
  expect(() => galleryMatrix(spec)).toThrow(/past the limit/);
});

test("a problem past the device's memory is refused before work is spent on it", async () => {
  expect(() => galleryEquation("reaction-diffusion:n=1000000000")).toThrow(/past the limit/);
  expect(() => ClusterTree.balanced(2e9)).toThrow(OutOfMemoryError);
  expect(() => ClusterTree.balanced(1e7, { leafSize: 1 })).toThrow(/larger leaf size/);
  const never = () => expect.unreachable();
  await expect(Hodlr.fromEntries(1e6, 1e6, never, { leafSize: 1e4 })).rejects.toThrow(OutOfMemoryError);
});

test("a long Matrix Market file is read across windows, and a mistake keeps its line", async () => {
  const lines = Array.from({ length: 20_000 }, (_, k) => `${k + 1} 1 ${k % 999 ? k / 7 : `${k / 7} % a remark`}\n`);
  const head = `${COORDINATE}20000 1 20000\n`;
  expect([...(await readMatrix(utf8(head + lines.join("")))).real]).toEqual(lines.map((_, k) => k / 7));
  expect(await refusal(readMatrix(utf8(head + lines.with(15_000, "1 2 3\n").join(""))))).toMatch(/line 15003: entry/);
});
