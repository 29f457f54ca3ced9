import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { describeOn } from "../support/adapters.js";
import { inFolder, load, ranktree, save } from "../support/cli.js";
import { tridiagonal } from "../support/problems.js";
import * as ref from "../support/reference.js";

const n = 150;
beforeAll(async () => {
  await save("a&b.mtx", { a: tridiagonal(n, -1, 2, -1) });
  await save("odd.mtx", { a: tridiagonal(n + 1, 1, 0, 1) });
  await save("skew.mtx", { a: tridiagonal(n, 1, 0, 2) });
  await save("sides.npz", {
    twos: new Float64Array(n).fill(2),
    lowest: Float64Array.from({ length: n }, (_, i) => Math.sin((Math.PI * (i + 1)) / (n + 1))),
  });
});

test("solve writes x and reports the determinant", async () => {
  const { report, stderr } = ranktree(
    "solve a&b.mtx sides.npz:twos --method hodlr --device cpu --json --out x.npy --plot x.svg",
  );
  expect(stderr).toBe("");
  expect(report).toMatchObject({
    method: "hodlr",
    converged: true,
    sign: 1,
    device: { kind: "cpu", precision: "f64" },
  });
  expect(Object.keys(report.stats)).toEqual(["dispatches", "readbacks", "peakBytes", "deviceFlops", "hostFlops"]);
  expect(report.logAbsDet).toBeCloseTo(Math.log(n + 1), 9);
  expect(
    ref.relativeError(
      await load("x.npy"),
      ref.tabulate(n, 1, false, (i) => (i + 1) * (n - i)),
    ),
  ).toBeLessThan(1e-10);
  expect(readFileSync(inFolder("x.svg"), "utf8")).toContain("a&#38;b.mtx");
});

test("projector keeps the lowest mode, and prints a summary", async () => {
  const { stdout } = ranktree("projector a&b.mtx --shift 2 --apply sides.npz:lowest --device cpu --out p.npz");
  expect(stdout).toMatch(/75 of 150 eigenvalues[^]*residual[^]*CPU/);
  expect(ref.relativeError(await load("p.npz", "y"), await load("sides.npz", "lowest"))).toBeLessThan(1e-9);
  for (const density of (await load("p.npz", "diagonal")).real) expect(density).toBeCloseTo(0.5, 9);
  expect(ranktree("projector gallery:clement:n=20 --shift -2 --device cpu --json").report.count).toBe(9);
  expect(ranktree("projector a&b.mtx --shift 2 --device cpu --quiet")).toMatchObject({
    status: 0,
    stdout: "",
    stderr: "",
  });
});

test("info describes a matrix and draws its ranks", () => {
  const { report } = ranktree("info skew.mtx --leaf 40 --device cpu --json --plot ranks.svg");
  expect(report).toMatchObject({
    rows: n,
    cols: n,
    hermitian: false,
    bandwidth: { lower: 1, upper: 1 },
    ranks: [1, 1],
  });
  expect(readFileSync(inFolder("ranks.svg"), "utf8").match(/>1<\/text>/g)).toHaveLength(6);
});

test.each([
  ["solve absent.mtx I", 2, /absent.mtx.*no such file/],
  ["solve odd.mtx sides.npz:twos", 2, /151.*150/],
  ["solve a&b.mtx sides.npz", 2, /twos.*lowest/],
  ["solve I I", 2, /size/],
  ["solve odd.mtx I --method hodlr", 3, /singular/],
  ["solve odd.mtx I --method magic", 2, /hodlr/],
  ["solve odd.mtx I --tol 0,1", 2, /number/],
  ["solve odd.mtx I --plot nowhere/x.svg", 2, /no folder/],
  ["projector odd.mtx", 2, /--shift/],
  ["projector skew.mtx --shift 0", 2, /symmetric/],
  ["projector odd.mtx --shift 0", 3, /eigenvalue/],
  ["projector odd.mtx --shift 1e-3 --precision f32", 4, /f64 only/],
])("%s fails with status %i, one message, and the earlier result intact", (words, status, message) => {
  writeFileSync(inFolder("kept.npz"), "earlier result");
  const outcome = ranktree(`${words} --device cpu --out kept.npz`);
  expect(outcome).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(/^ranktree: .*\n$/) });
  expect(outcome.stderr).toMatch(message);
  expect(readFileSync(inFolder("kept.npz"), "utf8")).toBe("earlier result");
});

test("webgpu without an adapter is status 4, never the CPU", () => {
  const outcome = ranktree("solve a&b.mtx I --device webgpu --dawn backend=vulkan --dawn adapter=no-such-adapter");
  expect([outcome.status, outcome.stdout]).toEqual([4, ""]);
  expect(outcome.stderr).toMatch(/adapter/);
});

describeOn("fastest", "the command line", ({ dawn, env, name }) => {
  const flags = dawn.map((option) => ` --dawn ${option}`).join("");

  test("devices lists the adapter with its self-test", () => {
    const { adapters } = ranktree(`devices --json${flags}`, env).report;
    expect(adapters.find((adapter) => adapter.name === name).selfTest.exact.integer).toBe(true);
  });

  test("projector runs there, and the process ends by itself", () => {
    const { report } = ranktree(`projector a&b.mtx --shift 2 --device webgpu --json${flags}`, env);
    expect(report).toMatchObject({ count: 75, device: { kind: "webgpu", name, precision: "f32x2" } });
  });
});
