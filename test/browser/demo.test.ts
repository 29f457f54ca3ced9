import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { hasChromium } from "../../scripts/chromium.js";
import { DenseMatrix } from "../../src/index.js";
import { encodeArrays, readMatrix } from "../../src/io/index.js";
import { downloaded, drop, numbers, PATIENCE, settled, useSite } from "./support.js";

const SMALL = {
  spectrum: "index.html?n=128",
  regression: "gaussian-process.html?data=co2",
  evolution: "space-time.html?n=8&steps=8",
  // Up to 300 states the Gramians are computed on the host.
  equations: "equations.html?n=32&reaction=1&digits=5&states=301&order=8",
  benchmark: "benchmark.html?rows=solve/sparse&runs=0",
};
const HOSTILE = `<img src=x onerror=alert(1)><b id=injected>'&amp;`;

const deviceOf = (page) => page.locator("[data-tile=device] .value").first().textContent();
const press = (page, name) => page.getByRole("button", { name }).first().click();
const matrix = (rows) => DenseMatrix.fromFunction(rows.length, rows[0].length, (i, j) => rows[i][j]);

function expectNear(got, want, tolerance, name = "") {
  expect(Math.abs(got / want - 1), `${name}: ${got} against ${want}`).toBeLessThan(tolerance);
}

describe.skipIf(!hasChromium)("the demo in Chromium", () => {
  const open = useSite();

  describe("WebGPU agrees with the CPU", { timeout: PATIENCE }, () => {
    test.each([
      ["spectrum", ["count", "charge", "energy", "spread"], 1e-7, 1e-10],
      ["regression", ["points", "log-likelihood", "deviation"], 1e-7, 1e-10],
      ["evolution", ["hottest", "mean"], 1e-8, 1e-10],
      ["equations", ["ss-cg-trace", "cg-trace", "gain", "largest-hsv", "error-bound"], 1e-4, 1e-10],
    ])("on the page of the %s", async (name, compared, tolerance, tol) => {
      const page = await open(`${SMALL[name]}&device=cpu`);
      const cpu = await numbers(page);
      expect(await deviceOf(page)).toBe("CPU · f64");
      expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);

      await page.getByLabel("Run on").selectOption("webgpu");
      const gpu = await numbers(page);
      for (const device of await page.locator("[data-tile=device] .value").allTextContents()) {
        expect(device).toBe("WebGPU · f32x2");
      }
      for (const key of compared) expectNear(gpu[key], cpu[key], tolerance, key);
      expect(gpu.residual).toBeLessThanOrEqual(tol);
      expect(gpu.residual).not.toBe(cpu.residual);
      expect(await page.locator("figure:has(.chart:visible):not(:has(canvas))").count()).toBe(0);
    });

    test("on the page of the benchmark", async () => {
      const page = await open(`${SMALL.benchmark}&device=cpu`);
      const measure = async () => {
        await settled(page);
        await press(page, "Run");
        expect(await settled(page)).toEqual([]);
        return JSON.parse(new TextDecoder().decode(await downloaded(page, "Download as JSON")));
      };
      const cpu = await measure();
      await page.getByLabel("Run on").selectOption("webgpu");
      const gpu = await measure();
      expect([cpu.device.kind, gpu.device.kind, gpu.complete]).toEqual(["cpu", "webgpu", true]);
      expect(gpu.adapters[0].selfTest.exact).toMatchObject({ guarded: true, integer: true });
      expect(await page.getByText("exact, chosen").count()).toBe(1);
      const names = ({ rows }) => [...new Set(rows.map(({ name }) => name))];
      expect(names(gpu)).toEqual(names(cpu));
      expect(names(gpu)).not.toEqual([]);
      for (const row of [...cpu.rows, ...gpu.rows]) expect(row.residual).toBeLessThanOrEqual(row.tol);
    });
  });

  test("a chain without disorder has its known eigenvalues, chosen by keyboard", async () => {
    const page = await open(`${SMALL.spectrum}&gap=0.5&disorder=0&device=cpu`);
    expect((await numbers(page)).count).toBe(64);
    await page.getByRole("slider", { name: "Eigenvector" }).press("Home");
    await page.keyboard.press("ArrowRight");
    expectNear((await numbers(page)).energy, -Math.hypot(0.25, 2 * Math.cos((2 * Math.PI) / 129)), 1e-10);

    await page.getByRole("slider", { name: "Sites" }).press("ArrowRight");
    expect((await numbers(page)).count).toBe(128);
    expect(page.url()).toContain("n=256");
  });

  test("the time slider moves through the field", async () => {
    const page = await open(`${SMALL.evolution}&problem=advection&device=cpu`);
    await settled(page);
    const time = page.getByRole("slider", { name: "Time", exact: true });
    await time.press("Home");
    const first = await numbers(page);
    await time.press("End");
    expect((await numbers(page)).mean).toBeGreaterThan(2 * first.mean);
    await press(page, "Play");
    await expect.poll(() => time.inputValue(), { timeout: 30_000 }).not.toBe("7");
  });

  test("a long solve is cancelled, and the next one starts", async () => {
    // hSDC would take minutes at this size, and the worker runs one task at a time.
    const page = await open("index.html?n=65536&device=cpu");
    await page.getByText(/^hQDWH: step/).waitFor();
    await page.getByRole("button", { name: "Cancel" }).press("Enter");
    expect(await page.locator("#spectrum").getAttribute("data-state")).toBe("cancelled");
    expect(await page.locator(":focus").textContent()).toBe("Solve");
    expect(await numbers(page)).toEqual({});
    await page.getByRole("slider", { name: "Sites" }).press("Home");
    expect((await numbers(page)).count).toBe(64);
  });

  test("a dropped table is used, fitted, and its names stay text", async () => {
    const page = await open("gaussian-process.html?device=cpu&held=0");
    const rows = Array.from({ length: 60 }, (_, k) => `${k / 10},word,${Math.sin(k / 10) + 0.05 * Math.sin(k * k)}`);
    await drop(page, `${HOSTILE}.csv`, [`x${HOSTILE},note,y${HOSTILE}`, ...rows, "7,word,NA"].join("\n"));
    const start = await numbers(page);
    expect(start).toMatchObject({ points: 60, skipped: 1 });
    expect(await page.locator("figure .title").textContent()).toBe(`${HOSTILE}.csv`);
    expect(await page.getByLabel("Column for y").locator("option").allTextContents()).toEqual([
      `x${HOSTILE}`,
      `y${HOSTILE}`,
    ]);
    await page.locator(".u-over").hover();
    await page.locator(".readout", { hasText: `x${HOSTILE}` }).waitFor();
    expect(await page.locator("main img, #injected").count()).toBe(0);

    await press(page, "Fit");
    expect((await numbers(page))["log-likelihood"]).toBeGreaterThan(start["log-likelihood"] + 10);
    // The wiggles have the standard deviation 0.05/√2.
    expectNear(Number(await page.getByRole("slider", { name: "Noise" }).getAttribute("aria-valuetext")), 0.035, 0.3);
  });

  test("a bad table is explained, and the page recovers", async () => {
    const page = await open("gaussian-process.html?device=cpu");
    for (const [contents, message] of [
      ["", "the file is empty"],
      ["x\n1\n2\n", "two columns"],
      ["x,y\n1,2\n1,3\n", "two different values of x"],
      [`x,y\n1,2\n2,3\n3,${HOSTILE}\n4,5\n5,6\n6,7\n`, `line 4, column "y": expected a finite number, but found "<img`],
      ["day,y\n01/02/2024,1\n02/02/2024,3\n03/02/2024,2\n", "day"],
    ]) {
      await drop(page, `${HOSTILE}.csv`, contents);
      const [error] = await settled(page);
      expect(error).toContain(`${HOSTILE}.csv`);
      expect(error).toContain(message);
      expect(await page.locator("main img, #injected").count()).toBe(0);
    }
    await page.getByLabel("Dates and decimals").selectOption("british");
    expect((await numbers(page)).points).toBe(3);
    await page.getByLabel("Data", { exact: true }).selectOption("hourly");
    expect((await numbers(page)).points).toBeGreaterThan(8000);
  });

  test("a chosen model is reduced and downloaded, and a bad one explained", async () => {
    const page = await open(`${SMALL.equations}&device=cpu`);
    await settled(page);
    // Only the first state is reached: G(s) = 6/(2s + 4), whose Hankel singular value is 3/4.
    const model = {
      A: matrix([
        [-4, 0],
        [0, -1],
      ]),
      B: matrix([[2], [0]]),
      C: matrix([[3, 1]]),
      E: matrix([
        [2, 0],
        [0, 1],
      ]),
    };
    const buffer = Buffer.from(encodeArrays("mat", model));
    await page
      .locator("[type=file]")
      .setInputFiles({ name: `${HOSTILE}.mat`, mimeType: "application/octet-stream", buffer });
    const shown = await numbers(page, "#reduction");
    expect(shown.order).toBe(1);
    expectNear(shown["largest-hsv"], 0.75, 1e-10);
    expectNear(shown.gain, 3 / Math.hypot(2, 0.2), 1e-10);
    expect(await page.locator("main img, #injected").count()).toBe(0);
    const result = await downloaded(page, "Download the result");
    expectNear((await readMatrix(result, { name: "A" })).real[0], -2, 1e-10);

    for (const [contents, message] of [
      [encodeArrays("mat", { A: model.A, B: model.B }), /bad\.mat: it has no array "C"/],
      [
        encodeArrays("mat", {
          ...model,
          A: matrix([
            [4, 0],
            [0, -1],
          ]),
        }),
        /stable/,
      ],
      [buffer.subarray(0, 150), /bad\.mat: /],
      // Listing the variables of version 7.3 shows that the HDF5 reader loads in the worker.
      [await readFile(new URL("../io/fixtures/classes-v73.mat", import.meta.url)), /it has no array "[ABC]", only/],
    ]) {
      await drop(page, "bad.mat", contents);
      expect(await settled(page)).toEqual([expect.stringMatching(message)]);
      expect(await page.getByRole("button", { name: "Download the result" }).isDisabled()).toBe(true);
    }
  });

  test.each([
    ["noWebGpu", "webgpu", /has no WebGPU, so the solvers run on the CPU/],
    ["plain", "auto", /no usable GPU.*run on the CPU/],
  ])("the host %s with the choice %s says that it uses the CPU", async (host, device, notice) => {
    const page = await open(`${SMALL.spectrum}&device=${device}`, { host });
    expect((await numbers(page)).count).toBe(64);
    expect(await deviceOf(page)).toBe("CPU · f64");
    expect(await page.locator("#notice:visible").textContent()).toMatch(notice);
  });

  test.each(Object.keys(SMALL))("the page of the %s fits a phone, from a folder of a plain host", async (name) => {
    const phone = { viewport: { width: 340, height: 700 }, colorScheme: "dark" };
    const page = await open(`${SMALL[name]}&device=cpu`, { host: "plain", ...phone });
    expect(await settled(page)).toEqual([]);
    const found = await page.evaluate(() => ({
      isolated: crossOriginIsolated,
      width: document.documentElement.scrollWidth,
      unlabelled: [...document.querySelectorAll("input, select")].filter(({ labels }) => labels.length === 0).length,
      links: [...document.querySelectorAll("nav a")].filter(({ href }) => /\/some\/folder\/.*device=cpu$/.test(href))
        .length,
    }));
    expect(found).toEqual({ isolated: false, width: 340, unlabelled: 0, links: 5 });
    expect(await page.locator("nav [aria-current]").getAttribute("href")).toContain(SMALL[name].split("?")[0]);
    expect(await page.locator(".code code").first().textContent()).toContain('from "ranktree"');
  });
});
