/** A family of solvers has a file of its own, and a line here. */
import type { Benchmark } from "../row.js";
import { EIGH } from "./eigh.js";
import { EVOLVE } from "./evolve.js";
import { GAUSSIAN_PROCESS } from "./gaussian-process.js";
import { KRONSUM_DENSE } from "./kronsum-dense.js";
import { KRONSUM_LOW_RANK } from "./kronsum-low-rank.js";
import { LYAPUNOV } from "./lyapunov.js";
import { MATRIX_FUNCTION } from "./matrix-function.js";
import { MULTITERM } from "./multiterm.js";
import { PARAMETRIC } from "./parametric.js";
import { benchmarkOf } from "./problem.js";
import { PROJECTOR } from "./projector.js";
import { RICCATI } from "./riccati.js";
import { SOLVE } from "./solve.js";
import { SYLVESTER } from "./sylvester.js";
import { TOEPLITZ } from "./toeplitz.js";

export const SOLVERS: readonly Benchmark[] = [
  // In the order of the tables.
  ...SOLVE,
  ...TOEPLITZ,
  ...GAUSSIAN_PROCESS,
  ...PROJECTOR,
  ...EIGH,
  ...MATRIX_FUNCTION,
  ...LYAPUNOV,
  ...RICCATI,
  ...SYLVESTER,
  ...MULTITERM,
  ...EVOLVE,
  ...KRONSUM_DENSE,
  ...KRONSUM_LOW_RANK,
  ...PARAMETRIC,
].map(benchmarkOf);
