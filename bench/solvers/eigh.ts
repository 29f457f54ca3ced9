import { insulator, laplacian, oneTwoOne } from "../../src/gallery/index.js";
import { eigh } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const EIGH: readonly Problem[] = [
  ...(["secular", "hsdc"] as const).map((method): Problem => ({
    name: `eigh/${method}`,
    sizes: method === "secular" ? [1024, 4096, 40_960] : [512, 5120],
    softwareSizes: method === "secular" ? [256, 2048] : [256],
    async solve(n, shared) {
      const { vectors, report } = await eigh(oneTwoOne({ n }), { method, vectors: true, ...shared });
      vectors.dispose();
      return report;
    },
  })),
  {
    name: "eigh/slicing",
    sizes: [1000, 10_000],
    softwareSizes: [256],
    solve: async (n, shared) =>
      (await eigh(insulator({ n }), { method: "slicing", index: [n / 4, n / 4 + 3], ...shared })).report,
  },
  {
    name: "eigh/lobpcg",
    sizes: [40 ** 2, 126 ** 2],
    softwareSizes: [20 ** 2, 40 ** 2],
    tol: 1e-8,
    iterative: true,
    async solve(n, shared) {
      const a = laplacian({ n: Math.sqrt(n), dimensions: 2 });
      return (await eigh(a, { method: "lobpcg", smallest: 4, ...shared })).report;
    },
  },
];
