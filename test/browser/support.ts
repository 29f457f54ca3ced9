// The built demo, two servers for it, and one browser.
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, preview } from "vite";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { launchChromium } from "../../scripts/chromium.js";

const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml" };

/** SwiftShader compiles shaders for a long time when other tests share its cores. */
export const PATIENCE = 480_000;

/**
 * Serves the site below /some/folder/ without any special header. Below /no/webgpu/ it is the same, but its workers
 * find no `navigator.gpu`; Playwright's own scripts do not reach into workers.
 */
function plainHost(folder) {
  return createServer(async (request, response) => {
    const [, base, path] = /^\/(some\/folder|no\/webgpu)\/([\w/-]+\.\w+)(?:\?|$)/.exec(request.url) ?? [];
    const contents = path && (await readFile(join(folder, path)).catch(() => undefined));
    if (!contents) return response.writeHead(404).end();
    response.writeHead(200, { "Content-Type": TYPES[extname(path)] ?? "text/plain" });
    if (base === "no/webgpu" && path.endsWith(".js")) response.write("delete Object.getPrototypeOf(navigator).gpu;");
    response.end(contents);
  });
}

/** Returns `open(address, { host })`. After each test, no page may have logged an error or asked another origin. */
export function useSite() {
  const [bases, complaints, pages] = [{}, [], []];
  let folder, browser, isolated, plain;

  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), "ranktree-demo-"));
    const root = fileURLToPath(new URL("../../demos", import.meta.url));
    const config = { root, logLevel: "error", build: { outDir: folder } } as const;
    [browser] = await Promise.all([launchChromium(), build(config)]);
    isolated = await preview({ ...config, preview: { host: "127.0.0.1", port: 0 } });
    plain = plainHost(folder);
    await new Promise((listening) => plain.listen(0, "127.0.0.1", listening));
    const origin = `http://127.0.0.1:${plain.address().port}`;
    Object.assign(bases, {
      preview: isolated.resolvedUrls.local[0],
      plain: `${origin}/some/folder/`,
      noWebGpu: `${origin}/no/webgpu/`,
    });
  });

  afterEach(async () => {
    for (const page of pages.splice(0)) await page.close();
    expect(complaints.splice(0)).toEqual([]);
  });

  afterAll(async () => {
    await browser?.close();
    await isolated?.close();
    plain?.close();
    if (folder) await rm(folder, { recursive: true });
  });

  return async function open(address, { host = "preview", ...options } = {}) {
    // A test never looks at the progress bar, whose animation would take a core without a GPU.
    const page = await browser.newPage({ reducedMotion: "reduce", ...options });
    pages.push(page);
    page.setDefaultTimeout(PATIENCE);
    const { origin } = new URL(bases[host]);
    page.on("pageerror", (error) => complaints.push(error.message));
    page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
    page.context().on("request", (request) => {
      if (new URL(request.url()).origin !== origin) complaints.push(`asked for ${request.url()}`);
    });
    page
      .context()
      .on("response", (response) => response.status() >= 400 && complaints.push(`missed ${response.url()}`));
    await page.goto(bases[host] + address);
    expect(complaints).toEqual([]);
    return page;
  };
}

/** Waits until nothing runs, and returns the errors on show. */
export async function settled(page) {
  await page.waitForFunction(
    () => [...document.querySelectorAll("section")].every(({ dataset }) => /done|failed|cancelled/.test(dataset.state)),
    undefined,
    { polling: 100 },
  );
  return await page.locator(".error:visible").allTextContents();
}

/** The named numbers on show once all has succeeded, with all their digits. */
export async function numbers(page, within = "main") {
  expect(await settled(page)).toEqual([]);
  const entries = await page
    .locator(`${within} data`)
    .evaluateAll((all) => all.map(({ dataset, value }) => [dataset.name, Number(value)]));
  return Object.fromEntries(entries);
}

/** Drops a file on the page, as from a file manager. */
export async function drop(page, name, contents) {
  const bytes = [...(typeof contents === "string" ? new TextEncoder().encode(contents) : contents)];
  await page.evaluate(
    ([name, bytes]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
      document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    },
    [name, bytes],
  );
}

export async function downloaded(page, buttonName) {
  const [file] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: buttonName }).click(),
  ]);
  return new Uint8Array(await readFile(await file.path()));
}
