import { anisotropicDiffusion } from "../../src/gallery/index.js";
import { kronsum } from "../../src/index.js";
import type { Problem } from "./problem.js";

/** Poisson's equation as a tensor train, with 16 points in each direction. Here n is the number of modes. */
export const KRONSUM_LOW_RANK: readonly Problem[] = (["richardson", "als", "riemannian-newton"] as const).map(
  (method) => ({
    name: `kronsum/${method}-modes`,
    sizes: [15, 30, 60],
    softwareSizes: [4, 8],
    tol: 1e-6,
    async solve(dimensions, shared) {
      const { coefficients, rhs } = anisotropicDiffusion({ n: 16, dimensions });
      const { x, report } = await kronsum(coefficients, rhs, { format: "tt", method, ...shared });
      x.dispose();
      return report;
    },
  }),
);
