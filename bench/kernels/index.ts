/** The rate of each batched operation, on blocks of the sizes that the solvers use. */
import type { Block } from "../../src/device/block.js";
import { Job } from "../../src/device/job.js";
import { cholesky } from "../../src/device/linalg/cholesky.js";
import { hermitianEigenpairs, svd } from "../../src/device/linalg/jacobi.js";
import { lu } from "../../src/device/linalg/lu.js";
import { columnNorms } from "../../src/device/linalg/norms.js";
import { qr } from "../../src/device/linalg/qr.js";
import { truncate } from "../../src/device/linalg/reveal.js";
import { solveTriangular } from "../../src/device/linalg/triangular.js";
import { Workspace } from "../../src/device/workspace.js";
import type { Field } from "../../src/matrix/scalar.js";
import { medianRun, type Benchmark } from "../row.js";

interface Operation {
  readonly name: string;
  readonly count: number;
  readonly rows: number;
  readonly cols: number;
  readonly field?: Field;
  /** Whether the blocks are to be positive definite. */
  readonly definite?: boolean;
  /** Of one real block, by the textbook count and not by what the algorithm spends. */
  readonly flops: number;
  run(work: Workspace, blocks: Block[], others: Block[]): unknown;
}

const N = 64;
const leaves = { count: 256, rows: N, cols: N };
const multiply: Operation["run"] = (work, blocks, others) => work.products(blocks.map((a, k) => [a, others[k]]));

const OPERATIONS: readonly Operation[] = [
  { name: "product", ...leaves, flops: 2 * N ** 3, run: multiply },
  { name: "complex product", ...leaves, field: "complex", flops: 2 * N ** 3, run: multiply },
  { name: "product", count: 8, rows: 256, cols: 256, flops: 2 * 256 ** 3, run: multiply },
  {
    name: "sum",
    ...leaves,
    flops: N * N,
    run: (work, blocks, others) => work.add(blocks.map((source, k) => ({ source, target: others[k], beta: 1 }))),
  },
  { name: "column norms", ...leaves, flops: 2 * N * N, run: (work, blocks) => columnNorms(work, blocks) },
  { name: "Cholesky", ...leaves, definite: true, flops: N ** 3 / 3, run: cholesky },
  { name: "LU", ...leaves, flops: (2 * N ** 3) / 3, run: lu },
  { name: "complex LU", ...leaves, field: "complex", flops: (2 * N ** 3) / 3, run: lu },
  {
    name: "triangular solve",
    ...leaves,
    definite: true,
    flops: N ** 3,
    run: (work, blocks, others) =>
      solveTriangular(
        work,
        blocks.map((t, k) => ({ t, b: others[k] })),
        "lower",
      ),
  },
  { name: "QR", count: 64, rows: 256, cols: N, flops: 2 * N * N * (256 - N / 3), run: qr },
  { name: "QR", count: 1, rows: 16_384, cols: N, flops: 2 * N * N * 16_384, run: qr },
  {
    name: "pivoted QR",
    ...leaves,
    count: 64,
    flops: (4 * N ** 3) / 3,
    run: (work, blocks) => truncate(work, blocks, 0),
  },
  { name: "SVD", count: 16, rows: 32, cols: 32, flops: 21 * 32 ** 3, run: svd },
  { name: "eigenpairs", count: 16, rows: 32, cols: 32, definite: true, flops: 9 * 32 ** 3, run: hermitianEigenpairs },
];

function randomBlocks(work: Workspace, { count, rows, cols, field = "real", definite }: Operation): Block[] {
  const blocks = work.upload(
    Array.from({ length: count }, () => ({ source: work.job.random.normalMatrix(rows, cols) })),
  );
  if (field === "complex") return work.copies(blocks, field, { re: 0.6, im: 0.8 });
  return definite ? work.products(blocks.map((a) => [a, a.adjoint])) : blocks;
}

export const KERNELS: readonly Benchmark[] = OPERATIONS.map((operation) => {
  const { count, rows, cols, field, flops } = operation;
  const name = `kernel/${operation.name}, ${count} of ${rows}×${cols}`;
  return {
    name,
    cases: (setting) =>
      setting.device.processor.backends.map((backend) => ({
        name,
        precision: backend.precision,
        async measure() {
          using inputs = new Workspace(backend, new Job());
          const originals = randomBlocks(inputs, operation);
          const { seconds } = await medianRun(setting, async () => {
            using work = inputs.scope();
            const [blocks, others] = [work.copies(originals), work.copies(originals)];
            await work.download([]);
            const started = performance.now();
            await operation.run(work, blocks, others);
            await work.download([]);
            return { seconds: (performance.now() - started) / 1000 };
          });
          const gigaflops = (count * flops * (field === "complex" ? 4 : 1)) / seconds / 1e9;
          return { seconds, gigaflops };
        },
      })),
  };
});
