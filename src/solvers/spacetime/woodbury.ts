/**
 * ParaDiag by the Woodbury formula, with α-acceleration (Gander and Palitta, Algorithms 3.1 and 4.1). The α-circulant
 * operator C exceeds the true one by W(X), which wraps the last steps around into the first b equations. So
 *
 *     X = C⁻¹(G + [V, 0]),   where   J(V) = V − W(C⁻¹[V, 0]) = W(C⁻¹G),
 *
 * and the residual of this small system is that of X. For small α, J is close to the identity.
 */
import { fromBlocks, scaled, setBlock } from "../../dense/blocks.js";
import { solve } from "../../dense/elimination.js";
import { multiply } from "../../dense/product.js";
import { columns, combine, frobeniusNorm, sideBySide, subtract } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { KrylovBasis } from "../krylov/basis.js";
import { pencilOf, type DevicePencil } from "../krylov/pencil.js";
import { atRegularRadius, Circulant } from "./circulant.js";
import { radiusFor } from "./paradiag.js";
import { uploadDirections } from "./projection.js";
import { reshaped } from "./separable.js";
import type { SpaceTime, WindowSolver } from "./system.js";

/** The paper's α. A lower precision needs a larger one. */
const ALPHA = 1e-4;
/** What is left after so many inner steps goes to the next round of refinement. */
const MOST_STEPS = 24;
/** The same holds once the images of the basis under J have this many entries. */
const MOST_ENTRIES = 2 ** 24;

export async function woodbury(system: SpaceTime, steps: number, alpha?: number): Promise<WindowSolver> {
  const circulant = await atRegularRadius(alpha ?? Math.max(ALPHA, radiusFor(system)), (radius) =>
    Circulant.of(system, steps, radius),
  );
  const pencil = pencilOf(system.operator);
  const wrap = new WrapAround(system, circulant);
  const solver = {
    linear: false,
    rank: 0,
    async solve(g: DenseMatrix, target: number): Promise<DenseMatrix> {
      const first = await circulant.solve(g);
      const b = await wrap.of(first);
      if (!(frobeniusNorm(b) > target)) return first;
      const { v, dimension } = await innerSolve(system, pencil, wrap, b, target);
      solver.rank = Math.max(solver.rank, dimension);
      return combine(1, first, 1, await wrap.response(v));
    },
    [Symbol.dispose](): void {
      pencil[Symbol.dispose]();
      circulant.dispose();
    },
  };
  return solver;
}

/** Galerkin's condition for J(V) = B on the block Krylov space of M⁻¹A and M⁻¹B, times M. */
async function innerSolve(
  system: SpaceTime,
  pencil: DevicePencil,
  wrap: WrapAround,
  b: DenseMatrix,
  target: number,
): Promise<{ v: DenseMatrix; dimension: number }> {
  using work = system.work.scope();
  using basis = await KrylovBasis.start(work, pencil, uploadDirections(work, b, system.field));
  const [n, width] = [b.rows, b.cols];
  const flat = (x: DenseMatrix): DenseMatrix => reshaped(x, n * width, 1);
  let [trial, images] = [DenseMatrix.zeros(n, 0), DenseMatrix.zeros(n * width, 0)];
  for (let step = 1; ; step++) {
    const fresh = await pencil.timesMass((await work.download([basis.vectors.colRange(trial.cols)]))[0]);
    for (let i = 0; i < fresh.cols; i++) {
      images = sideBySide(images, ...(await wrap.images(columns(fresh, i, i + 1))).map(flat));
    }
    trial = sideBySide(trial, fresh);

    // Unknown i·width + j is the weight of trial vector i in column j of V.
    const size = trial.cols * width;
    const tested = (x: DenseMatrix): DenseMatrix =>
      reshaped(multiply({ adjoint: trial }, reshaped(x, n, width * x.cols)), size, x.cols);
    const y = solve(tested(images), tested(flat(b)));
    const residual = frobeniusNorm(subtract(flat(b), multiply(images, y)));
    const isFull = step === MOST_STEPS || images.real.length >= MOST_ENTRIES;
    if (residual <= target || isFull || (await basis.multiply()) === 0) {
      const weights = DenseMatrix.fromFunction(trial.cols, width, (i, j) => y.get(i * width + j));
      return { v: multiply(trial, weights), dimension: trial.cols };
    }
  }
}

/** For a window that is longer than the reach of the scheme. */
export class WrapAround {
  /** How many equations it reaches: those of whole steps. */
  private readonly width: number;
  private readonly length: number;

  constructor(
    private readonly system: SpaceTime,
    private readonly circulant: Circulant,
  ) {
    const { stages, reach } = system.time;
    this.length = circulant.steps * stages;
    this.width = stages * Math.ceil(reach / stages);
  }

  /** W(X), which is also the residual of X = C⁻¹G. */
  async of(x: DenseMatrix): Promise<DenseMatrix> {
    const { system, width, length } = this;
    return scaled(this.circulant.radius, await system.carry(columns(x, length - width), width));
  }

  /** C⁻¹[V, 0], in one parallel loop. */
  response(v: DenseMatrix): Promise<DenseMatrix> {
    return this.circulant.solve(fromBlocks([[v, DenseMatrix.zeros(v.rows, this.length - v.cols)]]));
  }

  /** J(v·eⱼᵀ) for each j. C commutes with the α-cyclic shift in time, so one loop for each stage serves all steps. */
  async images(v: DenseMatrix): Promise<DenseMatrix[]> {
    const { width, length } = this;
    const { stages } = this.system.time;
    const impulse = (j: number): DenseMatrix => {
      const x = DenseMatrix.zeros(v.rows, width, v.field);
      setBlock(x, 0, j, v);
      return x;
    };
    const images: DenseMatrix[] = [];
    for (let stage = 0; stage < stages; stage++) {
      const x = await this.response(impulse(stage));
      for (let delay = 0; delay < width; delay += stages) {
        const late = scaled(this.circulant.radius, columns(x, length - delay));
        const delayed = sideBySide(late, columns(x, 0, length - delay));
        images[delay + stage] = subtract(impulse(delay + stage), await this.of(delayed));
      }
    }
    return images;
  }
}
