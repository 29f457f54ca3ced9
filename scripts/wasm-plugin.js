// A Vite plugin that compiles wasm/ with AssemblyScript and serves the binaries as a base64 module.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const MODULE_ID = "virtual:cpu-kernels";
const TEXT_MODULE_ID = "virtual:text-kernel";
const root = fileURLToPath(new URL("..", import.meta.url));
const sourceFolder = join(root, "wasm");
const cacheFolder = join(root, "node_modules", ".cache", "ranktree");
// The host gives the memory, so that threads can share it; src/dense/binary-module.ts has the same limits.
const MEMORY = "--importMemory --zeroFilledMemory --noExportMemory --initialMemory 8 --maximumMemory 65536".split(" ");
const FLAGS = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd", "--use", "abort="];

async function compile(entry, sources, more) {
  const flags = [...FLAGS, ...more];
  const hash = createHash("sha256").update(flags.join(" "));
  for (const source of sources) hash.update(readFileSync(source));
  const binary = join(cacheFolder, `${hash.digest("hex").slice(0, 16)}.wasm`);
  if (!existsSync(binary)) {
    mkdirSync(cacheFolder, { recursive: true });
    const { main } = await import("assemblyscript/asc");
    const partial = `${binary}.${process.pid}.wasm`;
    const { error, stderr } = await main([entry, "--baseDir", root, "--outFile", partial, ...flags]);
    if (error) throw new Error(`AssemblyScript failed:\n${stderr.toString()}`);
    renameSync(partial, binary);
  }
  return readFileSync(binary).toString("base64");
}

export function cpuKernels() {
  return {
    name: "cpu-kernels",
    resolveId: (id) => ([MODULE_ID, TEXT_MODULE_ID].includes(id) ? `\0${id}` : undefined),
    async load(id) {
      if (id === `\0${TEXT_MODULE_ID}`) {
        const source = join(sourceFolder, "text", "lines.ts");
        this.addWatchFile(source);
        return `export const binary = "${await compile("wasm/text/lines.ts", [source], [])}";`;
      }
      if (id !== `\0${MODULE_ID}`) return undefined;
      const sources = readdirSync(sourceFolder)
        .filter((name) => name.endsWith(".ts"))
        .map((name) => join(sourceFolder, name));
      for (const source of sources) this.addWatchFile(source);
      const plain = await compile("wasm/index.ts", sources, MEMORY);
      const fused = await compile("wasm/index.ts", sources, [...MEMORY, "--enable", "relaxed-simd"]);
      return `export const plain = "${plain}", fused = "${fused}";`;
    },
  };
}
