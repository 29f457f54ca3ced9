/**
 * Many systems M Y Sᵀ + λ A Y = G at once, each with its own small S and λ: the frequencies of ParaDiag, or the starting
 * values of a multistep scheme. The Schur form of S turns one of order s into s shifted solves, one after the other.
 */
import { complexSchur } from "../../dense/schur.js";
import type { Block } from "../../device/block.js";
import { Resource } from "../../device/disposal.js";
import type { ShiftedFactors } from "../../formats/operator/device-operator.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { conjugate, F64_ROUNDOFF, imagOf, modulus, realOf, times, type Scalar } from "../../matrix/scalar.js";
import type { SpaceTime } from "./system.js";

export interface Coupling {
  /** S */
  readonly mass: DenseMatrix;
  /** λ */
  readonly stiffness: Scalar;
}

/** S/λ = QTQᴴ */
interface Triangular {
  readonly q: DenseMatrix;
  readonly t: DenseMatrix;
  /** 1/λ */
  readonly weight: Scalar;
}

/** μM + λA = (A + shift·M)/weight. A λ of zero is moved by one rounding of μ, so that a shift exists. */
export function asShift(mu: Scalar, lambda: Scalar): { shift: Scalar; weight: Scalar } {
  const least = F64_ROUNDOFF * (modulus(mu) || 1);
  const weight = modulus(lambda) < least ? 1 / least : times(conjugate(lambda), modulus(lambda) ** -2);
  const shift = times(mu, weight);
  return { shift: imagOf(shift) === 0 ? realOf(shift) : shift, weight };
}

function triangularForm({ mass, stiffness }: Coupling): Triangular {
  const { q, t } = mass.rows === 1 ? { q: DenseMatrix.identity(1), t: mass } : complexSchur(mass);
  const { weight } = asShift(t.get(0, 0), stiffness);
  return { q, t: DenseMatrix.fromFunction(t.rows, t.cols, (i, j) => times(t.get(i, j), weight)), weight };
}

export class CoupledSystems extends Resource {
  private constructor(
    private readonly system: SpaceTime,
    private readonly forms: readonly Triangular[],
    private readonly factors: ShiftedFactors,
  ) {
    super();
  }

  /** Factors for all shifts in one batch. @throws SingularMatrixError */
  static async of(system: SpaceTime, couplings: readonly Coupling[]): Promise<CoupledSystems> {
    const forms = couplings.map(triangularForm);
    const shifts = forms.flatMap(({ t }) => Array.from({ length: t.rows }, (_, i) => t.get(i, i)));
    const simplest = shifts.map((shift) => (imagOf(shift) === 0 ? realOf(shift) : shift));
    return new CoupledSystems(system, forms, await system.operator.factor(simplest));
  }

  /** Adds Y to y for each system. Column k of g and of the complex y holds the columns of system k, one below the other. */
  async solve(g: readonly Block[], y: readonly Block[]): Promise<void> {
    const { forms, system } = this;
    using work = system.work.scope();
    const [n, order] = [system.order, forms[0].t.rows];
    const part = (block: Block, i: number): Block => block.rowRange(i * n, (i + 1) * n);
    const sides = work.zeros(
      Array.from({ length: order }, () => ({ rows: n, cols: forms.length })),
      "complex",
    );
    const accumulate = (task: (form: Triangular, k: number) => { source: Block; target: Block; alpha: Scalar }): void =>
      work.add(forms.map((form, k) => ({ ...task(form, k), beta: 1 })));

    // With Z = Y·conj(Q), the system is M Z Tᵀ + A Z = G·conj(Q)/λ.
    for (let i = 0; i < order; i++) {
      for (let j = 0; j < order; j++) {
        accumulate(({ q, weight }, k) => ({
          source: part(g[k], j),
          target: sides[i].column(k),
          alpha: times(conjugate(q.get(j, i)), weight),
        }));
      }
    }
    for (let i = order - 1; i >= 0; i--) {
      const z = await this.factors.solve(
        work,
        forms.map((_, k) => sides[i].column(k)),
        forms.map((_, k) => k * order + i),
      );
      for (let j = 0; j < order; j++) {
        accumulate(({ q }, k) => ({ source: z[k], target: part(y[k], j), alpha: q.get(j, i) }));
      }
      if (i === 0) break;
      work.add(z.map((source, k) => ({ source, target: sides[i].column(k) })));
      const weighted = await system.operator.applyMass(work, sides[i]);
      for (let j = 0; j < i; j++) {
        accumulate(({ t }, k) => ({
          source: weighted.column(k),
          target: sides[j].column(k),
          alpha: times(t.get(j, i), -1),
        }));
      }
    }
  }

  dispose(): void {
    this.factors.dispose();
  }
}
