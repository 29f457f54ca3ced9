// Every public call checks its options in the same way.
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import * as gallery from "../../src/gallery/index.js";
import * as ranktree from "../../src/index.js";
import { nearestName } from "../../src/matrix/nearest-name.js";
import { describeOnCpu } from "../support/devices.js";
import { CALLS_WITHOUT_OPTIONS, callsWithOptions } from "../support/public-calls.js";

const { AbortError, InputError, openDevice } = ranktree;
const a = gallery.laplacian({ n: 3 });
const b = [3, 1, 0];

/** What the call throws, at once or later. */
const failureOf = (call) =>
  (async () => call())().then(
    () => undefined,
    (error) => error,
  );

async function expectRefusal(label, call, message = /./) {
  const error = await failureOf(call);
  expect.soft(error, label).toBeInstanceOf(InputError);
  expect.soft(error?.message ?? "", label).toMatch(message);
}

/** The functions and methods of the released interface that take options. */
function namesInSnapshot() {
  const lines = readFileSync(new URL("library.snapshot.txt", import.meta.url), "utf8").split("\n");
  let owner;
  const names = lines.flatMap((line) => {
    if (/^\w/.test(line)) owner = /class (\w+)/.exec(line)?.[1];
    const name = /^(?:function | +static | +)?(\w+)[<(:].*\b(?:options|parameters|request)\??: /.exec(line)?.[1];
    return name ? [owner ? `${owner}.${name}` : name] : [];
  });
  return [...new Set(names)].sort();
}

/** Copies of `value` with null for one entry of a list or a record, at any depth, and null itself. */
function withOneNull(value) {
  const isPlain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  const inside = Object.entries(isPlain ? value : {}).flatMap(([key, entry]) =>
    withOneNull(entry).map((changed) => Object.assign(Array.isArray(value) ? [] : {}, value, { [key]: changed })),
  );
  return [null, ...inside];
}

describeOnCpu("the options of every public call", (on) => {
  let [device, calls] = [];
  beforeAll(async () => {
    device = await openDevice({ kind: "cpu", threads: 1 });
    calls = await callsWithOptions(device);
    return () => device.dispose();
  });

  test("all are tried here", () => {
    expect(calls.map(({ name }) => name).sort()).toEqual(namesInSnapshot());
  });

  test("one object of settings serves all that compute, and an undefined key counts for nothing", async () => {
    const settings = { tol: 1e-8, device, seed: 1, signal: new AbortController().signal, onProgress() {} };
    for (const { name, call, operands, needed, shared } of calls) {
      if (name === "surveyDevices") continue;
      const own = name === "openDevice" ? { kind: "cpu", threads: 1 } : needed;
      const options = { ...own, ...(shared && settings), unheardOf: undefined };
      expect.soft(await failureOf(() => call(...operands, options)), name).toBeUndefined();
    }
  });

  test("all that work on a device heed the signal", async () => {
    for (const { name, call, operands, needed, shared } of calls) {
      if (!shared || name.startsWith("ClusterTree")) continue;
      const options = { ...needed, device, signal: AbortSignal.abort() };
      expect.soft(await failureOf(() => call(...operands, options)), name).toBeInstanceOf(AbortError);
    }
  });

  test("an unknown key is refused by name", async () => {
    for (const { name, call, operands, needed, shared } of calls) {
      const message = shared ? /"tolerance".*did you mean tol\?/ : /"tolerance"/;
      await expectRefusal(name, () => call(...operands, { ...needed, tolerance: 1e-3 }), message);
    }
  });

  test.each([null, 1e-6, "hss", [[]]])("%j in their place is refused", async (options) => {
    for (const { name, call, operands } of calls) {
      await expectRefusal(name, () => call(...operands, options), /options|parameters/);
    }
  });

  test("null is refused as an option, as an operand, and inside an operand", async () => {
    for (const { name, call, operands, needed, shared } of calls) {
      if (shared) await expectRefusal(name, () => call(...operands, { ...needed, tol: null }), /tol.* null/);
    }
    for (const { name, call, operands, needed } of [...calls, ...CALLS_WITHOUT_OPTIONS]) {
      const options = calls.some((other) => other.name === name) ? [{ ...needed, device: undefined }] : [];
      for (const [k, changed] of withOneNull(operands).slice(1).entries()) {
        await expectRefusal(`${name}, null number ${k}`, () => call(...changed, ...options));
      }
    }
  });

  test("what would change the problem is never dropped", async () => {
    const { device } = on;
    const factors = { u: b, v: b };
    const steps = { device, initial: b, dt: 1, steps: 2 };
    using x = (await ranktree.sylvester(a, a, a, { device })).x;
    for (const [call, message] of [
      [() => ranktree.solve(a, b, { mass: a }), /"mass"/],
      [() => ranktree.solve(a, b, Object.create({ mass: a })), /"mass"/],
      [() => ranktree.sylvester(a, a, factors, { mass: a }), /"mass"/],
      [() => ranktree.spectralProjector(a, { mass: a }), /"mass"/],
      [() => ranktree.eigh(a, { shift: 1 }), /"shift"/],
      [() => ranktree.parametric([a, a], b, [[1]], { mass: a }), /"mass"/],
      [() => ranktree.kronsum([a, a], a, { terms: [[a, a]] }), /terms/],
      [() => ranktree.factorSparse(a, { shift: 1 }), /did you mean shifts/],
      [() => ranktree.Hodlr.fromDense(a, { nugget: 1 }), /"nugget"/],
      [() => ranktree.Hodlr.fromKernel(b, { name: "gaussian", lenght: 2 }), /did you mean length/],
      [() => ranktree.balancedTruncation({ A: a, B: b, C: [b], mass: a }, { order: 1 }), /"mass" in the model/],
      [() => ranktree.frequencyResponse({ A: a, B: b, C: [b], D: [1] }, [1]), /"D" in the model/],
      [() => ranktree.updateSylvester(a, a, a, x, { C: factors }), /"C" in the changes: did you mean c\?/],
      [() => ranktree.multiterm([a], [a], factors, { time: { dt: 1, steps: 1, start: factors } }), /"start" in time/],
      [() => ranktree.evolve(a, { ...steps, scheme: { derivative: [1, -1], averages: [1] } }), /did you mean average/],
      [() => ranktree.evolve(a, { ...steps, source: { factors: [b], times: [1, 2] } }), /did you mean time/],
      [() => openDevice({ device: "webgpu" }), /"device".*kind/],
    ]) {
      await expectRefusal(String(call), call, message);
    }
  });

  test("an option of another method changes nothing", async () => {
    const factors = { u: b, v: b };
    for (const [solve, method, other] of [
      [(options) => ranktree.sylvester(a, a, factors, options), "adi", { twoPass: true, maxBandwidth: 1 }],
      [(options) => ranktree.multiterm([a], [a], factors, options), "cg", { randomized: true }],
      [(options) => ranktree.matrixFunction(a, "sqrt", options), "dense", { blockSize: 2 }],
      [(options) => ranktree.eigh(a, options), "slicing", { baseSize: 1 }],
    ]) {
      const plain = await solve({ device: on.device, method });
      expect(await solve({ device: on.device, method, ...other })).toEqual({ ...plain, report: expect.anything() });
    }
  });
});

test.each([
  ["tolerance", "tol"],
  ["rtol", "tol"],
  ["maxIter", "maxIterations"],
  ["max_rank", "maxRank"],
  ["leaf", "leafSize"],
  ["metod", "method"],
  ["mass", undefined],
  ["x", undefined],
])("the nearest name to %s is %s", (given, nearest) => {
  expect(nearestName(given, ["tol", "method", "maxRank", "maxIterations", "leafSize", "n"])).toBe(nearest);
});
