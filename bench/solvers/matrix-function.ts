import { anderson, markovField } from "../../src/gallery/index.js";
import { applyMatrixFunction, matrixFunction } from "../../src/index.js";
import type { Problem } from "./problem.js";

/** The Fermi function of Anderson's model at the chemical potential 0.5 and this inverse temperature. */
const scale = 1.84;
const chain = (n: number): ReturnType<typeof anderson> => anderson({ n, shift: 0.5 });

const sizes = [1024, 8192, 10_240];
const softwareSizes = [256, 1024];

export const MATRIX_FUNCTION: readonly Problem[] = [
  {
    name: "funm/splitting",
    sizes: [1024, 8192, 81_920],
    softwareSizes,
    solve: async (n, shared) =>
      (await matrixFunction(chain(n), "fermi", { scale, method: "splitting", ...shared })).report,
  },
  {
    name: "funm/divide-conquer",
    sizes,
    softwareSizes,
    async solve(n, shared) {
      const { matrix, report } = await matrixFunction(chain(n), "fermi", {
        scale,
        method: "divide-conquer",
        ...shared,
      });
      matrix.dispose();
      return report;
    },
  },
  {
    name: "funm/invsqrt-diagonal",
    sizes,
    softwareSizes,
    solve: async (n, shared) =>
      (await matrixFunction(markovField({ n }), "invsqrt", { only: "diagonal", ...shared })).report,
  },
  {
    name: "funm/apply",
    sizes,
    softwareSizes,
    iterative: true,
    async solve(n, shared) {
      const b = Float64Array.from({ length: n }, (_, i) => Math.cos(i * i));
      return (await applyMatrixFunction(markovField({ n }), "invsqrt", b, shared)).report;
    },
  },
];
