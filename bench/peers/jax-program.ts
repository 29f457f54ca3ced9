/**
 * jax-js on one adapter, in a process of its own, since it takes its adapter from the global `navigator` and only once.
 * The argument is JSON: the search for the adapter, the rows' names and the number of runs.
 */
import { adjoint } from "../../src/dense/blocks.js";
import { Random } from "../../src/dense/random.js";
import { chooseAdapter, type AdapterSearch } from "../../src/device/webgpu/adapters.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { relativeError } from "../kernels/operation.js";
import { medianRun } from "../row.js";
import { PRODUCT } from "./peer.js";

const [COUNT, ORDER] = [256, 64];

async function measure({
  search,
  names,
  runs,
}: {
  search: AdapterSearch;
  names: string[];
  runs: number;
}): Promise<void> {
  const { adapter, name: adapterName } = await chooseAdapter(search);
  const navigator = { userAgent: "Node", gpu: { requestAdapter: () => Promise.resolve(adapter) } };
  Object.assign(globalThis, (await import("webgpu")).globals);
  Object.defineProperty(globalThis, "navigator", { value: navigator });
  const { init, defaultDevice, jit, lax, numpy } = await import("@jax-js/jax");
  if (!(await init("webgpu")).includes("webgpu")) throw new Error(`jax-js gets no device from ${adapterName}`);
  defaultDevice("webgpu");

  const normal = new Random(0).normalMatrix(ORDER, ORDER);
  const matrix = normal.applyAdjoint(normal).shifted(-ORDER);
  const entries = Float32Array.from({ length: COUNT * ORDER ** 2 }, (_, k) => matrix.real[k % ORDER ** 2]);
  const a = numpy.array(entries, { shape: [COUNT, ORDER, ORDER] });
  for (const name of names) {
    const compute = jit((x: typeof a) => (name === PRODUCT ? numpy.matmul(x.ref, x) : lax.linalg.cholesky(x)));
    const run = await medianRun({ runs }, async () => {
      const started = performance.now();
      const result = compute(a.ref);
      // As for our own kernels, the wait is for the work and not for the whole result to be copied.
      await result.ref.slice(0, 0, 0).data();
      const seconds = (performance.now() - started) / 1000;
      // Stored by rows, so this is the transpose.
      const got = new DenseMatrix(
        ORDER,
        ORDER,
        Float64Array.from((await result.slice(COUNT - 1).data()) as Float32Array),
      );
      const [rebuilt, want] = name === PRODUCT ? [got, matrix.apply(matrix)] : [adjoint(got).apply(got), matrix];
      return { seconds, residual: relativeError(rebuilt, want) };
    });
    console.log(JSON.stringify({ ...run, device: `jax-js on ${adapterName}` }));
  }
}

try {
  await measure(JSON.parse(process.argv[2]) as Parameters<typeof measure>[0]);
  process.exit(0);
} catch (error) {
  console.error(String(error).replaceAll("\n", " "));
  process.exit(1);
}
