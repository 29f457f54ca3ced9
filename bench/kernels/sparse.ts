/** The kernels that read index tables, on the five-point Laplacian. */
import { scaled, transpose } from "../../src/dense/blocks.js";
import { combine, frobeniusNorm, subtract } from "../../src/dense/vectors.js";
import type { Workspace } from "../../src/device/workspace.js";
import { DeviceSparse } from "../../src/formats/sparse/device-sparse.js";
import { SparseFactorizer } from "../../src/formats/sparse/factorizer.js";
import { Multifrontal } from "../../src/formats/sparse/multifrontal.js";
import { Pencil } from "../../src/formats/sparse/pencil.js";
import { laplacian } from "../../src/gallery/index.js";
import type { DenseMatrix } from "../../src/matrix/dense.js";
import { KroneckerOperator } from "../../src/solvers/multiterm/kronecker.js";
import { relativeError, type Keep, type Operation } from "./operation.js";

const GRID = 100;
const [ORDER, SIDES] = [GRID ** 2, 16];
const grid = laplacian({ n: GRID, dimensions: 2 });
const NORM = 8 * (GRID + 1) ** 2;

async function factored(work: Workspace, keep: Keep): Promise<Multifrontal> {
  const factorizer = keep(new SparseFactorizer(work, new Pencil([{ matrix: grid, scale: NORM }]), work.roundoff));
  return keep((await factorizer.factor([0], "cholesky"))[0]);
}

/** Of x as a solution with the scaled matrix. */
function backwardError(x: DenseMatrix, b: DenseMatrix): number {
  return frobeniusNorm(subtract(scaled(1 / NORM, grid.apply(x)), b)) / frobeniusNorm(x);
}

export const SPARSE: readonly Operation[] = [
  {
    name: `sparse product, order ${ORDER}, ${SIDES} columns`,
    prepare(work) {
      const source = work.job.random.normalMatrix(ORDER, SIDES);
      const [a, [x]] = [DeviceSparse.of(work, grid, 1), work.upload([{ source }])];
      return () => {
        const y = a.apply(work, x);
        return async () => relativeError((await work.download([y]))[0], grid.apply(source));
      };
    },
  },
  {
    name: `multifrontal Cholesky, order ${ORDER}`,
    async prepare(work, keep) {
      const { analysis, form } = await factored(work, keep);
      return async () => {
        const factor = keep((await Multifrontal.factor(work, analysis, form, [{ shift: 0, sign: 1 }]))[0]);
        return async () => {
          const source = work.job.random.normalMatrix(ORDER, 1);
          const [x] = await work.download(Multifrontal.solve(work, [{ factor, b: work.upload([{ source }])[0] }]));
          return backwardError(x, source);
        };
      };
    },
  },
  {
    name: `multifrontal solve, order ${ORDER}, ${SIDES} columns`,
    async prepare(work, keep) {
      const source = work.job.random.normalMatrix(ORDER, SIDES);
      const [factor, [b]] = [await factored(work, keep), work.upload([{ source }])];
      return () => {
        const x = Multifrontal.solve(work, [{ factor, b }]);
        return async () => backwardError((await work.download(x))[0], source);
      };
    },
  },
  {
    name: "Kronecker product, 2 terms of order 400",
    prepare(work) {
      const [a, b] = [laplacian({ n: 400 }), laplacian({ n: 20, dimensions: 2 })];
      const [left, right] = [a, b].map((matrix) => DeviceSparse.of(work, matrix, 1));
      const map = new KroneckerOperator([
        { left, right, weight: 1 },
        { left: right, right: left, weight: 2 },
      ]);
      const source = work.job.random.normalMatrix(400, 400);
      const [x] = work.upload([{ source }]);
      return async () => {
        const y = await map.applyDense(work, x);
        return async () => {
          const [first, second] = [b.apply(transpose(a.apply(source))), a.apply(transpose(b.apply(source)))];
          return relativeError((await work.download([y.transpose]))[0], combine(1, first, 2, second));
        };
      };
    },
  },
];
