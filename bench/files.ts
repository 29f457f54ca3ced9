/** Reading text files, from memory. No device takes part, so the rows come with the CPU's. */
import { Random } from "../src/dense/random.js";
import { SparseMatrix } from "../src/index.js";
import { encodeArrays, readMatrix } from "../src/io/index.js";
import { medianRun, type Benchmark } from "./row.js";

/** Ten normal entries in each column, on average. */
function sparseFile(entries: number): Uint8Array {
  const [random, order] = [new Random(0), entries / 10];
  const [rowIndices, colIndices] = [0, 1].map(() => new Int32Array(entries).map(() => order * random.uniform()));
  const { real } = random.normalMatrix(entries, 1);
  return encodeArrays("mtx", { a: SparseMatrix.fromTriplets(order, order, { rowIndices, colIndices, real }) });
}

const tableFile = (entries: number): Uint8Array =>
  encodeArrays("csv", { a: new Random(0).normalMatrix(entries / 2, 2) });

const FORMATS = [
  { name: "read/matrix-market", sizes: [100_000, 10_000_000], fileOf: sparseFile },
  { name: "read/csv", sizes: [100_000, 2_000_000], fileOf: tableFile },
];

export const FILES: readonly Benchmark[] = FORMATS.map(({ name, sizes, fileOf }) => ({
  name,
  cases: (setting) =>
    (setting.device.kind === "cpu" ? sizes.slice(0, setting.preset === "quick" ? 1 : undefined) : []).map((n) => ({
      name,
      n,
      precision: "f64",
      async measure() {
        const bytes = fileOf(n);
        const run = await medianRun(setting, async () => {
          const started = performance.now();
          await readMatrix(bytes);
          return { seconds: (performance.now() - started) / 1000 };
        });
        return { ...run, note: `n entries, ${Math.round(bytes.length / 1e6 / run.seconds)} MB/s` };
      },
    })),
}));
