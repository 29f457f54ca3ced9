/** The caller's coefficients, checked. Equal matrices become one operand, which is how structure is recognized. */
import { Resource } from "../../device/disposal.js";
import { HierarchicalMatrix } from "../../formats/hierarchical-matrix.js";
import { Operand, type CoefficientInput } from "../../formats/operand.js";
import { isOperator, type Operator } from "../../formats/operator/operator.js";
import { describeShape, requireSquare, type Shape } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import { hostMatrix, type HostMatrix } from "../../matrix/input.js";
import { areEqual, isIdentity } from "../../matrix/properties.js";
import type { Field } from "../../matrix/scalar.js";
import type { TreeOptions } from "../../tree/block-tree.js";

export class Operands extends Resource {
  readonly left: Operand[] = [];
  readonly right: Operand[] = [];
  private readonly identities = new Set<Operand>();
  private readonly sources = new Map<Operand, HostMatrix | HierarchicalMatrix | Operator>();

  constructor(left: readonly CoefficientInput[], right: readonly CoefficientInput[], options: TreeOptions) {
    super();
    if (![left, right].every((list) => Array.isArray(list)) || left.length !== right.length || left.length === 0) {
      throw new InputError("left and right must be lists with one matrix for each term, and at least one");
    }
    try {
      left.forEach((input, i) => this.add(this.left, `left coefficient ${i + 1}`, input, options));
      right.forEach((input, i) => this.add(this.right, `right coefficient ${i + 1}`, input, options));
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  get distinct(): Operand[] {
    return [...this.sources.keys()];
  }

  /** Its entries, if it came as a dense, sparse or banded matrix. */
  entriesOf(operand: Operand): HostMatrix | undefined {
    const source = this.sources.get(operand);
    return source instanceof HierarchicalMatrix || isOperator(source) ? undefined : source;
  }

  isIdentity(operand: Operand): boolean {
    return this.identities.has(operand);
  }

  dispose(): void {
    for (const operand of this.sources.keys()) operand.dispose();
  }

  private add(side: Operand[], name: string, input: CoefficientInput, options: TreeOptions): void {
    const source = input instanceof HierarchicalMatrix || isOperator(input) ? input : hostMatrix(name, input);
    const isSame = (known: Operand): boolean => {
      const entries = this.entriesOf(known);
      if (source instanceof HierarchicalMatrix || isOperator(source)) return this.sources.get(known) === source;
      return entries !== undefined && areEqual(entries, source);
    };
    const operand = this.distinct.find(isSame) ?? Operand.of(name, source, options);
    this.sources.set(operand, source);
    requireSquare(name, operand.tree);
    requireReal(name, operand);
    if (isIdentity(this.entriesOf(operand))) this.identities.add(operand);
    side.push(operand);
    requireRows(name, operand.tree, side[0]);
  }
}

export function requireReal(name: string, { field }: { field: Field }): void {
  if (field === "complex") throw new InputError(`${name} is complex, and multiterm equations must be real`);
}

export function requireRows(name: string, shape: Shape, model: Operand): void {
  if (shape.rows === model.tree.rows) return;
  throw new InputError(`sizes differ: ${model.name} is ${describeShape(model.tree)}, ${name} ${describeShape(shape)}`);
}
