import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { laplacian } from "../../src/gallery/index.js";
import { readTensor } from "../../src/io/index.js";
import { inFolder, load, ranktree, save } from "../support/cli.js";

test("kronsum writes a Tucker solution for vectors and further terms", async () => {
  // An eigenvector of A, with the eigenvalue 32, so that the operator multiplies B by 32 + 32 + 1 + 32².
  await save("e.npz", { a: laplacian({ n: 3 }), b: Float64Array.of(1, 0, -1) });
  const { report } = ranktree(
    "kronsum e.npz:a e.npz:a I --rhs-vectors e.npz:b e.npz:b e.npz:b --terms I e.npz:a e.npz:a --format tucker --out x.npz --json",
  );
  expect(report).toMatchObject({ converged: true, ranks: [1, 1, 1] });
  const parts = [await readTensor(inFolder("x.npz"), { name: "core" })];
  for (const k of [1, 2, 3]) parts.push(await load("x.npz", `factor${k}`));
  expect(parts.reduce((entry, { real }) => entry * real[0], 1089)).toBeCloseTo(1, 9);
});

test("kronsum solves a built-in equation as a tensor train, and draws its steps", async () => {
  const { report } = ranktree(
    "kronsum gallery:newton-potential:n=8:dimensions=4 --tol 1e-3 --out t.npz --plot t.svg --json",
  );
  const { shape } = await readTensor(inFolder("t.npz"), { name: "core2" });
  expect(shape).toEqual([report.ranks[0], 8, report.ranks[1]]);
  expect(readFileSync(inFolder("t.svg"), "utf8")).toMatch(/residual.*rank/s);
});

test.each([
  ["gallery:anisotropic-diffusion:n=10 --max-rank 2", 3, /raise maxRank/],
  ["I I --rhs-vectors e.npz:b", 2, /2 matrices need as many --rhs-vectors/],
  ["I I --rhs I --format tt", 2, /cannot be used with/],
])("kronsum %s fails", (words, status, message) => {
  expect(ranktree(`kronsum ${words}`)).toMatchObject({ status, stderr: expect.stringMatching(message) });
});
