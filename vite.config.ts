import { defineConfig } from "vitest/config";
import { cpuKernels } from "./scripts/wasm-plugin.js";

export default defineConfig({
  plugins: [cpuKernels()],
  // Node 20 and Safari do not parse `using`.
  oxc: { target: "es2023" },
  build: {
    target: "es2023",
    minify: false,
    lib: {
      formats: ["es"],
      entry: { index: "src/index.ts", io: "src/io/index.ts", gallery: "src/gallery/index.ts", cli: "src/cli/main.ts" },
    },
    rolldownOptions: {
      checks: { pluginTimings: false },
      external: [/^node:/, "commander", "fflate", "h5wasm", "webgpu"],
    },
  },
  test: {
    include: ["test/**/*.test.ts"],
    // Dawn aborts in worker threads.
    pool: "forks",
    maxWorkers: "100%",
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
