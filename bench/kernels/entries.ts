/** The kernels that compute the entries of their matrix as they go. */
import { Fft } from "../../src/dense/fft.js";
import { covariances } from "../../src/device/linalg/covariance.js";
import { FourierPlan } from "../../src/device/linalg/fft.js";
import { DenseMatrix } from "../../src/matrix/dense.js";
import { CauchyFactor } from "../../src/solvers/eigen/secular/cauchy-factor.js";
import { relativeError, type Operation } from "./operation.js";

const [ROWS, LENGTH] = [256, 1024];
const [LEAVES, LEAF] = [256, 64];
const [POLES, SIDES] = [4096, 8];

const indicesFrom = (first: number, length: number): number[] => Array.from({ length }, (_, k) => first + k);

/** D + zzᵀ, with a norm near 1. */
const poles = indicesFrom(0, POLES).map((k) => k / POLES);
const z = poles.map((pole) => (1 + pole) / Math.sqrt(4 * POLES));
const equation = { rows: indicesFrom(0, POLES), poles, z, sign: 1 } as const;

export const ENTRIES: readonly Operation[] = [
  {
    name: `FFT, ${ROWS} of length ${LENGTH}`,
    flops: ROWS * 5 * LENGTH * Math.log2(LENGTH),
    prepare(work) {
      const source = work.job.random.normalMatrix(ROWS, LENGTH);
      const [plan, [x]] = [new FourierPlan(work, LENGTH, { sign: -1 }), work.upload([{ source }])];
      return () => {
        const y = plan.apply(work, x);
        return async () => {
          const real = Float64Array.from({ length: LENGTH }, (_, j) => source.real[j * ROWS]);
          const want = { real, imag: new Float64Array(LENGTH) };
          new Fft(LENGTH).forward(want);
          return relativeError(
            (await work.download([y.rowRange(0, 1)]))[0],
            new DenseMatrix(1, LENGTH, real, want.imag),
          );
        };
      };
    },
  },
  {
    name: `covariance entries, ${LEAVES} of ${LEAF}×${LEAF}`,
    prepare(work) {
      const points = work.job.random.normalMatrix(LEAVES * LEAF, 2);
      const lists = Array.from({ length: LEAVES }, (_, k) => ({ indices: indicesFrom(k * LEAF, LEAF), weights: 1 }));
      const matern = { polynomial: [1, 1, 0, 0], rate: 1, squared: false } as const;
      const entry = (i: number, j: number): number => {
        const r = Math.hypot(...[0, points.rows].map((axis) => points.real[axis + i] - points.real[axis + j]));
        return (1 + r) * Math.exp(-r);
      };
      return () => {
        const pairs = lists.map((list) => [list, list] as const);
        const [first] = covariances(work, points, matern, pairs);
        return async () =>
          relativeError((await work.download([first]))[0], DenseMatrix.fromFunction(LEAF, LEAF, entry));
      };
    },
  },
  {
    name: `secular equation, ${POLES} roots`,
    prepare: (work) => async () => {
      const roots = new Float64Array(POLES);
      await CauchyFactor.of(work, roots, [equation]);
      // The roots add up to the trace.
      const excess = roots.reduce((sum, root, k) => sum + (root - poles[k] - z[k] ** 2), 0);
      return () => Promise.resolve(Math.abs(excess) / Math.sqrt(POLES));
    },
  },
  {
    name: `Cauchy product, order ${POLES}, ${SIDES} columns`,
    async prepare(work) {
      const roots = new Float64Array(POLES);
      const q = await CauchyFactor.of(work, roots, [equation]);
      // Columns of the identity, so that the result is eigenvectors.
      const chosen = (j: number): number => (j * POLES) / SIDES;
      const [x] = work.upload([{ source: DenseMatrix.fromFunction(POLES, SIDES, (i, j) => Number(i === chosen(j))) }]);
      return () => {
        q.apply(work, [x], false);
        return async () => {
          const [{ real: v }] = await work.download([x]);
          const alongZ = indicesFrom(0, SIDES).map((j) =>
            z.reduce((sum, entry, i) => sum + entry * v[i + j * POLES], 0),
          );
          return relativeError(
            DenseMatrix.fromFunction(POLES, SIDES, (i, j) => poles[i] * v[i + j * POLES] + z[i] * alongZ[j]),
            DenseMatrix.fromFunction(POLES, SIDES, (i, j) => roots[chosen(j)] * v[i + j * POLES]),
          );
        };
      };
    },
  },
];
