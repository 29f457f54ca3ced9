/** The most that WebAssembly SIMD does on one thread, from a bare multiply-add loop. */
import { medianRun, type Measurement } from "../row.js";

const [CHAINS, STEPS] = [12, 2e7];

const eachChain = (line: (chain: string, k: number) => string): string =>
  Array.from({ length: CHAINS }, (_, k) => line(`x${k}`, k)).join("\n");

/** x ← x·c + c, which takes every chain to 1 for c = ½. */
const SOURCE = `export function run(steps: i32, value: f64): f64 {
  const c = f64x2.splat(value);
  ${eachChain((x, k) => `let ${x} = f64x2.splat(value + ${k});`)}
  for (let step = 0; step < steps; step++) {
    ${eachChain((x) => `${x} = ASC_FEATURE_RELAXED_SIMD ? f64x2.relaxed_madd(${x}, c, c) : f64x2.add(f64x2.mul(${x}, c), c);`)}
  }
  let sum = f64x2.splat(0);
  ${eachChain((x) => `sum = f64x2.add(sum, ${x});`)}
  return f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1);
}`;

interface Compiler {
  readonly compileString: (source: string, options: object) => Promise<{ error?: Error; binary?: Uint8Array }>;
}

export async function cpuPeak(runs: number): Promise<Measurement> {
  // In a variable, since the package's own types would redeclare the global ones for the whole project.
  const specifier = "assemblyscript/asc";
  const { compileString } = (await import(/* @vite-ignore */ specifier)) as Compiler;
  for (const fused of [true, false]) {
    const options = { optimizeLevel: 3, runtime: "stub", enable: fused ? ["simd", "relaxed-simd"] : ["simd"] };
    const { error, binary } = await compileString(SOURCE, options);
    if (error || !binary) throw error ?? new Error("AssemblyScript gave no binary");
    const bytes = new Uint8Array(binary);
    if (!WebAssembly.validate(bytes)) continue;
    const run = (await WebAssembly.instantiate(bytes)).instance.exports.run as (steps: number, c: number) => number;
    const measured = await medianRun({ runs }, () => {
      const started = performance.now();
      const residual = Math.abs(run(STEPS, 0.5) / (2 * CHAINS) - 1);
      return Promise.resolve({ seconds: (performance.now() - started) / 1000, residual });
    });
    const note = `one thread, ${fused ? "fused" : "not fused"}`;
    return { ...measured, gigaflops: (4 * CHAINS * STEPS) / measured.seconds / 1e9, note };
  }
  throw new Error("this runtime has no WebAssembly SIMD");
}
