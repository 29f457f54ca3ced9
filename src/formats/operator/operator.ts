/** The caller's own linear maps. */
import { combine, sideBySide } from "../../dense/vectors.js";
import { BandedMatrix } from "../../matrix/banded.js";
import { describeShape, requireOneOf, requireShape, requireSquare } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { commonField, conjugate, fieldOf, imagOf, realOf, type Field, type Scalar } from "../../matrix/scalar.js";
import { SparseMatrix } from "../../matrix/sparse.js";

/**
 * A matrix A that is known only by what it does to blocks of vectors on the host. Its functions may be asynchronous,
 * and must leave their arguments as they are. A real operator gets complex vectors only with a complex shift.
 */
export interface Operator {
  /** The number of rows. */
  readonly rows: number;
  /** The number of columns. */
  readonly cols: number;
  /** Default `"real"`. */
  readonly field?: Field;
  /** Whether A = Aᴴ, which makes the two adjoint functions needless. */
  readonly isHermitian?: boolean;
  /** AX */
  apply(x: DenseMatrix): MatrixInput | Promise<MatrixInput>;
  /** AᴴX */
  applyAdjoint?(x: DenseMatrix): MatrixInput | Promise<MatrixInput>;
  /** (A + shift·E)⁻¹B, where E is the mass matrix that the solver was given, or else the identity. */
  solveShifted?(shift: Scalar, b: DenseMatrix): MatrixInput | Promise<MatrixInput>;
  /** (A + shift·E)⁻ᴴB */
  solveShiftedAdjoint?(shift: Scalar, b: DenseMatrix): MatrixInput | Promise<MatrixInput>;
}

export function hasProducts(input: unknown): input is Operator {
  return typeof input === "object" && input !== null && "apply" in input && typeof input.apply === "function";
}

/** Whether only its products are known. Host matrices have products too, but a solver wants their entries. */
export function isOperator(input: unknown): input is Operator {
  return hasProducts(input) && ![DenseMatrix, SparseMatrix, BandedMatrix].some((kind) => input instanceof kind);
}

/** A − offset·I for a caller's operator, of which every answer is checked. */
export class CheckedOperator {
  readonly rows: number;
  readonly cols: number;
  readonly field: Field;
  readonly hermitian: boolean;

  constructor(
    readonly name: string,
    private readonly operator: Operator,
    private readonly offset: number,
  ) {
    ({ rows: this.rows, cols: this.cols, field: this.field = "real", isHermitian: this.hermitian = false } = operator);
    requireShape(this.rows, this.cols);
    requireOneOf(`the field of ${name}`, this.field, ["real", "complex"]);
    if (this.hermitian) requireSquare(name, this);
  }

  get hasAdjoint(): boolean {
    return this.hermitian || this.operator.applyAdjoint !== undefined;
  }

  get canSolve(): boolean {
    return this.operator.solveShifted !== undefined;
  }

  async times(x: DenseMatrix, adjoint: boolean): Promise<DenseMatrix> {
    const method = adjoint && !this.hermitian ? "applyAdjoint" : "apply";
    const y = await this.call(
      method,
      (part) => this.operator[method]?.(part),
      x,
      this.field,
      adjoint ? this.cols : this.rows,
    );
    return this.offset === 0 ? y : combine(1, y, -this.offset, x);
  }

  /** With a Hermitian mass matrix, or none, `hermitianPencil` lets `solveShifted` serve for the adjoint too. */
  solve(shift: Scalar, b: DenseMatrix, adjoint: boolean, hermitianPencil: boolean): Promise<DenseMatrix> {
    const method = adjoint && !hermitianPencil ? "solveShiftedAdjoint" : "solveShifted";
    const re = realOf(shift) - this.offset;
    const moved = fieldOf(shift) === "real" ? re : { re, im: imagOf(shift) };
    const own = adjoint && hermitianPencil ? conjugate(moved) : moved;
    const field = commonField(this.field, fieldOf(shift));
    return this.call(method, (part) => this.operator[method]?.(own, part), b, field, this.rows);
  }

  private async call(
    method: keyof Operator,
    map: (x: DenseMatrix) => MatrixInput | Promise<MatrixInput> | undefined,
    x: DenseMatrix,
    field: Field,
    rows: number,
  ): Promise<DenseMatrix> {
    if (this.operator[method] === undefined) throw new InputError(`${this.name} needs ${method} for this method`);
    if (x.cols === 0) return DenseMatrix.zeros(rows, 0, commonField(field, x.field));
    const split = field === "real" && x.imag !== undefined;
    const parts = split ? [x.real, x.imag].map((part) => new DenseMatrix(x.rows, x.cols, part)) : [x];
    // A copy, so that a function that works in place after all does no harm.
    const argument = sideBySide(...parts);
    const what = `the result of ${method} of ${this.name}`;
    const y = denseMatrix(what, (await map(argument)) as MatrixInput);
    if (y.rows !== rows || y.cols !== argument.cols) {
      throw new InputError(`${what} must be ${rows}×${argument.cols}, but is ${describeShape(y)}`);
    }
    if (field === "real" && y.imag) throw new InputError(`${what} is complex: give the operator the field "complex"`);
    // The caller may reuse the array that it returned.
    const { real, imag } = sideBySide(y, DenseMatrix.zeros(rows, 0, field));
    const length = rows * x.cols;
    return new DenseMatrix(rows, x.cols, real.subarray(0, length), split ? real.subarray(length) : imag);
  }
}
