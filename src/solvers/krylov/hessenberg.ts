/**
 * The small problem of GMRES and FOM when L(Z) = V·H + T, (3.13) and (3.14) of Palitta and Kürschner (2021). With
 * G = VᵀT and CᵀC = TᵀT − GᵀG, the residual of Z·y has the norm of βe₁ − [H + G; C]·y. That is a least-squares problem,
 * where the paper's normal equations would lose half of the digits. Without truncation T = 0, and H may be complex.
 */
import { adjoint, stacked, submatrix } from "../../dense/blocks.js";
import { hermitianEigenpairs } from "../../dense/hermitian.js";
import { multiply } from "../../dense/product.js";
import { singularValues, svd } from "../../dense/svd.js";
import { combine, frobeniusNorm, scaleColumns, subtract } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";
import type { Scalar } from "../../matrix/scalar.js";

/** The least residual, or one that is orthogonal to the basis. */
export type Condition = "gmres" | "fom";

export class HessenbergProblem {
  /** Columns of H, of G, and of the upper triangle of TᵀT. */
  private readonly h: Scalar[][] = [];
  private readonly g: number[][] = [];
  private readonly gram: number[][] = [];

  constructor(private readonly beta: number) {}

  append(column: Scalar[]): void {
    this.h.push(column);
  }

  /** The products of the new v with the earlier tⱼ, and of the new t with all vⱼ and all tⱼ. */
  correct(row: readonly number[], column: number[], gram: number[]): void {
    row.forEach((entry, j) => this.g[j].push(entry));
    this.g.push(column);
    this.gram.push(gram);
  }

  get leastSingularValue(): number | undefined {
    return this.h.length > 0 ? singularValues(this.matrix()).at(-1) : undefined;
  }

  /** `y` is the real part of `coefficients`. */
  solve(condition: Condition): { coefficients: DenseMatrix; y: Float64Array; estimate: number } {
    const steps = this.h.length;
    if (steps === 0) return { coefficients: DenseMatrix.zeros(0, 1), y: new Float64Array(), estimate: this.beta };
    const matrix = this.matrix();
    const { u, values, v } = svd(condition === "fom" ? submatrix(matrix, 0, 0, steps, steps) : matrix);
    // A singular matrix, which FOM can meet at any step, gets the solution of least norm.
    const inverses = values.map((value) => (value > steps * Number.EPSILON * values[0] ? this.beta / value : 0));
    const y = multiply(
      scaleColumns(v, (j) => inverses[j]),
      { adjoint: submatrix(u, 0, 0, 1, steps) },
    );
    const rest = multiply(matrix, y);
    rest.real[0] -= this.beta;
    return { coefficients: y, y: y.real, estimate: frobeniusNorm(rest) };
  }

  private matrix(): DenseMatrix {
    const steps = this.h.length;
    const [h, g] = [this.h, this.g].map((columns) =>
      DenseMatrix.fromFunction(steps + 1, steps, (i, j) => columns.at(j)?.at(i) ?? 0),
    );
    if (this.gram.length === 0) return h;
    const gram = DenseMatrix.fromFunction(steps, steps, (i, j) => this.gram[Math.max(i, j)][Math.min(i, j)]);
    const { values, vectors } = hermitianEigenpairs(subtract(gram, multiply({ adjoint: g }, g)));
    return stacked(combine(1, h, 1, g), adjoint(scaleColumns(vectors, (j) => Math.sqrt(Math.max(0, values[j])))));
  }
}
