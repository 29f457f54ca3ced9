/** Solves with one coefficient of the Kronecker sum, for a different shift in each column. */
import type { Block } from "../../../device/block.js";
import { Resource } from "../../../device/disposal.js";
import { hermitianEigenpairs, type Eigenpairs } from "../../../device/linalg/jacobi.js";
import type { Workspace } from "../../../device/workspace.js";
import type { DeviceOperator, ShiftedFactors } from "../../../formats/operator/device-operator.js";
import { Scale } from "../../../formats/tensor/scale.js";
import type { ModeMap } from "../../../formats/tensor/tree-tensor.js";
import { NotPositiveDefiniteError } from "../../../matrix/errors.js";
import type { Equation } from "./equation.js";

/** Up to this order, two products with the eigenvectors cost less than the sparse solves. */
const DIAGONALIZED_ORDER = 256;

export const notDefinite = (what: string): NotPositiveDefiniteError =>
  new NotPositiveDefiniteError(
    `${what} is not positive definite, as the low-rank methods need; if it is negative definite, change its sign`,
  );

/** In the equation's units the coefficient is weight·matrix. */
export class Mode extends Resource {
  /** Of the coefficient, if it has been diagonalized. */
  eigenpairs: Eigenpairs | undefined;
  private readonly rungs = new Map<number, ShiftedFactors>();

  constructor(
    readonly matrix: DeviceOperator,
    readonly weight: number,
  ) {
    super();
  }

  /**
   * Column j ← (coefficient + shifts[j])⁻¹·column j, nearly: each shift is rounded to a power of two. That costs a
   * preconditioner at most a factor of 2 in condition, and a few dozen factorizations serve all ranks and steps.
   */
  async ladder(roundoff: number, shifts: Float64Array): Promise<ModeMap> {
    const columns = new Map<number, number[]>();
    shifts.forEach((shift, j) => {
      const rung = shift > roundoff * this.weight ? 2 ** Math.round(Math.log2(shift / this.weight)) : 0;
      const known = columns.get(rung);
      if (known) known.push(j);
      else columns.set(rung, [j]);
    });
    const missing = [...columns.keys()].filter((rung) => !this.rungs.has(rung));
    if (missing.length > 0) {
      const factors = await this.matrix.factor(missing);
      for (const rung of missing) this.rungs.set(rung, factors);
    }
    return async (work, x) => {
      const [result] = work.zeros([x], "real", true);
      for (const factors of new Set(this.rungs.values())) {
        using scratch = work.scope();
        const groups = [...columns].filter(([rung]) => this.rungs.get(rung) === factors);
        if (groups.length === 0) continue;
        const places = groups.flatMap(([, own], k) => own.map((j, at) => ({ j, k, at })));
        const sides = scratch.zeros(
          groups.map(([, own]) => ({ rows: x.rows, cols: own.length })),
          "real",
        );
        work.add(places.map(({ j, k, at }) => ({ source: x.column(j), target: sides[k].column(at) })));
        const which = groups.map(([rung]) => factors.shifts.indexOf(rung));
        const solved = await factors.solve(scratch, sides, which);
        const alpha = 1 / this.weight;
        work.add(places.map(({ j, k, at }) => ({ source: solved[k].column(at), target: result.column(j), alpha })));
      }
      return result;
    };
  }

  dispose(): void {
    for (const factors of new Set(this.rungs.values())) factors.dispose();
  }
}

/** Whether shifted solves with the coefficient of this mode are best done in its eigenvectors. */
export function suitsDiagonalization(equation: Equation, mode: number): boolean {
  const operand = equation.operands.coefficients[mode];
  const { rows, norm, canFactor } = equation.matrixOf(operand);
  return rows <= DIAGONALIZED_ORDER || equation.operands.isDense(operand) || !canFactor || norm === 0;
}

/** One for each mode. Equal coefficients share theirs. */
export class Modes extends Resource {
  private constructor(
    readonly list: readonly Mode[],
    private readonly memory: Workspace,
  ) {
    super();
  }

  /** @throws NotPositiveDefiniteError if the eigenvalues show that the Kronecker sum is not positive definite. */
  static async open(work: Workspace, equation: Equation, diagonalizeAll: boolean): Promise<Modes> {
    using memory = work.scope();
    using scratch = work.scope();
    const distinct = new Map<DeviceOperator, Mode>();
    const list = equation.operands.coefficients.map((operand) => {
      const matrix = equation.matrixOf(operand);
      const mode = distinct.get(matrix) ?? new Mode(matrix, Scale.of(matrix.scale).over(equation.unit).value);
      distinct.set(matrix, mode);
      return mode;
    });
    const chosen = [...new Set(list.filter((_, mode) => diagonalizeAll || suitsDiagonalization(equation, mode)))];
    const dense: Block[] = [];
    for (const { matrix } of chosen) dense.push(await matrix.apply(scratch, scratch.identities([matrix], "real")[0]));
    (await hermitianEigenpairs(memory, dense)).forEach(({ values, vectors }, k) => {
      chosen[k].eigenpairs = { values: values.map((value) => value * chosen[k].weight), vectors };
    });
    const [low, high] = spectrumOf(list);
    if (low <= work.roundoff * Math.abs(high)) throw notDefinite("the Kronecker sum");
    return new Modes(list, memory.move());
  }

  dispose(): void {
    for (const mode of new Set(this.list)) mode.dispose();
    this.memory.dispose();
  }
}

/** The extreme eigenvalues of the Kronecker sum; NaN unless all modes have been diagonalized. */
export function spectrumOf(modes: readonly Mode[]): [number, number] {
  const sum = (end: number): number => modes.reduce((s, { eigenpairs }) => s + (eigenpairs?.values.at(end) ?? NaN), 0);
  return [sum(0), sum(-1)];
}
