/** The caller's matrices, checked. Equal ones become one operand, and so share their factorizations. */
import { Resource } from "../../../device/disposal.js";
import { HierarchicalMatrix } from "../../../formats/hierarchical-matrix.js";
import { Operand, type CoefficientInput } from "../../../formats/operand.js";
import { isOperator } from "../../../formats/operator/operator.js";
import { describeShape } from "../../../matrix/checks.js";
import { DenseMatrix } from "../../../matrix/dense.js";
import { InputError } from "../../../matrix/errors.js";
import { hostMatrix, type HostMatrix } from "../../../matrix/input.js";
import { areEqual, isIdentity } from "../../../matrix/properties.js";

/** A Kronecker product: a matrix for each mode, or null for the identity. */
export type TermInput = readonly (CoefficientInput | null | undefined)[];

export class Operands extends Resource {
  readonly coefficients: readonly Operand[];
  /** Without their identities. */
  readonly terms: readonly (readonly (Operand | undefined)[])[];
  private readonly byInput = new Map<CoefficientInput, Operand>();
  private readonly entries = new Map<Operand, HostMatrix>();

  constructor(
    coefficients: readonly CoefficientInput[],
    terms: readonly TermInput[],
    private readonly shape: readonly number[],
    private readonly leafSize?: number,
  ) {
    super();
    const fits = (list: unknown): boolean => Array.isArray(list) && list.length === shape.length;
    if (!fits(coefficients)) {
      throw new InputError(`the right-hand side has ${shape.length} modes, and needs a list of as many coefficients`);
    }
    if (!Array.isArray(terms) || !terms.every(fits)) {
      throw new InputError(`terms must be lists of ${shape.length} matrices each, with null for an identity`);
    }
    try {
      this.coefficients = Array.from(coefficients, (input, mode) => this.add(`coefficient ${mode + 1}`, input, mode));
      for (const operand of this.coefficients) operand.requireHermitian();
      this.terms = terms.map((term: TermInput, k) =>
        Array.from(term, (input, mode) => {
          if (input === null || input === undefined) return undefined;
          const operand = this.add(`matrix ${mode + 1} of term ${k + 1}`, input, mode);
          return isIdentity(this.entries.get(operand)) ? undefined : operand;
        }),
      );
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  get distinct(): Operand[] {
    return [...new Set(this.byInput.values())];
  }

  isDense(operand: Operand): boolean {
    return this.entries.get(operand) instanceof DenseMatrix;
  }

  dispose(): void {
    for (const operand of this.distinct) operand.dispose();
  }

  private add(name: string, input: CoefficientInput, mode: number): Operand {
    const operand = this.byInput.get(input) ?? this.open(name, input);
    this.byInput.set(input, operand);
    const [{ tree, field }, n] = [operand, this.shape[mode]];
    if (tree.rows !== n || tree.cols !== n) {
      throw new InputError(
        `sizes differ: ${name} is ${describeShape(tree)}, and that mode of the right-hand side ${n}`,
      );
    }
    if (field === "complex") throw new InputError(`${name} is complex, and the low-rank methods need real data`);
    return operand;
  }

  private open(name: string, input: CoefficientInput): Operand {
    if (input instanceof HierarchicalMatrix || isOperator(input))
      return Operand.of(name, input, { leafSize: this.leafSize });
    const matrix = hostMatrix(name, input);
    for (const [known, entries] of this.entries) if (areEqual(entries, matrix)) return known;
    const operand = Operand.of(name, matrix, { leafSize: this.leafSize });
    this.entries.set(operand, matrix);
    return operand;
  }
}
