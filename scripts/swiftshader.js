// SwiftShader, a Vulkan driver in software, gives WebGPU to a machine without a GPU.
import { execFileSync } from "node:child_process";
import { existsSync, linkSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { brotliDecompressSync } from "node:zlib";

const CACHE = fileURLToPath(new URL("../node_modules/.cache", import.meta.url));
const MANIFEST = "vk_swiftshader_icd.json";
const LOADER = "libvulkan.so.1";
const TAR_BLOCK = 512;
const { resolve } = createRequire(import.meta.url);

/**
 * The path of SwiftShader's Vulkan manifest, for the environment variable VK_ICD_FILENAMES; undefined where the
 * build in @sparticuz/chromium cannot run. Only the driver is unpacked, not the browser beside it.
 */
export async function swiftShaderIcd() {
  if (process.platform !== "linux" || process.arch !== "x64") return undefined;
  const folder = unpacked("swiftshader", (name) => name.includes("swiftshader") || name === LOADER);
  lendLoader(folder);
  return join(folder, MANIFEST);
}

/**
 * Dawn reaches a driver through the Vulkan loader, which a machine without a GPU seldom has. The library path of a
 * running process is fixed, but Dawn also looks beside its own binary in node_modules.
 */
function lendLoader(folder) {
  try {
    const besideDawn = join(dirname(resolve("webgpu")), "dist/linux-x64", LOADER);
    if (!existsSync(besideDawn) && !systemHas(LOADER)) linkSync(join(folder, LOADER), besideDawn);
  } catch (error) {
    // Another process was first; or there is no Dawn, which opening the device will say.
    if (error.code !== "EEXIST" && error.code !== "MODULE_NOT_FOUND") throw error;
  }
}

export function systemHas(library) {
  return existsSync("/sbin/ldconfig") && execFileSync("/sbin/ldconfig", ["-p"], { encoding: "utf8" }).includes(library);
}

/**
 * A folder with the wanted files of one archive of @sparticuz/chromium. It appears whole or not at all, since several
 * test processes may unpack at once.
 */
export function unpacked(archiveName, isWanted = () => true) {
  const folder = join(CACHE, archiveName);
  if (existsSync(folder)) return folder;
  const archive = join(dirname(resolve("@sparticuz/chromium")), `../../bin/${archiveName}.tar.br`);
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  for (const { name, contents } of tarFiles(brotliDecompressSync(readFileSync(archive)))) {
    if (isWanted(name)) writeFileSync(join(draft, name), contents);
  }
  try {
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

/** The regular files of a POSIX tar archive, without their folders. */
function* tarFiles(tar) {
  const field = (start, length) => tar.toString("latin1", start, start + length).split("\0")[0];
  for (let header = 0; header < tar.length && tar[header] !== 0;) {
    const [start, size] = [header + TAR_BLOCK, parseInt(field(header + 124, 12), 8)];
    if (field(header + 156, 1) === "0") {
      yield { name: field(header, 100).split("/").at(-1), contents: tar.subarray(start, start + size) };
    }
    header = start + TAR_BLOCK * Math.ceil(size / TAR_BLOCK);
  }
}
