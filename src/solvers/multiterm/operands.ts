/** The caller's coefficients, checked. Equal matrices become one operand, which is how structure is recognized. */
import { Resource } from "../../device/disposal.js";
import { HierarchicalMatrix } from "../../formats/hierarchical-matrix.js";
import { Operand, type OperandInput } from "../../formats/operand.js";
import { isOperator, type Operator } from "../../formats/operator/operator.js";
import { describeShape, requireSquare, type Shape } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import { hostMatrix, type HostMatrix } from "../../matrix/input.js";
import type { Field } from "../../matrix/scalar.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import type { TreeOptions } from "../../tree/block-tree.js";

export type CoefficientInput = OperandInput | Operator;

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

export function isIdentity(matrix: HostMatrix | undefined): boolean {
  let [ones, others] = [0, 0];
  matrix?.forEachEntry((i, j, value) => {
    if (i === j && value === 1) ones++;
    else if (value !== 0) others++;
  });
  return ones === matrix?.rows && others === 0;
}

export function requireReal(name: string, { field }: { field: Field }): void {
  if (field === "complex") throw new InputError(`${name} is complex, and multiterm equations must be real`);
}

export function requireRows(name: string, shape: Shape, model: Operand): void {
  if (shape.rows === model.tree.rows) return;
  throw new InputError(`sizes differ: ${model.name} is ${describeShape(model.tree)}, ${name} ${describeShape(shape)}`);
}

/** Whether both are stored alike and have the same entries. */
export function areEqual(a: HostMatrix, b: HostMatrix): boolean {
  const arraysOf = (matrix: HostMatrix): (Float64Array | Int32Array)[] =>
    matrix instanceof SparseMatrix ? [matrix.real, matrix.colStarts, matrix.rowIndices] : [matrix.real];
  const [first, second] = [arraysOf(a), arraysOf(b)];
  return (
    a.rows === b.rows &&
    a.field === b.field &&
    first.length === second.length &&
    first.every((array, k) => array.length === second[k].length && array.every((x, at) => x === second[k][at]))
  );
}
