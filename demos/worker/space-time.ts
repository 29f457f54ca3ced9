import { BandedMatrix, evolve, type EvolveOptions, type Progress, type Report } from "ranktree";
import { advectionDiffusion, laplacian, type EvolutionProblem } from "ranktree/gallery";
import type { TaskContext } from "./protocol.js";

export interface Evolution {
  readonly problem: "heat" | "advection";
  /** Interior points on each side of the unit square. */
  readonly n: number;
  readonly steps: number;
  readonly diffusivity: number;
}

export interface Field {
  /** The n² values of each step, one step after the other, with x fastest. */
  readonly states: Float64Array;
  readonly report: Report;
}

const TORCH_WIDTH = 0.05;

/** u′/ν − Δu = f, where f is a spot that draws a figure of eight. */
function movingTorch(n: number, diffusivity: number): EvolutionProblem & Pick<EvolveOptions, "mass"> {
  const source = (time: number): Float64Array => {
    const [x, y] = [0.5 - 0.3 * Math.cos(2 * Math.PI * time), 0.5 + 0.25 * Math.sin(4 * Math.PI * time)];
    return Float64Array.from({ length: n * n }, (_, k) => {
      const distance = Math.hypot(((k % n) + 1) / (n + 1) - x, (Math.floor(k / n) + 1) / (n + 1) - y);
      return (25 / diffusivity) * Math.exp(-((distance / TORCH_WIDTH) ** 2) / 2);
    });
  };
  const mass = BandedMatrix.fromDiagonals(n * n, { 0: 1 / diffusivity });
  return { a: laplacian({ n, dimensions: 2 }), mass, initial: new Float64Array(n * n), source };
}

export async function simulate(evolution: Evolution, { device, signal, emit }: TaskContext<Progress>): Promise<Field> {
  const { problem, n, steps, diffusivity } = evolution;
  const { a, ...data } =
    problem === "heat" ? movingTorch(n, diffusivity) : advectionDiffusion({ n, viscosity: diffusivity });
  const options = { ...data, dt: 1 / steps, steps, method: "paradiag", device, signal, onProgress: emit } as const;
  const { at, report } = await evolve(a, options);
  return { states: at().real, report };
}
