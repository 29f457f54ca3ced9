import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { encodeArrays, readMatrix, writeArrays } from "../../src/io/index.js";
import { NpzArchive } from "../../src/io/numpy/npz.js";
import { checkOutputPath } from "../../src/io/write.js";
import { BandedMatrix } from "../../src/matrix/banded.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { readRows, refusal } from "./support.js";

const x = Float64Array.of(1, 0.1);
const COLUMN = [[1], [0.1]];
let folder: string;

beforeEach(async () => {
  folder = await fs.mkdtemp(join(tmpdir(), "ranktree-io-"));
});

afterEach(async () => {
  vi.restoreAllMocks();
  await fs.rm(folder, { recursive: true });
});

test("every kind of source gives the same matrix", async () => {
  const path = join(folder, "x.NPY");
  await writeArrays(path, { x, ignored: new Float64Array(5) });
  const bytes = encodeArrays("npy", { x });
  const unaligned = Uint8Array.of(0, ...bytes).subarray(1);
  const url = pathToFileURL(path);
  for (const source of [path, url, url.href, bytes, unaligned, bytes.buffer, new Blob([bytes])]) {
    expect(await readRows(source)).toEqual(COLUMN);
  }
});

test("what cannot be opened is named", async () => {
  expect(await refusal(readMatrix(join(folder, "absent.mtx")))).toMatch(/absent\.mtx: no such file/);
  expect(await refusal(readMatrix(folder))).toMatch(/is a folder/);
  expect(await refusal(readMatrix(new URL("data:,1")))).toMatch(/only file: URLs/);
  expect(await refusal(readMatrix(new Uint8Array()))).toMatch(/empty/);
  expect(await refusal(readMatrix(7 as never))).toMatch(/must be a path/);
});

test("without Node's modules, bytes are still read and paths are refused", async () => {
  const original = process.getBuiltinModule;
  Reflect.set(process, "getBuiltinModule", undefined);
  try {
    expect(await readRows(encodeArrays("npz", { x }))).toEqual(COLUMN);
    expect(await refusal(readMatrix("a.mtx"))).toMatch(/in a browser/);
  } finally {
    process.getBuiltinModule = original;
  }
});

test("a Float64Array is one-dimensional, and a banded matrix is written as a sparse one", async () => {
  const band = BandedMatrix.fromDiagonals(3, { 0: 2, 1: -1 });
  const bytes = encodeArrays("npz", { x, band });
  expect((await new NpzArchive(bytes).read("x")).shape).toEqual([2]);
  expect(await readMatrix(bytes, { name: "band" })).toEqual(band.toSparse());
  expect(await refusal(readMatrix(bytes))).toMatch(/one of x, band$/);
});

test("CSV has a line per row", () => {
  const csv = (a: DenseMatrix): string => new TextDecoder().decode(encodeArrays("csv", { a }));
  expect(csv(new DenseMatrix(2, 2, Float64Array.of(0.1, -0, 1e-300, NaN)))).toBe("0.1,1e-300\n-0,nan\n");
  expect(csv(new DenseMatrix(1, 2, Float64Array.of(1, 2), Float64Array.of(3, -4)))).toBe("1+3j,2-4j\n");
});

test("a failure leaves the earlier file, and nothing else", async () => {
  const path = join(folder, "out.npz");
  await fs.writeFile(path, "earlier");
  expect(await refusal(writeArrays(path, {}))).toMatch(/no array/);
  expect(await refusal(writeArrays(path, x as never))).toMatch(/by name/);
  expect(await refusal(writeArrays(path, { x: [1] as never }))).toMatch(/"x" must be a DenseMatrix/);
  expect(await refusal(writeArrays(path, { "../x": x }))).toMatch(/no slash/);
  const { writeFile } = fs;
  vi.spyOn(fs, "writeFile").mockImplementation(async (target) => {
    await writeFile(target, "half");
    throw Object.assign(new Error("full"), { code: "ENOSPC" });
  });
  expect(await refusal(writeArrays(path, { x }))).toMatch(/cannot write .*out\.npz: the disk is full/);
  expect(await fs.readFile(path, "utf8")).toBe("earlier");
  expect(await fs.readdir(folder)).toEqual(["out.npz"]);
});

test.skipIf(process.platform === "win32")("replacing a file keeps its permissions and links to it", async () => {
  const [path, link] = [join(folder, "private.mtx"), join(folder, "link.mtx")];
  await fs.writeFile(path, "earlier", { mode: 0o600 });
  await fs.symlink(path, link);
  await writeArrays(link, { x });
  expect(await readRows(path)).toEqual(COLUMN);
  expect((await fs.stat(path)).mode & 0o777).toBe(0o600);
});

test("an output path is checked without writing", async () => {
  await checkOutputPath(join(folder, "out.csv"));
  expect(await fs.readdir(folder)).toEqual([]);
  await fs.mkdir(join(folder, "taken.npz"));
  expect(await refusal(checkOutputPath(join(folder, "taken.npz")))).toMatch(/is a folder/);
  expect(await refusal(checkOutputPath(join(folder, "out.txt")))).toMatch(/\.npz, \.mat, \.npy, \.mtx, \.csv/);
  expect(await refusal(checkOutputPath(join(folder, "absent", "out.npz")))).toMatch(/no folder .*absent/);
});
