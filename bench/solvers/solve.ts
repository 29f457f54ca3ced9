import { Random } from "../../src/dense/random.js";
import { laplacian } from "../../src/gallery/index.js";
import { Hodlr, Hss, matern32, solve } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const SOLVE: readonly Problem[] = [
  // A Matérn covariance of equidistant points, which is compressed before the clock starts.
  ...(["hodlr", "hss"] as const).map((method): Problem => ({
    name: `solve/${method}`,
    sizes: [1000, 10_000, 100_000],
    softwareSizes: [1000, 10_000],
    async solve(n, shared) {
      const points = Float64Array.from({ length: n }, (_, i) => (100 * i) / n);
      const options = { nugget: 1, ...shared };
      using a = await (method === "hss"
        ? Hss.fromKernel(points, matern32(), options)
        : Hodlr.fromKernel(points, matern32(), options));
      return (await solve(a, new Random(0).normalMatrix(n, 1), { method, ...shared })).report;
    },
  })),
  {
    name: "solve/sparse",
    sizes: [50 ** 2, 158 ** 2, 500 ** 2],
    softwareSizes: [32 ** 2, 100 ** 2],
    async solve(n, shared) {
      const a = laplacian({ n: Math.sqrt(n), dimensions: 2 });
      return (await solve(a, new Float64Array(n).fill(1), { method: "sparse", ...shared })).report;
    },
  },
];
