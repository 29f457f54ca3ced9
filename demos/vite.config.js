import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vite";
import { cpuKernels } from "../scripts/wasm-plugin.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const PAGES = ["index", "gaussian-process", "space-time", "equations", "benchmark"];

/** Only a cross-origin isolated page can share memory, which the threads of the CPU device need. */
const headers = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

/** Replaces `<!-- include NAME -->` by markup/NAME.html, and marks the page's own link in the navigation. */
const sharedMarkup = {
  name: "shared-markup",
  transformIndexHtml: {
    order: "pre",
    handler(html, { filename }) {
      const link = `data-page href="${basename(filename)}"`;
      return html
        .replace(/<!-- include (\w+) -->/g, (_, name) => readFileSync(here(`markup/${name}.html`), "utf8"))
        .replace(link, `${link} aria-current="page"`);
    },
  },
};

export default defineConfig({
  root: here("."),
  base: "./",
  appType: "mpa",
  cacheDir: here("../node_modules/.cache/demo"),
  plugins: [cpuKernels(), sharedMarkup],
  resolve: {
    alias: {
      "ranktree/io": here("../src/io/index.ts"),
      "ranktree/gallery": here("../src/gallery/index.ts"),
      ranktree: here("../src/index.ts"),
      // The package exports only a loader that fetches from a CDN.
      "vega-datasets/data": here("../node_modules/vega-datasets/data"),
    },
  },
  // Safari does not parse `using`.
  oxc: { target: "es2023" },
  worker: { format: "es", plugins: () => [cpuKernels()] },
  // Vite would find these only when the worker asks for them, and reload the page in the middle of a solve.
  optimizeDeps: { include: ["fflate", "h5wasm"] },
  server: { headers },
  preview: { headers },
  build: {
    target: "es2023",
    assetsInlineLimit: 0,
    // h5wasm is one large chunk, fetched only for a MAT-file of version 7.3.
    chunkSizeWarningLimit: 6000,
    rolldownOptions: { checks: { pluginTimings: false }, input: PAGES.map((page) => here(`${page}.html`)) },
  },
});
