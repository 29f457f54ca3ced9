// A headless Chromium with SwiftShader as its WebGPU adapter, for the tests of the demo.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { systemHas, unpacked } from "./swiftshader.js";

const WEBGPU = ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"];
/** Drawing through SwiftShader too would compile shaders for seconds. */
const DRAWING = [
  "--disable-accelerated-2d-canvas",
  "--disable-gpu-compositing",
  "--font-render-hinting=none",
  "--disable-lcd-text",
];
/** So that the browser itself contacts nobody. */
const QUIET = [
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** The build from npm runs on x64 Linux only. Elsewhere RANKTREE_CHROMIUM names a Chrome or Chromium. */
export const hasChromium =
  Boolean(process.env.RANKTREE_CHROMIUM) || `${process.platform} ${process.arch}` === "linux x64";

export async function launchChromium() {
  const args = [...WEBGPU, ...DRAWING, ...QUIET];
  if (process.env.RANKTREE_CHROMIUM)
    return await chromium.launch({ executablePath: process.env.RANKTREE_CHROMIUM, args });
  const { default: bundled } = await import("@sparticuz/chromium");
  return await chromium.launch({ executablePath: await bundled.executablePath(), args, env: environment() });
}

/** A server seldom has fonts or the NSS libraries. The package brings both. */
function environment() {
  const fonts = unpacked("fonts", (name) => name.endsWith(".ttf"));
  const configuration = join(fonts, "fonts.conf");
  const folders = `<dir>${fonts}</dir><dir>/usr/share/fonts</dir><cachedir>${fonts}-cache</cachedir>`;
  writeFileSync(configuration, `<fontconfig>${folders}</fontconfig>`);
  const libraries = systemHas("libnss3.so") ? {} : { LD_LIBRARY_PATH: unpacked("al2023") };
  return { ...process.env, ...libraries, FONTCONFIG_FILE: configuration };
}
