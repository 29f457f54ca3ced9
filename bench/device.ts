/** What a device costs and can do, apart from any problem. */
import type { Block } from "../src/device/block.js";
import { Job } from "../src/device/job.js";
import { WebGpuBackend } from "../src/device/webgpu/backend.js";
import { loop, type Kernel } from "../src/device/webgpu/kernel.js";
import { Workspace } from "../src/device/workspace.js";
import { insulator } from "../src/gallery/index.js";
import { openDevice, spectralProjector, type Device } from "../src/index.js";
import peak from "./peak.wgsl?raw";
import { medianRun, type Benchmark, type Measurement, type Setting } from "./row.js";

const [CHAINS, STEPS] = [12, 4096];
/** With these every chain ends at 1, where it also stays. */
const [FACTOR, TERM] = [0.5, 0.5];
/** The loop gets more lanes until it takes this long. */
const ENOUGH_SECONDS = 0.05;

const peakKernel = (repeats: number): Kernel<{ result: Block }> => ({
  name: "peak",
  source: peak,
  lanes: 64,
  constants: { CHAINS, STEPS, REPEATS: repeats },
  writes: ["result"],
  reals: { factor: () => FACTOR, term: () => TERM },
  items: ({ result }) => result.rows,
  passes: () => loop(STEPS, repeats),
  work: ({ result }) => result.rows * CHAINS * STEPS,
});

async function multiplyAdds(backend: WebGpuBackend, lanes: number): Promise<Measurement> {
  using work = new Workspace(backend, new Job());
  // A two-float step hides the cost of the loop by itself, and many of them take long to compile.
  const kernel = peakKernel(backend.precision === "f32" ? 8 : 1);
  const result = work.zero(lanes, 1, "real");
  await work.download([]);
  const started = performance.now();
  backend.run(kernel, [{ result }]);
  const [{ real }] = await work.download([result.rowRange(lanes - 1)]);
  const seconds = (performance.now() - started) / 1000;
  return {
    seconds,
    gigaflops: (2 * kernel.work({ result })) / seconds / 1e9,
    residual: Math.abs(real[0] / CHAINS - 1),
  };
}

/** A row in the finest precision, which is the one that a default call uses. */
const inFinest = (name: string, once: (setting: Setting) => Promise<Measurement>): Benchmark => ({
  name,
  cases: (setting) =>
    setting.device.precisions.slice(-1).map((precision) => ({
      name,
      precision,
      measure: () => medianRun(setting, () => once(setting)),
    })),
});

async function smallProjector(device: Device): Promise<number> {
  const { projector, report } = await spectralProjector(insulator({ n: 256 }), { method: "hqdwh", device });
  projector.dispose();
  return report.seconds;
}

/** The mean over many, each of which waits for the one before. */
async function repeatedly(
  { device }: Setting,
  count: number,
  action: (work: Workspace, block: Block) => unknown,
): Promise<Measurement> {
  using work = new Workspace(device.processor.backends[device.precisions.length - 1], new Job());
  const [block, started] = [work.zero(1, 1, "real"), performance.now()];
  for (let k = 0; k < count; k++) await action(work, block);
  await work.download([]);
  return { seconds: (performance.now() - started) / 1000 / count };
}

export const DEVICE: readonly Benchmark[] = [
  inFinest("device/open", async ({ deviceOptions }) => {
    const started = performance.now();
    using _ = await openDevice(deviceOptions);
    return { seconds: (performance.now() - started) / 1000 };
  }),
  inFinest("device/first call", async ({ deviceOptions }) => {
    using device = await openDevice(deviceOptions);
    return { seconds: await smallProjector(device) };
  }),
  inFinest("device/later call", async ({ device }) => {
    // A long first run is reported as it is, so the warm-up cannot be left to `medianRun`.
    await smallProjector(device);
    return { seconds: await smallProjector(device) };
  }),
  inFinest("device/dispatch", (setting) => repeatedly(setting, 500, (work, target) => work.add([{ target }]))),
  inFinest("device/read-back", (setting) => repeatedly(setting, 10, (work, block) => work.download([block]))),
  {
    name: "device/peak",
    cases: (setting) =>
      setting.device.processor.backends
        .filter((backend) => backend instanceof WebGpuBackend)
        .map((backend) => ({
          name: "device/peak",
          precision: backend.precision,
          async measure() {
            let lanes = 256;
            await multiplyAdds(backend, lanes);
            while (lanes < 2 ** 22 && (await multiplyAdds(backend, lanes)).seconds < ENOUGH_SECONDS) lanes *= 4;
            return await medianRun(setting, () => multiplyAdds(backend, lanes));
          },
        })),
  },
];
