// A software adapter is passed off as hardware here, since only that tries the cooperative variants of the product.
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { SINGLE_FLOAT, twoFloatArithmetic } from "../../src/device/webgpu/arithmetic.js";
import { WebGpuBackend } from "../../src/device/webgpu/backend.js";
import { admitted, tryCandidates } from "../../src/device/webgpu/product-trial.js";
import { cheapestVariant, cooperativeCandidates, registerVariants } from "../../src/device/webgpu/products.js";
import { tuningFor } from "../../src/device/webgpu/tuning.js";
import { describeOn, describeOnEach } from "../support/adapters.js";
import * as ref from "../support/reference.js";
import { upload, workspaceOn } from "./webgpu-support.js";

const tuning = tuningFor(false, SINGLE_FLOAT);
const [reference] = registerVariants(tuning);

function hardwareFor(adapter) {
  let gpu;
  beforeAll(async () => void (gpu = await adapter.open({ precision: "f32" })));
  afterAll(() => gpu.close());
  return () => ({ ...gpu, software: false });
}

describeOnEach("variants of the product", (adapter) => {
  const gpu = hardwareFor(adapter);

  test.each([SINGLE_FLOAT, twoFloatArithmetic("guarded")])("all give the same bits in $precision", async (kind) => {
    const candidates = cooperativeCandidates(gpu().queue.device.features);
    if (adapter.id === "swiftshader") expect(candidates.map(({ kernel }) => kernel.name)).toContain("subgroupProduct");
    const verdicts = await tryCandidates(new WebGpuBackend(gpu(), kind), reference, candidates);
    expect(verdicts.map(({ identical }) => identical)).toEqual(candidates.map(() => true));
    expect(gpu().memory.bytesInUse).toBe(0);
  });
});

describeOn("fastest", "the trial of the product", (adapter) => {
  const gpu = hardwareFor(adapter);

  test("refuses a variant that is wrong or does not compile, and leaves the device usable", async () => {
    const [good] = cooperativeCandidates(new Set());
    const changed = (name, from, to) => ({
      ...good,
      kernel: { ...good.kernel, name, source: good.kernel.source.replace(from, to) },
    });
    const candidates = [changed("short", "inner - start)", "inner - start - 1)"), changed("broken", "fn run", "run")];
    const verdicts = await tryCandidates(new WebGpuBackend(gpu(), SINGLE_FLOAT), reference, [...candidates, good]);
    expect(verdicts.map(({ identical }) => identical)).toEqual([false, false, true]);
    expect(admitted(reference, verdicts.slice(0, 2))).toEqual([]);
  });

  test("runs once, after enough work, and changes neither results nor counts", async () => {
    const compiles = vi.spyOn(WebGpuBackend.prototype, "compiles");
    const backend = new WebGpuBackend(gpu(), SINGLE_FLOAT, 1.5 * 70 ** 3);
    const square = async () => {
      using work = workspaceOn(backend);
      const [a] = upload(work, ref.randomMatrix(70, 70));
      return { product: await work.download(work.products([[a, a]])), stats: work.job.stats };
    };
    const before = await square();
    expect(compiles).not.toHaveBeenCalled();
    expect([await square(), await square()]).toEqual([before, before]);
    expect(compiles).toHaveBeenCalledTimes(cooperativeCandidates(gpu().queue.device.features).length);
    compiles.mockRestore();
  });
});

describe("the choice of a product", () => {
  const [candidate] = cooperativeCandidates(new Set());
  const choice = (relativeTime, rows, cols) => {
    const variants = [
      ...registerVariants(tuning),
      ...admitted(reference, [{ candidate, identical: true, relativeTime }]),
    ];
    const tasks = Array(4096).fill({ a: { cols: 64 }, c: { rows, cols } });
    return cheapestVariant(variants, tasks, tuning).kernel.name;
  };

  test("takes a faster variant where its block fits", () => expect(choice(0.5, 64, 64)).toBe("stagedProduct"));
  test("does not where it would overhang", () => expect(choice(0.5, 64, 4)).toBe("product"));
  test("does not take a gain that may be noise", () => expect(choice(0.95, 64, 64)).toBe("product"));
});
