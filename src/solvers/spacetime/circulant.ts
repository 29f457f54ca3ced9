/**
 * The α-circulant solve (Kressner, Massei and Zhu, Algorithm 1). What the last steps of a window would pass on to the
 * next enters its own first steps instead, times α. Scaling step k by α^(k/ℓ) then makes B₁ and B₂ circulant, and an
 * FFT along time leaves an independent system for each frequency.
 */
import { Fft, multiplyEntries, phases, zeroPlanes, type Planes } from "../../dense/fft.js";
import type { Block } from "../../device/block.js";
import { Resource } from "../../device/disposal.js";
import { FourierPlan } from "../../device/linalg/fft.js";
import type { Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { F64_ROUNDOFF, type Scalar } from "../../matrix/scalar.js";
import { CoupledSystems } from "./coupled.js";
import { reshaped } from "./separable.js";
import type { SpaceTime } from "./system.js";
import type { Side } from "./time-operator.js";

/** How often α is made smaller when a frequency is singular, and by what. Only a singular step fails them all. */
const RETREATS = 2;
const RETREAT = 0.3;
const SYMBOL_ROUNDINGS = 32;

export class Circulant extends Resource {
  private readonly memory: Workspace;
  private readonly forward: FourierPlan;
  private readonly backward: FourierPlan;

  private constructor(
    private readonly system: SpaceTime,
    readonly steps: number,
    /** |α| */
    readonly radius: number,
    angle: number,
    private readonly frequencies: readonly Frequency[],
    private readonly systems: CoupledSystems,
  ) {
    super();
    using memory = system.work.scope();
    const before = zeroPlanes(steps);
    for (const { index, weight } of frequencies) before.real[index] = weight / steps;
    this.forward = new FourierPlan(memory, steps, { sign: -1, before: roots(steps, radius, angle) });
    this.backward = new FourierPlan(memory, steps, { sign: 1, before, after: roots(steps, 1 / radius, -angle) });
    this.memory = memory.move();
  }

  /** For α = radius·exp(iπ·angle), with 0 ≤ angle < 2. @throws SingularMatrixError */
  static async of(system: SpaceTime, steps: number, radius: number, angle = 0): Promise<Circulant> {
    const { stages } = system.time;
    const scaling = roots(steps, radius, angle);
    const symbolOf = (side: Side, i: number, j: number): Planes => {
      const symbol = zeroPlanes(steps);
      for (let lag = 0; lag < steps; lag++) symbol.real[lag] = system.time.entry(side, lag * stages + i, j);
      multiplyEntries(symbol, scaling);
      const noise = SYMBOL_ROUNDINGS * F64_ROUNDOFF * symbol.real.reduce((sum, tap) => sum + Math.abs(tap), 0);
      new Fft(steps).forward(symbol);
      // At α = 1 the taps of a derivative add up to 0. Their rounding error would pass a singular A off as regular.
      if (Math.hypot(symbol.real[0], symbol.imag[0]) <= noise) symbol.real[0] = symbol.imag[0] = 0;
      return symbol;
    };
    const mass = Array.from({ length: stages ** 2 }, (_, at) => symbolOf("mass", at % stages, Math.floor(at / stages)));
    const stiffness = symbolOf("stiffness", 0, 0);
    const frequencies = distinctFrequencies(steps, system.field === "real" ? angle : undefined);
    const couplings = frequencies.map(({ index, isReal }) => {
      const at = ({ real, imag }: Planes): Scalar => (isReal ? real[index] : { re: real[index], im: imag[index] });
      return {
        mass: DenseMatrix.fromFunction(stages, stages, (i, j) => at(mass[i + j * stages])),
        stiffness: at(stiffness),
      };
    });
    const systems = await CoupledSystems.of(system, couplings);
    try {
      return new Circulant(system, steps, radius, angle, frequencies, systems);
    } catch (error) {
      systems.dispose();
      throw error;
    }
  }

  /** X(α), and of real data its real part. This is one parallel loop, and counts as an iteration. */
  async solve(g: DenseMatrix): Promise<DenseMatrix> {
    const { system, steps, frequencies } = this;
    const columnsOf = (block: Block): Block[] => frequencies.map(({ index }) => block.column(index));
    const x = await system.onDevice(reshaped(g, g.rows * system.time.stages, steps), async (work, rhs) => {
      const solutions = work.zero(rhs.rows, steps, "complex");
      {
        using scratch = work.scope();
        await this.systems.solve(columnsOf(this.forward.apply(scratch, rhs)), columnsOf(solutions));
      }
      const result = this.backward.apply(work, solutions);
      return system.field === "real" ? result.re : result;
    });
    system.monitor.iterations++;
    return reshaped(x, g.rows, g.cols);
  }

  dispose(): void {
    this.memory.dispose();
    this.systems.dispose();
  }
}

/** `make` at this radius or, if a frequency is singular there, as A itself is at α = 1 without damping, at a smaller one. */
export async function atRegularRadius<Result>(
  radius: number,
  make: (radius: number) => Promise<Result>,
): Promise<Result> {
  for (let retreats = 0; ; retreats++) {
    try {
      return await make(radius * RETREAT ** retreats);
    } catch (cause) {
      if (!(cause instanceof SingularMatrixError)) throw cause;
      if (retreats < RETREATS) continue;
      throw new SingularMatrixError(
        `a frequency of the α-circulant system is singular at α = ${radius} and at ${RETREATS} smaller values: ` +
          "try another alpha or window, or stepping",
        { cause },
      );
    }
  }
}

/** α^(k/ℓ) for k = 0..ℓ − 1, on one branch. */
function roots(steps: number, radius: number, angle: number): Planes {
  const { real, imag } = phases(steps, (k) => (angle * k) / steps);
  const damped = (value: number, k: number): number => value * radius ** (k / steps);
  return { real: real.map(damped), imag: imag.map(damped) };
}

interface Frequency {
  readonly index: number;
  /** 2 if it also stands for its conjugate. */
  readonly weight: number;
  readonly isReal: boolean;
}

/** With real data and a real α, frequency j is the conjugate of frequency `angle` − j, and one of the two will do. */
function distinctFrequencies(steps: number, angle: number | undefined): Frequency[] {
  return Array.from({ length: steps }, (_, index): Frequency[] => {
    if (angle !== 0 && angle !== 1) return [{ index, weight: 1, isReal: false }];
    const partner = (steps + angle - index) % steps;
    return partner < index ? [] : [{ index, weight: partner === index ? 1 : 2, isReal: partner === index }];
  }).flat();
}
