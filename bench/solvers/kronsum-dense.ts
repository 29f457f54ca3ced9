import { Random } from "../../src/dense/random.js";
import { laplacian } from "../../src/gallery/index.js";
import { DenseTensor, kronsum } from "../../src/index.js";
import type { Problem } from "./problem.js";

/** The sizes lie on both sides of the crossovers in src/solvers/kronsum/dense/choice.ts. */
const BOXES = [
  { name: "square", shapeOf: (n: number) => [n, n], sizes: [256, 512, 1024], softwareSizes: [64, 128, 256] },
  { name: "long-box", shapeOf: (n: number) => [n, 32, 32], sizes: [256, 512, 1024], softwareSizes: [128] },
  { name: "cube", shapeOf: (n: number) => [n, n, n], sizes: [128], softwareSizes: [32] },
];

export const KRONSUM_DENSE: readonly Problem[] = BOXES.flatMap(({ name, shapeOf, ...sizes }) =>
  (["nested", "diagonalize"] as const).map((method): Problem => ({
    name: `kronsum/${method}-${name}`,
    ...sizes,
    async solve(n, shared) {
      const shape = shapeOf(n);
      const ofSize = new Map(shape.map((size) => [size, laplacian({ n: size })]));
      const coefficients = shape.flatMap((size) => ofSize.get(size) ?? []);
      const { real } = new Random(0).normalMatrix(
        n,
        shape.slice(1).reduce((count, size) => count * size),
      );
      return (await kronsum(coefficients, new DenseTensor(shape, real), { method, ...shared })).report;
    },
  })),
);
