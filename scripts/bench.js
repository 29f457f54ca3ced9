// `npm run bench -- [--on cpu,hardware,mesa,swiftshader] [PREFIX…]`: prints a table, and writes it as JSON.
import { mkdirSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { build } from "vite";
import { swiftShaderIcd } from "./swiftshader.js";

const RESULTS = new URL("../bench/results/", import.meta.url);

const DEVICES = {
  cpu: () => ({ kind: "cpu" }),
  hardware: () => ({ kind: "webgpu" }),
  mesa: () => ({ kind: "webgpu", dawn: ["backend=opengles"] }),
  async swiftshader() {
    process.env.VK_ICD_FILENAMES = (await swiftShaderIcd()) ?? "";
    return { kind: "webgpu", dawn: ["backend=vulkan"] };
  },
};

const COLUMNS = [
  ["name", 44, String],
  ["n", 7, String],
  ["precision", 9, String],
  ["seconds", 9, (value) => value.toPrecision(3)],
  ["gigaflops", 9, (value) => value.toPrecision(3)],
  ["residual", 8, (value) => value.toExponential(1)],
  ["peakBytes", 9, (value) => `${(value / 1e6).toFixed(0)} MB`],
  ["dispatches", 10, String],
  ["readbacks", 9, String],
  ["failure", 0, String],
];
const printLine = (cells) =>
  console.log(
    cells
      .map((cell, k) => cell.padEnd(COLUMNS[k][1]))
      .join(" ")
      .trimEnd(),
  );

const { values, positionals } = parseArgs({
  options: { on: { type: "string", default: Object.keys(DEVICES).join() }, quick: { type: "boolean" } },
  allowPositionals: true,
});
const lib = { formats: ["es"], entry: { suite: "bench/suite.ts" } };
await build({ logLevel: "warn", build: { lib, outDir: "bench/results/build" } });
const { runSuite } = await import(new URL("build/suite.js", RESULTS));

const rows = [];
for (const id of values.on.split(",")) {
  if (!(id in DEVICES)) throw new Error(`--on takes ${Object.keys(DEVICES).join(", ")}, not "${id}"`);
  try {
    for await (const row of runSuite({
      device: await DEVICES[id](),
      hardwareOnly: id === "hardware",
      prefixes: positionals,
      preset: values.quick ? "quick" : "full",
    })) {
      if (row.device !== rows.at(-1)?.device) {
        console.log(`\n${row.device}`);
        printLine(COLUMNS.map(([key]) => key));
      }
      printLine(COLUMNS.map(([key, , format]) => (row[key] === undefined ? "" : format(row[key]))));
      rows.push(row);
    }
  } catch (error) {
    if (error.name !== "DeviceUnavailableError") throw error;
    console.log(`\n${id}: not measured (${error.message})`);
  }
}
mkdirSync(RESULTS, { recursive: true });
const machine = { processor: cpus()[0]?.model, cores: cpus().length, node: process.version };
writeFileSync(new URL("latest.json", RESULTS), `${JSON.stringify({ machine, rows }, null, 2)}\n`);
