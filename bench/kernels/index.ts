import type { Benchmark } from "../row.js";
import { DENSE } from "./dense.js";
import { ENTRIES } from "./entries.js";
import { benchmarkOf } from "./operation.js";
import { SPARSE } from "./sparse.js";

export const KERNELS: readonly Benchmark[] = [...DENSE, ...SPARSE, ...ENTRIES].map(benchmarkOf);
