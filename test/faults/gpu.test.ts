import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { openDevice, OutOfMemoryError } from "../../src/index.js";
import { describeOn } from "../support/adapters.js";
import { checkEndurance, describeFaults, describeProperties, failureOf } from "./suite.js";
import { operandsOf, outcomeOf, TABLE } from "./table.js";

const ROWS = TABLE.filter(({ onGpu }) => onGpu);
const tol = 1e-3;

describeOn("fastest", "one solver of each family", (adapter) => {
  async function open() {
    const gpuDevice = await adapter.requestDevice();
    return { device: await openDevice({ gpuDevice, precision: "f32" }), lose: () => gpuDevice.destroy() };
  }
  // One loss for all rows, since each new device compiles its shaders again.
  const on = describeFaults(ROWS, { open, losses: [ROWS], points: 1, settings: { n: 9 }, tol });

  const extreme = fc.constantFrom(1e-60, 1e60);
  describeProperties(on, ROWS, {
    "beyond the range of f32": { n: fc.constant(9), tol: fc.constant(tol), scale: extreme, sideScale: extreme },
  });

  // A driver refuses later than the allocation that asked, when commands on that memory have already been recorded.
  test.each(ROWS.map((row) => [row.name, row]))("%s passes on a refusal by the driver", async (_, row) => {
    const { device } = on;
    const { queue, memory, backends } = device.processor;
    const [operands, options] = [operandsOf(row, { n: 9 }), { device, tol }];
    const before = await outcomeOf(row, operands, options);
    const room = Math.floor(before.report.stats.peakBytes / 2);
    const filler = backends[0].allocate([{ rows: (memory.pages[0].capacity - room) >> 2, cols: 1 }], "real");
    const refusing = vi.spyOn(queue, "createBuffer").mockResolvedValue(undefined);
    const error = await failureOf(row, operands, options);
    refusing.mockRestore();
    filler.free();
    expect(error).toBeInstanceOf(OutOfMemoryError);
    expect(error.message).toMatch(/the driver refused/);
    expect(device.bytesInUse).toBe(0);
    expect(await outcomeOf(row, operands, options)).toEqual(before);
  });

  test("many solves leave nothing behind", () =>
    checkEndurance(on.device, ROWS.slice(0, 1), { solves: 50, n: 2, tol }));
});
