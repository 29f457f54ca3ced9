import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { plotFamily, plottedFamilies } from "../../bench/report/plots.js";
import { merged, serialize } from "../../bench/report/results.js";
import { regenerate } from "../../bench/report/tables.js";

const machine = { processor: "abacus", cores: 1, node: "20" };
const row = (name, n, seconds, more = {}) => ({
  on: "cpu",
  name,
  n,
  device: "CPU",
  precision: "f64",
  seconds,
  ...more,
});
const part = (name, rows) => regenerate(`<!-- generated: ${name} -->old<!-- end -->`, { machine, rows });

test("a partial run replaces its own rows only", () => {
  const stored = [
    row("a/x", 1, 1),
    row("a/x", 2, 1),
    row("a/x", 1, 1, { on: "mesa" }),
    row("b/x", 1, 1),
    row("gone", 1, 1),
  ];
  const [fresh, names] = [row("a/x", 1, 7), ["a/x", "b/x"]];
  expect(merged(stored, [fresh], { complete: true, names })).toEqual([fresh, stored[3], stored[2]]);
  expect(merged(stored, [fresh], { complete: false, names })).toEqual([fresh, stored[1], stored[3], stored[2]]);
  expect(JSON.parse(serialize({ machine, rows: stored }))).toEqual({ machine, rows: stored });
});

test("the tables have the growth for ten times the size, and the ratio to a peer", () => {
  const rows = [
    row("gp/hodlr", 100, 1, { peakBytes: 1e6 }),
    row("gp/hodlr", 1000, 12, { peakBytes: 14e6, residual: 2e-12 }),
    row("peer/scipy/gp/hodlr", 1000, 48, { note: "dense" }),
    row("peer/scipy/eigh/secular", 1000, undefined, { failure: "no SciPy" }),
  ];
  expect(part("cpu-solvers", rows)).toContain("| gp/hodlr | 1000 | 12 s | 2e-12 | 14 MB | 12 | 14 |");
  expect(part("peers", rows)).toContain("| scipy, dense | 48 s |  | 0.25 |");
  expect(part("missing", rows)).toContain("no SciPy");
  expect(() => part("unknown", rows)).toThrow(/no generated part/);
});

test("a power law is a straight line", () => {
  const [[family, rows]] = plottedFamilies([10, 100, 1000].map((n) => row("gp/hodlr", n, n ** 2)));
  const marks = [...plotFamily(family, rows).matchAll(/cx="([\d.]+)" cy="([\d.]+)"/g)];
  expect(marks).toHaveLength(3);
  for (const axis of [1, 2]) expect(2 * marks[1][axis]).toBeCloseTo(Number(marks[0][axis]) + Number(marks[2][axis]));
});

test("the tables of docs/performance.md are those of the stored figures", () => {
  const [page, json] = ["md", "json"].map((type) => readFileSync(`docs/performance.${type}`, "utf8"));
  const unpadded = (text) => text.replace(/ +/g, " ").replace(/-{3,}/g, "---");
  expect(unpadded(page)).toBe(unpadded(regenerate(page, JSON.parse(json))));
});
