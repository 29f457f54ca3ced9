/** The suite in Node, where it also has peers. */
import { DeviceUnavailableError, type DeviceOptions } from "../src/index.js";
import { cpuPeak } from "./peers/cpu-peak.js";
import { jaxOn } from "./peers/jax.js";
import { ML_MATRIX } from "./peers/ml-matrix.js";
import { runPeer } from "./peers/peer.js";
import { SCIPY } from "./peers/scipy.js";
import type { Target } from "./report/results.js";
import type { Preset, Row } from "./row.js";
import { BENCHMARKS, isSelected, runSuite } from "./suite.js";

export { terminalLine } from "./report/format.js";
export { plotFamily, plottedFamilies } from "./report/plots.js";
export { merged, serialize, TARGETS } from "./report/results.js";
export { regenerate } from "./report/tables.js";

const DEVICES: Readonly<Record<Target, DeviceOptions>> = {
  cpu: { kind: "cpu" },
  hardware: { kind: "webgpu" },
  mesa: { kind: "webgpu", dawn: ["backend=opengles"] },
  swiftshader: { kind: "webgpu", dawn: ["backend=vulkan"] },
};

/** SwiftShader would take half an hour for the solvers, so it gets them only by name. */
const WITHOUT_SOLVERS = ["device/", "kernel/", "peer/"];

/** Every row's name, in the order of the tables. */
export const NAMES: readonly string[] = [
  ...BENCHMARKS.map(({ name }) => name),
  ...[SCIPY, ML_MATRIX, jaxOn({}, "")].flatMap(({ id, rivals }) => rivals.map(({ versus }) => `peer/${id}/${versus}`)),
];

interface Request {
  readonly prefixes: readonly string[];
  readonly preset: Preset;
  readonly runs: number;
  /** The path of the built peers/jax-program.ts. */
  readonly jaxProgram: string;
}

/** Our rows on a target, then those of its peers. If the target is missing, the row `device/open` says why. */
export async function* runTarget(on: Target, request: Request): AsyncIterable<Row> {
  const prefixes = on === "swiftshader" && request.prefixes.length === 0 ? WITHOUT_SOLVERS : request.prefixes;
  const [device, hardwareOnly] = [DEVICES[on], on === "hardware"];
  try {
    yield* runSuite({ ...request, prefixes, device, hardwareOnly });
  } catch (error) {
    if (!(error instanceof DeviceUnavailableError)) throw error;
    yield { name: "device/open", device: on, precision: "f32x2", failure: error.message };
    return;
  }
  if (on === "cpu" && isSelected("device/peak", prefixes)) {
    yield { name: "device/peak", device: "WebAssembly SIMD", precision: "f64", ...(await cpuPeak(request.runs)) };
  }
  const peers = on === "cpu" ? [SCIPY, ML_MATRIX] : [jaxOn({ dawn: device.dawn, hardwareOnly }, request.jaxProgram)];
  for (const peer of peers) yield* runPeer(peer, { ...request, prefixes });
}
