import { expect, test } from "vitest";
import { denseSylvester } from "../../src/dense/sylvester.js";
import { laplacian, logDistance } from "../../src/gallery/index.js";
import { load, ranktree, save } from "../support/cli.js";
import * as ref from "../support/reference.js";

const A = "gallery:laplacian:n=40";
const a = laplacian({ n: 40 }).toDense();

test("sylv writes X and its product with P", async () => {
  const p = ref.randomMatrix(40, 2);
  await save("p.npy", { p });
  const { report } = ranktree(
    `sylv ${A} I gallery:log-distance:n=40 --leaf 8 --apply p.npy --dense --out x.npz --json`,
  );
  const exact = denseSylvester(a, ref.identity(40), logDistance({ n: 40 }));
  expect(report).toMatchObject({ method: "hodlr", converged: true });
  expect(ref.relativeError(await load("x.npz", "x"), exact)).toBeLessThan(1e-9);
  expect(ref.relativeError(await load("x.npz", "y"), ref.multiply(exact, p))).toBeLessThan(1e-9);
});

test("--rhs means UVᵀ, also for complex factors", async () => {
  const [u, v] = [1, 2].map((seed) => ref.randomMatrix(40, 1, "complex", seed));
  await save("f.npz", { u, v });
  expect(ranktree(`sylv ${A} ${A} --rhs f.npz:u f.npz:v --out z.npz`).status).toBe(0);
  const x = ref.multiply(await load("z.npz", "u"), ref.transpose(await load("z.npz", "v")));
  expect(ref.relativeError(x, denseSylvester(a, a, ref.multiply(u, ref.transpose(v))))).toBeLessThan(1e-8);
});

test.each([
  [`sylv ${A} ${A}`, 2, /either as C or as --rhs/],
  [`sylv ${A} ${A} --rhs I I --method adi --max-iterations 1`, 3, /adi did not converge/],
  ["sylv gallery:clement:n=9 gallery:clement:n=9 I", 3, /spectra of A and −B meet/],
])("%s fails", (words, status, message) => {
  const result = ranktree(words);
  expect(result.status).toBe(status);
  expect(result.stderr).toMatch(message);
});
