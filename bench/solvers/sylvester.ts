import { Random } from "../../src/dense/random.js";
import { diffusion, laplacian, logDistance } from "../../src/gallery/index.js";
import { sylvester } from "../../src/index.js";
import { GRIDS } from "./lyapunov.js";
import type { Problem } from "./problem.js";

export const SYLVESTER: readonly Problem[] = [
  ...(["hodlr", "hss"] as const).map((method): Problem => ({
    name: `sylvester/${method}`,
    sizes: [512, 5120],
    softwareSizes: [256],
    async solve(n, shared) {
      const a = laplacian({ n });
      const { x, report } = await sylvester(a, a, logDistance({ n }), { method, ...shared });
      x.dispose();
      return report;
    },
  })),
  {
    name: "sylvester/low-rank-adi",
    ...GRIDS,
    iterative: true,
    async solve(n, shared) {
      const random = new Random(0);
      const a = diffusion({ n: Math.sqrt(n) });
      const rhs = { u: random.normalMatrix(n, 2), v: random.normalMatrix(n, 2) };
      return (await sylvester(a, a, rhs, { method: "adi", ...shared })).report;
    },
  },
];
