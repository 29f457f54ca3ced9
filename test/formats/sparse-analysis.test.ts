import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/dense/random.js";
import { keysOf, picked } from "../../src/formats/sparse/buckets.js";
import { matchLargest } from "../../src/formats/sparse/matching.js";
import { dissect } from "../../src/formats/sparse/ordering/dissection.js";
import { graphOf } from "../../src/formats/sparse/ordering/graph.js";
import { inverseOf } from "../../src/matrix/permutation.js";
import { sparseOf, shuffled } from "../support/problems.js";
import * as ref from "../support/reference.js";
import { assembled, grid } from "./sparse-problems.js";

/** The entries of L below the diagonal in the order of `dissect`, by symbolic elimination with sets. */
function fillOf(a) {
  const [rows, cols] = [a.rowIndices, keysOf(a.colStarts)];
  const order = dissect(graphOf(a.rows, rows, cols));
  expect(new Set(order).size).toBe(a.rows);
  const [i, j] = [rows, cols].map((indices) => picked(inverseOf(order), indices));
  const below = Array.from(order, () => new Set());
  i.forEach((row, k) => row !== j[k] && below[Math.min(row, j[k])].add(Math.max(row, j[k])));
  return below.reduce((count, column) => {
    const parent = Math.min(...column);
    for (const row of column) if (row !== parent) below[parent].add(row);
    return count + column.size;
  }, 0);
}

test("a shuffled grid fills less than half of George's 31/4·n²·log₂ n", () => {
  const labels = shuffled(64 * 64, 1);
  const a = assembled(64 * 64, (put) => grid(64, 64).forEachEntry((i, j, re) => put(labels[i], labels[j], re)));
  expect(fillOf(a)).toBeLessThan((31 / 8) * 64 * 64 * 6);
});

test("a dense row comes last, and leaves the disconnected pieces under it as they were", () => {
  const pieces = (put) => {
    for (let v = 1; v <= 1600; v++) put(v, v + 400, 1);
  };
  const withRow = (put) => {
    pieces(put);
    for (let v = 1; v <= 2000; v++) put(0, v, 1);
  };
  expect(fillOf(assembled(2001, pieces))).toBe(1600);
  expect(fillOf(assembled(2001, withRow))).toBe(1600 + 2000);
});

test("the matching has the largest product of all permutations, and its scaling proves that", () =>
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 6 }), fc.nat(1e6), (n, seed) => {
      const random = new Random(seed);
      const dense = ref.tabulate(n, n, false, () =>
        random.uniform() < 0.5 ? 0 : 2 ** Math.round(4 * random.normal()),
      );
      const best = (j, rows) =>
        j === n
          ? 1
          : Math.max(
              ...rows.map(
                (i) =>
                  dense.get(i, j) *
                  best(
                    j + 1,
                    rows.filter((row) => row !== i),
                  ),
              ),
            );
      const largest = best(0, shuffled(n, 0));
      const [a, ones] = [sparseOf(dense), new Float64Array(n).fill(1)];
      const matching = matchLargest({ ...a, sizes: a.real }, { rows: ones, cols: ones });
      if (largest === 0) return void expect(matching).toBeUndefined();
      const { rowOf, scaling } = matching;
      expect(new Set(rowOf).size).toBe(n);
      expect(rowOf.reduce((product, i, j) => product * dense.get(i, j), 1)).toBe(largest);
      a.forEachEntry((i, j, size) => expect(scaling.rows[i] * size * scaling.cols[j]).toBeLessThanOrEqual(1));
    }),
    { seed: 7, numRuns: 200 },
  ));
