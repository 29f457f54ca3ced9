import { heat } from "../../src/gallery/index.js";
import { evolve } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const EVOLVE: readonly Problem[] = (["stepping", "paradiag", "rational-krylov"] as const).map((method) => ({
  name: `evolve/${method}`,
  sizes: [32 ** 2, 101 ** 2],
  softwareSizes: [16 ** 2],
  iterative: method === "rational-krylov",
  async solve(n, shared) {
    const { a, initial } = heat({ n: Math.sqrt(n), dimensions: 2 });
    return (await evolve(a, { initial, dt: 1e-3, steps: 256, at: [256], method, ...shared })).report;
  },
}));
