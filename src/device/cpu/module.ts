/** The kernels of wasm/index.ts, where the arguments are named. */
export const KERNEL_NAMES = [
  "add",
  "cauchySums",
  "choleskyPanel",
  "clear",
  "columnNorms",
  "covariance",
  "divideBySums",
  "eliminateFronts",
  "extendAdd",
  "fourierPass",
  "hermitianEigen",
  "jacobi",
  "luPanel",
  "moveRows",
  "permuteModes",
  "product",
  "qrPanel",
  "reveal",
  "rotateRows",
  "secularRoots",
  "sparseProduct",
  "spread",
  "swapRows",
  "sweepFronts",
  "triangularPanel",
] as const;

export type KernelName = (typeof KERNEL_NAMES)[number];

export type Exports = Record<KernelName | "scratchBytes" | "useScratch", (...args: number[]) => number>;
