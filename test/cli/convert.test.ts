import { renameSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DenseMatrix } from "../../src/index.js";
import { readTensor } from "../../src/io/index.js";
import { DenseTensor } from "../../src/matrix/tensor.js";
import { inFolder, load, ranktree, save } from "../support/cli.js";
import { tridiagonal } from "../support/problems.js";

test("convert keeps the entries and the name", async () => {
  const matrix = tridiagonal(5, 0.1, 1 / 3, -1e-60);
  await save("model.npz", { E: matrix, b: new Float64Array(5) });
  expect(ranktree("convert model.npz:E --out model.mat --json").report).toMatchObject({ rows: 5, cols: 5, name: "E" });
  ranktree("convert model.mat:E --out model.npy");
  expect(await load("model.npy")).toEqual(matrix.toDense());
  expect(ranktree("convert model.mat")).toMatchObject({ status: 2, stderr: "ranktree: convert needs --out FILE\n" });
});

test("convert takes a tensor", async () => {
  const cube = DenseTensor.fromFunction([2, 3, 4], (i, j, k) => i + 10 * j + 100 * k);
  await save("cube.npy", { cube });
  expect(ranktree("convert cube.npy --out cube.mat --json").report).toMatchObject({ shape: [2, 3, 4] });
  expect(await readTensor(inFolder("cube.mat"))).toEqual(cube);
});

test("the flag that a refusal names settles the file, on any command", async () => {
  writeFileSync(inFolder("open.csv"), "1.000;0\n0;2.000\n");
  expect(ranktree("convert open.csv --out a.npy").stderr).toMatch(/open\.csv: line 1, column 1: .*--decimal/);
  ranktree("solve open.csv I --decimal comma --device cpu --out x.npy");
  expect((await load("x.npy")).get(1, 1)).toBeCloseTo(1 / 2000, 12);
});

test("gp knows its data by content", async () => {
  await save("data.mtx", { data: DenseMatrix.fromFunction(3, 2, (i, j) => i + j) });
  renameSync(inFolder("data.mtx"), inFolder("data.txt"));
  const model = "--x 1 --y 2 --kernel gaussian --length 1 --variance 1 --noise 1 --device cpu --json";
  expect(ranktree(`gp data.txt ${model}`).report).toMatchObject({ points: 3, mean: 2 });
});
