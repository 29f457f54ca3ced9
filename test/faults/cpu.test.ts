import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as ranktree from "../../src/index.js";
import { DeviceLostError, Hodlr, openDevice, solve } from "../../src/index.js";
import { describeOnCpu } from "../support/devices.js";
import { checkEndurance, describeFaults, describeProperties, ZERO } from "./suite.js";
import { TABLE } from "./table.js";

test("the table has a row for every solver", () => {
  const others = /^([A-Z]|openDevice|surveyDevices|factorSparse|frequencyResponse|gaussian$|matern)/;
  const solvers = Object.keys(ranktree).filter((name) => !others.test(name));
  expect(new Set(TABLE.map(({ solver }) => solver))).toEqual(new Set([...solvers, "GaussianProcess"]));
});

describeOnCpu("every solver", (on) => {
  const [n, tol] = [fc.integer({ min: 2, max: 21 }), fc.constantFrom(1e-4, 1e-7, 1e-10)];
  const sideScale = fc.constantFrom(1e-60, 1, 1e60);
  describeProperties(on, TABLE, {
    "at the scale 1e60": { n, tol, scale: fc.constant(1e60), sideScale },
    "at the scale 1e-60": { n, tol, scale: fc.constant(1e-60), sideScale },
    "for n = 1": { n: fc.constant(1), tol },
    "for a zero right-hand side": { n, tol, sideScale: ZERO },
  });

  test("a thousand solves leave nothing behind", () => {
    const firstOfEach = TABLE.filter(({ solver }, k) => solver !== TABLE[k - 1]?.solver);
    return checkEndurance(on.device, firstOfEach, { solves: 1000, n: 2, tol: 1e-2 });
  });
});

describe("faults on the CPU", () => {
  async function open() {
    const device = await openDevice({ kind: "cpu", threads: 1 });
    return { device, lose: () => device.dispose() };
  }
  describeFaults(TABLE, { open, losses: TABLE.map((row) => [row]), points: 2, settings: { n: 13 }, tol: 1e-5 });
});

test("the default device is replaced once it is lost, and by one only", async () => {
  using before = await Hodlr.fromDense([[2]]);
  const onProgress = () => before.device.dispose();
  await expect(solve([[2]], [4], { method: "hodlr", onProgress })).rejects.toThrow(DeviceLostError);
  const [first, second] = await Promise.all([Hodlr.fromDense([[2]]), Hodlr.fromDense([[3]])]);
  expect(first.device).toBe(second.device);
  for (const matrix of [first, second]) matrix.dispose();
  expect((await solve([[2]], [4])).x.get(0)).toBeCloseTo(2, 10);
  await expect(before.toDense()).rejects.toThrow(DeviceLostError);
});
