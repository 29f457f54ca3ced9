/** Batches of small dense blocks. The last block of each batch is checked. */
import { adjoint, gather, scaled } from "../../src/dense/blocks.js";
import { Random } from "../../src/dense/random.js";
import { normsOfColumns, scaleColumns } from "../../src/dense/vectors.js";
import type { Block } from "../../src/device/block.js";
import { cholesky } from "../../src/device/linalg/cholesky.js";
import { hermitianEigenpairs, svd } from "../../src/device/linalg/jacobi.js";
import { lu, solveLu } from "../../src/device/linalg/lu.js";
import { columnNorms } from "../../src/device/linalg/norms.js";
import { qr, timesThinQ } from "../../src/device/linalg/qr.js";
import { truncate } from "../../src/device/linalg/reveal.js";
import { solveTriangular } from "../../src/device/linalg/triangular.js";
import type { Workspace } from "../../src/device/workspace.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import type { Field } from "../../src/matrix/scalar.js";
import { relativeError, type Operation, type Timed } from "./operation.js";

interface Batch {
  readonly count: number;
  readonly rows: number;
  readonly cols: number;
  readonly field?: Field;
  readonly definite?: boolean;
}

interface Operands {
  readonly work: Workspace;
  /** Two batches, whose blocks all equal `matrix`. */
  readonly a: Block[];
  readonly b: Block[];
  readonly matrix: DenseMatrix;
  /** The index of the last block. */
  readonly last: number;
}

/** `flops` are those of one real block. */
function operation(name: string, batch: Batch, flops: number, run: (on: Operands) => ReturnType<Timed>): Operation {
  const { count, rows, cols, field, definite } = batch;
  return {
    name: `${name}, ${count} of ${rows}×${cols}`,
    flops: count * flops * (field === "complex" ? 4 : 1),
    prepare(work) {
      const random = new Random(0);
      const plane = (): Float64Array => random.normalMatrix(rows, cols).real;
      const normal = new DenseMatrix(rows, cols, plane(), field === "complex" ? plane() : undefined);
      const matrix = definite ? normal.applyAdjoint(normal).shifted(-rows) : normal;
      const originals = new Array<Block>(count).fill(work.upload([{ source: matrix }])[0]);
      const [a, b] = [work.copies(originals), work.copies(originals)];
      return () => run({ work, a, b, matrix, last: count - 1 });
    },
  };
}

function multiply({ work, a, b, matrix, last }: Operands): ReturnType<Timed> {
  const c = work.products(a.map((block, k) => [block, b[k]]));
  return async () => relativeError((await work.download([c[last]]))[0], matrix.apply(matrix));
}

function factorLu({ work, a, b, matrix, last }: Operands): ReturnType<Timed> {
  const factors = lu(work, a);
  return async () => {
    solveLu(work, [{ factor: factors[last], b: b[last] }]);
    return relativeError(matrix.apply((await work.download([b[last]]))[0]), matrix);
  };
}

function factorQr({ work, a, matrix, last }: Operands): ReturnType<Timed> {
  const factor = qr(work, a)[last];
  return async () => relativeError((await work.download(timesThinQ(work, [factor], [factor.r])))[0], matrix);
}

const N = 64;
const LEAVES = { count: 256, rows: N, cols: N };
const CORES = { count: 16, rows: 32, cols: 32 };

export const DENSE: readonly Operation[] = [
  operation("product", LEAVES, 2 * N ** 3, multiply),
  operation("complex product", { ...LEAVES, field: "complex" }, 2 * N ** 3, multiply),
  operation("product", { count: 8, rows: 256, cols: 256 }, 2 * 256 ** 3, multiply),
  operation("sum", LEAVES, N * N, ({ work, a, b, matrix, last }) => {
    work.add(a.map((source, k) => ({ source, target: b[k], beta: 1 })));
    return async () => relativeError((await work.download([b[last]]))[0], scaled(2, matrix));
  }),
  operation("column norms", LEAVES, 2 * N * N, async ({ work, a, matrix, last }) => {
    const norms = (await columnNorms(work, a))[last];
    return () => Promise.resolve(Math.max(...normsOfColumns(matrix).map((want, j) => Math.abs(norms[j] / want - 1))));
  }),
  operation("Cholesky", { ...LEAVES, definite: true }, N ** 3 / 3, ({ work, a, matrix, last }) => {
    cholesky(work, a);
    return async () => {
      const [l] = await work.download([a[last]]);
      return relativeError(l.apply(adjoint(l)), matrix);
    };
  }),
  operation("LU", LEAVES, (2 * N ** 3) / 3, factorLu),
  operation("complex LU", { ...LEAVES, field: "complex" }, (2 * N ** 3) / 3, factorLu),
  operation("triangular solve", { ...LEAVES, definite: true }, N ** 3, ({ work, a, b, matrix, last }) => {
    solveTriangular(
      work,
      a.map((t, k) => ({ t, b: b[k] })),
      "lower",
    );
    return async () => {
      const lower = gather(matrix, N, N, (i, j) => (i < j ? -1 : i + j * N));
      return relativeError(lower.apply((await work.download([b[last]]))[0]), matrix);
    };
  }),
  operation("QR", { count: 64, rows: 256, cols: N }, 2 * N * N * (256 - N / 3), factorQr),
  operation("QR", { count: 1, rows: 16_384, cols: N }, 2 * N * N * 16_384, factorQr),
  operation("pivoted QR", { ...LEAVES, count: 64 }, (4 * N ** 3) / 3, async ({ work, a, matrix, last }) => {
    const { q, r } = (await truncate(work, a, 0))[last];
    return async () => {
      const [left, right] = await work.download([q, r]);
      return relativeError(left.apply(right), matrix);
    };
  }),
  operation("SVD", CORES, 21 * 32 ** 3, async ({ work, a, matrix, last }) => {
    const { u, values, v } = (await svd(work, a))[last];
    return async () => {
      const [left, right] = await work.download([u, v.adjoint]);
      return relativeError(scaleColumns(left, (j) => values[j]).apply(right), matrix);
    };
  }),
  operation("eigenpairs", { ...CORES, definite: true }, 9 * 32 ** 3, async ({ work, a, matrix, last }) => {
    const { values, vectors } = (await hermitianEigenpairs(work, a))[last];
    return async () => {
      const [v] = await work.download([vectors]);
      return relativeError(scaleColumns(v, (j) => values[j]).apply(adjoint(v)), matrix);
    };
  }),
];
