import { expect, test } from "vitest";
import { Device, openDevice } from "../../src/device/device.js";
import { laplacian } from "../../src/gallery/index.js";
import { InputError, solve } from "../../src/index.js";
import { describeOn } from "../support/adapters.js";

async function reportOn(adapter, timestamps) {
  using device = Device.of(await adapter.open({ precision: "f32", timestamps }));
  return (await solve(laplacian({ n: 40 }), new Float64Array(40).fill(1), { method: "hodlr", tol: 1e-3, device }))
    .report;
}

describeOn("swiftshader", "timestamps", (adapter) => {
  test("give a part of the call's time, and only if asked for", async () => {
    const { stats, seconds } = await reportOn(adapter, true);
    expect(stats.gpuSeconds).toBeGreaterThan(0);
    expect(stats.gpuSeconds).toBeLessThan(seconds);
    expect((await reportOn(adapter, false)).stats).toEqual({ ...stats, gpuSeconds: undefined });
  });
});

describeOn("mesa", "timestamps", (adapter) => {
  test("are left out where the adapter has none", async () => {
    expect((await reportOn(adapter, true)).stats).not.toHaveProperty("gpuSeconds");
  });
});

test("timestamps must be a boolean", async () => {
  await expect(openDevice({ timestamps: "yes" })).rejects.toThrow(InputError);
});
