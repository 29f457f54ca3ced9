import fc from "fast-check";
import { test } from "vitest";
import { openDevice } from "../../src/index.js";
import { describeOn } from "../support/adapters.js";
import { checkEndurance, describeFaults, describeProperties } from "./suite.js";
import { TABLE } from "./table.js";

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

  test("many solves leave nothing behind", () =>
    checkEndurance(on.device, ROWS.slice(0, 1), { solves: 50, n: 2, tol }));
});
