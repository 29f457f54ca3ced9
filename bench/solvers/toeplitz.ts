import { Random } from "../../src/dense/random.js";
import { solveToeplitz } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const TOEPLITZ: readonly Problem[] = (["symmetric", "nonsymmetric"] as const).map((kind) => ({
  name: `toeplitz/${kind}`,
  sizes: [2048, 20_480],
  softwareSizes: [512, 1024],
  async solve(n, shared) {
    const random = new Random(0);
    const [column, row, b] = [0, 1, 2].map(() => Float64Array.from({ length: n }, () => random.uniform() - 0.5));
    row[0] = column[0];
    return (await solveToeplitz(column, kind === "symmetric" ? column : row, b, { method: "hss", ...shared })).report;
  },
}));
