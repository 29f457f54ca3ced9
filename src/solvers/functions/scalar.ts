/** The functions that can be taken of a matrix, as the caller states them. */
import { requireFiniteNumber, requireFiniteScalar, requireList, requireOneOf } from "../../matrix/checks.js";
import { DomainError, InputError, NumericalError } from "../../matrix/errors.js";
import type { Complex, Scalar } from "../../matrix/scalar.js";
import type { TreeOptions } from "../../tree/block-tree.js";
import type { SolverOptions } from "../monitor.js";

export const FUNCTION_NAMES = ["exp", "sqrt", "invsqrt", "log", "sign", "fermi"] as const;

export type FunctionName = (typeof FUNCTION_NAMES)[number];

/**
 * A name, where `"fermi"` is 1/(1 + eˣ); or the caller's own function of a real number, for a Hermitian matrix; or an
 * analytic function of a complex number, for any matrix.
 */
export type ScalarFunction = FunctionName | ((x: number) => Scalar) | { readonly complex: (z: Complex) => Scalar };

/** The options of `applyMatrixFunction` and `updateMatrixFunction`, which `matrixFunction` has too. */
export interface FunctionOptions extends Omit<SolverOptions<never>, "method">, Omit<TreeOptions, "colTree"> {
  /** The t of f(tA). Default 1. */
  readonly scale?: number;
  /**
   * The poles of the Krylov spaces, in the units of tA, which are used in turn. `Infinity` stands for a product, and a
   * complex pole brings its conjugate along. By default the named functions choose theirs, and others get `[Infinity]`.
   */
  readonly poles?: readonly Scalar[];
}

export function requireFunction(f: ScalarFunction, options: FunctionOptions): void {
  const { scale = 1, poles } = options;
  const given: unknown = f;
  if (typeof f === "string") requireOneOf("the function", f, FUNCTION_NAMES);
  else if (typeof given !== "function" && typeof (given as { complex?: unknown } | null)?.complex !== "function") {
    throw new InputError(
      `the function must be one of ${FUNCTION_NAMES.join(", ")}, a function, or { complex: a function }`,
    );
  }
  requireFiniteNumber("scale", scale);
  if (poles === undefined) return;
  requireList("the poles", poles);
  if (poles.length === 0) throw new InputError("poles must not be empty: [Infinity] gives a polynomial space");
  for (const pole of poles) if (pole !== Infinity) requireFiniteScalar("a pole other than Infinity", pole);
}

/** The caller's answer, which may be infinite or NaN but must be a number. */
export function checkedValue(value: unknown): Scalar {
  if (typeof value === "number") return value;
  const { re, im } = (value ?? {}) as Partial<Complex>;
  if (typeof re === "number" && typeof im === "number") return im === 0 ? re : { re, im };
  throw new InputError(`the function must return a number or { re, im }, not ${String(value)}`);
}

/** Those with a branch cut along the negative real axis. */
export const hasCut = (f: ScalarFunction): boolean => f === "sqrt" || f === "invsqrt" || f === "log";

export const nameOf = (f: ScalarFunction): string => (typeof f === "string" ? f : "the function");

export const outsideDomain = (f: ScalarFunction, finding: string): DomainError =>
  new DomainError(`the spectrum lies outside the domain of ${nameOf(f)}: ${finding}`);

export const overflow = (f: ScalarFunction, finding = "the result exceeds 1.8e308"): NumericalError =>
  new NumericalError(`${nameOf(f)} of the matrix overflows: ${finding}`);
