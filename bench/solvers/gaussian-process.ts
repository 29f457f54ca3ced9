import { Random } from "../../src/dense/random.js";
import { gaussian, GaussianProcess } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const GAUSSIAN_PROCESS: readonly Problem[] = (["hodlr", "hss"] as const).map((method) => ({
  name: `gp/${method}`,
  sizes: [1000, 10_000, 100_000],
  softwareSizes: [1000, 10_000],
  async solve(n, shared) {
    const random = new Random(0);
    const x = Float64Array.from({ length: n }, () => 100 * random.uniform());
    const y = x.map((value) => Math.sin(value) + 0.1 * random.normal());
    using process = await GaussianProcess.fromData(x, y, gaussian(), { noise: 0.01, method, ...shared });
    return process.report;
  },
}));
