import { Random } from "../../src/dense/random.js";
import { medianRun } from "../row.js";
import { CHOLESKY, PRODUCT, type Peer } from "./peer.js";

type Library = typeof import("ml-matrix");

/** The timed part, which returns its check. */
function prepare({ Matrix, CholeskyDecomposition }: Library, versus: string, n: number): () => () => number {
  const random = new Random(0);
  const error = (got: InstanceType<typeof Matrix>, want: InstanceType<typeof Matrix>): number =>
    Matrix.sub(got, want).norm() / want.norm();
  if (versus === "gp/hodlr") {
    const x = Array.from({ length: n }, () => 100 * random.uniform());
    const y = Matrix.columnVector(x.map((value) => Math.sin(value) + 0.1 * random.normal()));
    // Subnormal entries would slow the factorization down many times over.
    const entry = (i: number, j: number): number =>
      Math.exp(Math.max(-60, -((x[i] - x[j]) ** 2) / 2)) + (i === j ? 0.01 : 0);
    return () => {
      const k = new Matrix(x.map((_, i) => x.map((_, j) => entry(i, j))));
      const alpha = new CholeskyDecomposition(k).solve(y);
      return () => error(k.mmul(alpha), y);
    };
  }
  const normal = random.normalMatrix(64, 64);
  const source = versus === PRODUCT ? normal : normal.applyAdjoint(normal).shifted(-64);
  const blocks = Array.from({ length: 256 }, () => new Matrix(source.toArray() as number[][]));
  return () => {
    if (versus === PRODUCT) {
      const [c] = blocks.map((a) => a.mmul(a));
      return () => error(c, new Matrix(source.apply(source).toArray() as number[][]));
    }
    const [l] = blocks.map((a) => new CholeskyDecomposition(a).lowerTriangularMatrix);
    return () => error(l.mmul(l.transpose()), blocks[0]);
  };
}

export const ML_MATRIX: Peer = {
  id: "ml-matrix",
  precision: "f64",
  rivals: [
    { versus: PRODUCT, method: "mmul" },
    { versus: CHOLESKY, method: "CholeskyDecomposition" },
    { versus: "gp/hodlr", n: 1000, method: "dense Cholesky" },
  ],
  async *measure(rivals, runs) {
    const library = await import("ml-matrix");
    for (const { versus, n = 0 } of rivals) {
      const timed = prepare(library, versus, n);
      const run = await medianRun({ runs }, () => {
        const started = performance.now();
        const check = timed();
        return Promise.resolve({ seconds: (performance.now() - started) / 1000, residual: check() });
      });
      yield { ...run, device: "ml-matrix" };
    }
  },
};
