import { convectionDiffusion, reactionDiffusion } from "../../src/gallery/index.js";
import { multiterm } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const MULTITERM: readonly Problem[] = (["ss-cg", "cg", "gmres"] as const).map((method) => ({
  name: `multiterm/${method}`,
  sizes: method === "ss-cg" ? [800, 8000] : [200, 2000],
  softwareSizes: method === "ss-cg" ? [100, 400] : [100],
  tol: 1e-6,
  iterative: true,
  async solve(n, shared) {
    const { left, right, rhs } = (method === "gmres" ? convectionDiffusion : reactionDiffusion)({ n });
    return (await multiterm(left, right, rhs, { method, ...shared })).report;
  },
}));
