import { setFlagsFromString } from "node:v8";
import { describe, expect, test } from "vitest";
import { fused } from "virtual:cpu-kernels";
import { openCpu } from "../../src/device/cpu/processor.js";
import { kernelSuite } from "./kernel-suite.js";

if (process.versions.node.startsWith("20.")) setFlagsFromString("--experimental-wasm-relaxed-simd");
const [backend] = (await openCpu()).backends;

test("the runtime takes the kernels with relaxed SIMD", () => {
  expect(WebAssembly.validate(Buffer.from(fused, "base64"))).toBe(true);
});

describe("kernels on the CPU with relaxed SIMD", () => kernelSuite(() => backend));
