import { Random } from "../../src/dense/random.js";
import { diffusion } from "../../src/gallery/index.js";
import { balancedTruncation, lyapunov } from "../../src/index.js";
import type { Problem } from "./problem.js";

/** Square grids, the second with ten times the points of the first. */
export const GRIDS = { sizes: [32 ** 2, 101 ** 2], softwareSizes: [16 ** 2, 32 ** 2] };

export const LYAPUNOV: readonly Problem[] = [
  ...(["adi", "extended-krylov", "rational-krylov"] as const).map((method): Problem => ({
    name: `lyap/${method}`,
    ...GRIDS,
    iterative: true,
    async solve(n, shared) {
      const b = new Random(0).normalMatrix(n, 4);
      return (await lyapunov(diffusion({ n: Math.sqrt(n) }), b, { method, ...shared })).report;
    },
  })),
  {
    name: "lyap/lanczos",
    sizes: [16 ** 2, 50 ** 2],
    softwareSizes: [16 ** 2],
    tol: 1e-6,
    iterative: true,
    async solve(n, shared) {
      const b = new Random(0).normalMatrix(n, 1);
      return (await lyapunov(diffusion({ n: Math.sqrt(n) }), b, { method: "lanczos", ...shared })).report;
    },
  },
  {
    name: "reduce/balanced-truncation",
    ...GRIDS,
    async solve(n, shared) {
      const random = new Random(0);
      const model = { A: diffusion({ n: Math.sqrt(n) }), B: random.normalMatrix(n, 2), C: random.normalMatrix(2, n) };
      return (await balancedTruncation(model, { order: 10, method: "adi", ...shared })).report;
    },
  },
];
