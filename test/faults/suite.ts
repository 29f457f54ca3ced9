// What every solver owes its caller, on any device: see table.ts for the rows.
import fc from "fast-check";
import { getEventListeners } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { AbortError, DeviceLostError, OutOfMemoryError } from "../../src/index.js";
import { independentResidual, operandsOf, operatorOf, outcomeOf, release, solveRow } from "./table.js";
import { spread, Tripwire } from "./tripwire.js";

/** Residuals below this are noise, in the report and in the reference. */
const NOISE = { f64: 1e-13, f32x2: 1e-11, f32: 1e-6 };
/** How far probes and the power method may be off. */
const ESTIMATE = 4;
/** A solve with so few allocations is cheap enough to be refused each. They are the set-up that all methods share. */
const FEW = 60;

const raise = (error) => () => {
  throw error;
};

/** The error of a solve that must fail. */
export const failureOf = (row, operands, options) =>
  solveRow(row, operands, options).then(
    (result) => (release(result), "a result"),
    (error) => error,
  );

/** Solves one instance of a row, and holds the report and the operands to what was promised. */
export async function checkInstance(row, settings, options) {
  const operands = operandsOf(row, settings);
  const { data, report } = await outcomeOf(row, operands, options);
  expect(operands, "the operands afterwards").toEqual(operandsOf(row, settings));
  expect(options.device.bytesInUse).toBe(0);
  if (row.method !== "auto") expect(report.method).toBe(row.method ?? report.method);
  const [truth, noise] = [independentResidual(row, operands, data), NOISE[report.device.precision]];
  expect(report.converged).toBe(true);
  expect(report.residual).toBeLessThanOrEqual(options.tol);
  expect(truth, "the independent residual").toBeLessThanOrEqual(ESTIMATE * report.residual + noise);
  if (!row.reportsBound?.(data)) expect(report.residual, "the report").toBeLessThanOrEqual(ESTIMATE * truth + noise);
}

/** `cases` lists for each property the arbitraries of the `Maker`'s settings and of `tol`. */
export function describeProperties(on, rows, cases) {
  describe.each(rows.map((row, k) => [row.name, row, k]))("%s", (_, row, k) => {
    for (const [title, arbitraries] of Object.entries(cases)) {
      if (arbitraries.sideScale === ZERO && row.homogeneous) continue;
      test(`reports its true residual ${title}`, () => {
        const instance = ({ tol, ...settings }) => checkInstance(row, settings, { device: on.device, tol });
        const property = fc.asyncProperty(fc.record({ ...arbitraries, seed: fc.nat(1e6) }), instance);
        return fc.assert(property, { seed: k, numRuns: 1, unbiased: true, endOnFailure: true });
      });
    }
  });
}

export const ZERO = fc.constant(0);

/**
 * Faults at `points` places of each row's solve. `open` gives a device, and the means to lose it. Each of `losses`
 * lists the rows that are under way when one is lost. Returns the suite's own device, for further tests.
 */
export function describeFaults(rows, { open, losses, points, settings, tol }) {
  const wire = new Tripwire();
  const lone = new Map();
  let device;
  beforeAll(async () => void (device = wire.watch((await open()).device)));
  afterAll(() => device.dispose());

  /** The outcome of an undisturbed run, and how many events its solve has. */
  async function baseline(row) {
    if (lone.has(row)) return lone.get(row);
    const options = { device, tol, seed: 5, onProgress: () => wire.pass("progress") };
    let counts;
    wire.reset();
    const counting = { ...row, read: (result) => ((counts = { ...wire.counts }), row.read(result)) };
    lone.set(row, { outcome: await outcomeOf(counting, operandsOf(row, settings), options), counts });
    return lone.get(row);
  }

  async function failAt(row, armed, options, operands = operandsOf(row, settings)) {
    wire.reset(armed);
    const error = await failureOf(row, operands, { device, tol, seed: 5, ...options });
    wire.reset();
    expect(device.bytesInUse, `bytes left after ${armed.event} ${armed.at}`).toBe(0);
    return error;
  }

  describe.each(rows.map((row) => [row.name, row]))("%s", (_, row) => {
    test("stops at an abort", async () => {
      for (const at of spread((await baseline(row)).counts["read-back"], points)) {
        const controller = new AbortController();
        const fault = () => controller.abort("enough");
        const error = await failAt(row, { event: "read-back", at, fault }, { signal: controller.signal });
        expect(error, `at read-back ${at}`).toBeInstanceOf(AbortError);
        expect(error.cause).toBe("enough");
      }
    });

    test("passes on a single refusal of memory", async () => {
      const refusal = new OutOfMemoryError("refused");
      const { allocation } = (await baseline(row)).counts;
      for (const at of spread(allocation, points > 1 && allocation <= FEW ? allocation : points + 1)) {
        expect(await failAt(row, { event: "allocation", at, fault: raise(refusal) }), `at ${at}`).toBe(refusal);
      }
    });

    test("passes on what onProgress throws", async () => {
      const [thrown, onProgress] = [new Error("mine"), () => wire.pass("progress")];
      const { progress } = (await baseline(row)).counts;
      const at = Math.ceil(progress / 2);
      expect(progress).toBeGreaterThan(0);
      expect(await failAt(row, { event: "progress", at, fault: raise(thrown) }, { onProgress })).toBe(thrown);
    });

    if (row.takesOperator) {
      test("passes on what an operator throws", async () => {
        const [thrown, operands] = [new Error("mine"), operandsOf(row, settings)];
        operands.a = operatorOf(operands.a, () => wire.pass("operator"));
        expect(await failAt(row, { event: "operator", at: 3, fault: raise(thrown) }, {}, operands)).toBe(thrown);
      });
    }
  });

  test("after all that, concurrent solves give the bits and the stats of lone ones with the same seed", async () => {
    for (const row of rows) await baseline(row);
    const run = (row) => outcomeOf(row, operandsOf(row, settings), { device, tol, seed: 5 });
    // Some neighbours are aborted meanwhile, and free their memory among that of the others.
    const doomed = rows.slice(0, 4).map((row) => {
      const controller = new AbortController();
      const options = { device, tol, signal: controller.signal, onProgress: () => controller.abort() };
      return failureOf(row, operandsOf(row, settings), options);
    });
    const outcomes = await Promise.all(rows.map(run));
    for (const error of await Promise.all(doomed)) expect(error).toBeInstanceOf(AbortError);
    rows.forEach((row, k) => expect.soft(outcomes[k], row.name).toEqual(lone.get(row).outcome));
    expect(device.bytesInUse).toBe(0);
  });

  test.each(losses.map((group) => [group.map(({ name }) => name).join(", "), group]))(
    "a loss of the device fails %s",
    async (_, group) => {
      const readBacks = [];
      for (const row of group) readBacks.push((await baseline(row)).counts["read-back"]);
      const { device: doomed, lose } = await open();
      wire.watch(doomed);
      wire.reset({ event: "read-back", at: Math.ceil((group.length * Math.min(...readBacks)) / 2), fault: lose });
      const run = (row) => failureOf(row, operandsOf(row, settings), { device: doomed, tol, seed: 5 });
      for (const error of await Promise.all(group.map(run))) expect(error).toBeInstanceOf(DeviceLostError);
      expect(await run(group[0]), "a later call").toBeInstanceOf(DeviceLostError);
      expect([doomed.bytesInUse, doomed.processor.isDead]).toEqual([0, true]);
      doomed.dispose();
    },
  );
  return {
    get device() {
      return device;
    },
  };
}

/** How many objects, entries and bytes can be reached from `root`. */
function footprint(root) {
  const seen = new Set([root]);
  let size = 0;
  for (const object of seen) {
    if (object instanceof WebAssembly.Memory) size += object.buffer.byteLength;
    if (ArrayBuffer.isView(object)) {
      size += object.byteLength;
      continue;
    }
    const parts = object instanceof Map || object instanceof Set ? [...object] : Object.values(object);
    size += parts.length;
    for (const part of parts) if (typeof part === "object" && part !== null) seen.add(part);
  }
  return size;
}

/** Solves the rows in turn, each time with other data, and finds the device and a shared signal as they were. */
export async function checkEndurance(device, rows, { solves, n, tol }) {
  const { signal } = new AbortController();
  const run = async (count) => {
    for (let k = 0; k < count; k++) {
      const row = rows[k % rows.length];
      release(await solveRow(row, operandsOf(row, { n, seed: k }), { device, tol, signal, seed: k }));
    }
    return footprint(device);
  };
  const warm = await run(2 * rows.length);
  // Less than one entry for every ten solves.
  expect((await run(solves)) - warm).toBeLessThan(solves / 10);
  expect(device.bytesInUse).toBe(0);
  expect(getEventListeners(signal, "abort")).toEqual([]);
}
