import { HierarchicalMatrix } from "../../formats/hierarchical-matrix.js";
import type { OperandInput } from "../../formats/operand.js";
import { isOperator, type Operator } from "../../formats/operator/operator.js";
import { requireOneOf, requireOptions } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import type { LowRankFactors, MatrixInput } from "../../matrix/input.js";
import { TREE_OPTIONS } from "../../tree/block-tree.js";
import { sylvesterLowRank, type LowRankSylvesterOptions, type LowRankSylvesterResult } from "./low-rank/sylvester.js";
import {
  HIERARCHICAL_METHODS,
  sylvesterBanded,
  sylvesterStructured,
  type BandedSylvesterOptions,
  type BandedSylvesterResult,
  type StructuredSylvesterOptions,
  type StructuredSylvesterResult,
} from "./structured/solve.js";

/** For a C that is given as a matrix. */
export const STRUCTURED_METHODS = ["auto", ...HIERARCHICAL_METHODS, "banded"] as const;

/**
 * Solves AX + XB = C for a C with low-rank off-diagonal blocks, and returns X in HODLR or HSS form.
 *
 * @throws SingularMatrixError if the spectra of A and −B meet, or no vertical line separates them.
 */
export function sylvester(
  a: OperandInput,
  b: OperandInput,
  c: OperandInput,
  options?: StructuredSylvesterOptions,
): Promise<StructuredSylvesterResult>;
/** For banded Hermitian A and B and a banded C: X is banded, or banded plus low rank. */
export function sylvester(
  a: MatrixInput,
  b: MatrixInput,
  c: MatrixInput,
  options: BandedSylvesterOptions,
): Promise<BandedSylvesterResult>;
/** For C = u·vᴴ with few columns: X comes in the same form. */
export function sylvester(
  a: OperandInput | Operator,
  b: OperandInput | Operator,
  c: LowRankFactors,
  options?: LowRankSylvesterOptions,
): Promise<LowRankSylvesterResult>;
export async function sylvester(
  a: OperandInput | Operator,
  b: OperandInput | Operator,
  c: OperandInput | LowRankFactors,
  options: StructuredSylvesterOptions | BandedSylvesterOptions | LowRankSylvesterOptions = {},
): Promise<StructuredSylvesterResult | BandedSylvesterResult | LowRankSylvesterResult> {
  requireOptions(options, ["method", "maxIterations", "twoPass", "maxBandwidth", ...TREE_OPTIONS]);
  if (isFactors(c)) return await sylvesterLowRank(a, b, c, options as LowRankSylvesterOptions);
  requireOneOf<string>("the method for a C that is a matrix", options.method ?? "auto", STRUCTURED_METHODS);
  const operands = [withEntries("A", a), withEntries("B", b), c];
  return options.method === "banded"
    ? await sylvesterBanded(operands, options)
    : await sylvesterStructured(operands, options as StructuredSylvesterOptions);
}

const isFactors = (c: unknown): c is LowRankFactors => typeof c === "object" && c !== null && "u" in c && "v" in c;

function withEntries(name: string, input: OperandInput | Operator): OperandInput {
  if (input instanceof HierarchicalMatrix || !isOperator(input)) return input;
  throw new InputError(`${name} can be an operator only if C is given as { u, v }`);
}
