import { expect, test } from "vitest";
import { benchmarkOf } from "../../bench/kernels/operation.js";
import { runPeer } from "../../bench/peers/peer.js";
import { medianRun } from "../../bench/row.js";
import { BENCHMARKS, runSuite } from "../../bench/suite.js";
import { AbortError } from "../../src/index.js";

async function all(rows) {
  const list = [];
  for await (const row of rows) list.push(row);
  return list;
}
const once = { device: { kind: "cpu", threads: 1 }, runs: 0 };

test("every kernel's row is measured and right", async () => {
  const rows = await all(runSuite({ ...once, prefixes: ["kernel/"] }));
  expect(rows.length).toBeGreaterThan(20);
  expect(rows.filter(({ gigaflops, residual }) => !(gigaflops > 0 && residual < 1e-12))).toEqual([]);
});

test("an iterative solver's row has its read-backs for each step", async () => {
  const rows = await all(runSuite({ ...once, prefixes: ["lyap/adi"] }));
  expect(rows).toMatchObject([{ name: "lyap/adi", n: 1024, precision: "f64" }]);
  const [{ readbacksPerStep, iterations, readbacks, residual }] = rows;
  expect(residual).toBeLessThan(1e-10);
  expect(readbacksPerStep).toBeGreaterThan(0);
  expect(readbacksPerStep * (iterations - 1)).toBeLessThan(readbacks);
});

test("reading is measured", async () => {
  const rows = await all(runSuite({ ...once, prefixes: ["read/"] }));
  expect(rows.map(({ seconds }) => seconds > 0)).toEqual([true, true]);
});

test("names are unique", () => {
  expect(new Set(BENCHMARKS.map(({ name }) => name)).size).toBe(BENCHMARKS.length);
});

test("a wrong kernel gets a reason and no time", async () => {
  const benchmarks = [benchmarkOf({ name: "wrong", prepare: () => () => async () => NaN })];
  const [row] = await all(runSuite({ ...once, benchmarks }));
  expect([row.seconds, row.failure]).toEqual([undefined, expect.stringMatching(/result is wrong/)]);
});

test("an abort ends the rows", async () => {
  const stop = new AbortController();
  const onProgress = ({ done }) => done === 1 && stop.abort();
  await expect(all(runSuite({ ...once, signal: stop.signal, onProgress }))).rejects.toThrow(AbortError);
});

test("the median leaves the first run out", async () => {
  const times = [0.001, 0.5, 0.1, 0.3];
  expect(await medianRun({ runs: 3 }, async () => ({ seconds: times.shift() }))).toEqual({ seconds: 0.3, runs: 3 });
});

test("a missing peer is reported in each of its rows", async () => {
  const rivals = [1, 2].map((n) => ({ versus: "gp/hodlr", n, method: "dense" }));
  const measure = () => {
    throw new Error("not installed");
  };
  const rows = await all(
    runPeer({ id: "absent", precision: "f64", rivals, measure }, { prefixes: [], preset: "full" }),
  );
  expect(rows.map(({ name, n, failure }) => [name, n, failure])).toEqual(
    [1, 2].map((n) => ["peer/absent/gp/hodlr", n, "not installed"]),
  );
});
