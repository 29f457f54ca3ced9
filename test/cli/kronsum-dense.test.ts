import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DenseTensor } from "../../src/index.js";
import { readTensor } from "../../src/io/index.js";
import { inFolder, ranktree, save } from "../support/cli.js";

const laplace = (n) => `gallery:laplacian:n=${n}`;

test("kronsum solves for a dense right-hand side of three modes", async () => {
  const sine = (i) => Math.sin((Math.PI * (i + 1)) / 21);
  const b = DenseTensor.fromFunction([20, 3, 20], (i, j, k) => sine(i) * (j + 1) * sine(k));
  await save("b.mat", { b });
  const { report } = ranktree(
    `kronsum ${laplace(20)} I ${laplace(20)} --rhs b.mat --method nested --leaf 8 --out x.npy --plot x.svg --json`,
  );
  expect(report).toMatchObject({ method: "nested", converged: true });
  const x = await readTensor(inFolder("x.npy"));
  const eigenvalue = 1 + 2 * (42 * Math.sin(Math.PI / 42)) ** 2;
  expect(x.shape).toEqual(b.shape);
  expect(Math.max(...x.real.map((value, k) => Math.abs(eigenvalue * value - b.real[k])))).toBeLessThan(1e-9);
  expect(readFileSync(inFolder("x.svg"), "utf8")).toMatch(/mode 3/);
});

test("kronsum names sizes that differ", async () => {
  await save("cube.npy", { b: DenseTensor.zeros([4, 4, 4]) });
  const { status, stderr } = ranktree(`kronsum ${laplace(4)} ${laplace(4)} --rhs cube.npy`);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/need a 4×4 right-hand side, not a 4×4×4 one/)]);
});
