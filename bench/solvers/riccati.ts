import { Random } from "../../src/dense/random.js";
import { diffusion } from "../../src/gallery/index.js";
import { riccati } from "../../src/index.js";
import { GRIDS } from "./lyapunov.js";
import type { Problem } from "./problem.js";

export const RICCATI: readonly Problem[] = (["newton", "updated-newton"] as const).map((method) => ({
  name: `care/${method}`,
  sizes: GRIDS.sizes,
  softwareSizes: GRIDS.softwareSizes.slice(0, 1),
  tol: 1e-8,
  async solve(n, shared) {
    const random = new Random(0);
    const [b, c] = [random.normalMatrix(n, 1), random.normalMatrix(1, n)];
    return (await riccati(diffusion({ n: Math.sqrt(n) }), b, c, { method, ...shared })).report;
  },
}));
