import { hostZeros, requireCallable, requireInteger, requireList } from "./checks.js";
import { DenseMatrix } from "./dense.js";
import { InputError } from "./errors.js";
import type { Field, Scalar } from "./scalar.js";

/** @internal */
export const describeModes = (shape: readonly number[]): string => shape.join("×");

/** @internal The number of entries of an array with these sizes. */
export const countEntries = (shape: readonly number[]): number => shape.reduce((count, size) => count * size, 1);

/** An array of f64 entries on the host with one or more modes. The first index runs fastest, as in a `DenseMatrix`. */
export class DenseTensor {
  /** The size of each mode. */
  readonly shape: readonly number[];

  /** Wraps the arrays without copying them: entry (i, j, k) is `real[i + shape[0] * (j + shape[1] * k)]`. */
  constructor(
    shape: readonly number[],
    /** The real parts, with the first index running fastest. */
    readonly real: Float64Array,
    /** The imaginary parts, laid out alike; absent from a real tensor. */
    readonly imag?: Float64Array,
  ) {
    requireModes(shape);
    this.shape = Object.freeze([...shape]);
    const count = countEntries(this.shape);
    for (const part of imag ? [real, imag] : [real]) {
      if (!(part instanceof Float64Array)) throw new InputError("the entries of a DenseTensor must be a Float64Array");
      if (part.length !== count) {
        throw new InputError(`a ${describeModes(this.shape)} tensor has ${count} entries, not ${part.length}`);
      }
    }
  }

  /** All zero, and real by default. */
  static zeros(shape: readonly number[], field: Field = "real"): DenseTensor {
    requireModes(shape);
    const part = (): Float64Array => hostZeros(countEntries(shape), `a dense ${describeModes(shape)} tensor`);
    return new DenseTensor(shape, part(), field === "complex" ? part() : undefined);
  }

  /** The tensor with `entry(i, j, …)` at (i, j, …); complex if any entry is given as `{re, im}`. */
  static fromFunction(shape: readonly number[], entry: (...index: number[]) => Scalar): DenseTensor {
    requireCallable("entry", entry);
    const count = DenseTensor.zeros(shape).real.length;
    const index = Array.from(shape, () => 0);
    const { real, imag } = DenseMatrix.fromFunction(count, 1, () => {
      const value = entry(...index);
      for (let mode = 0; mode < index.length && ++index[mode] === shape[mode]; mode++) index[mode] = 0;
      return value;
    });
    return new DenseTensor(shape, real, imag);
  }

  /** Whether the entries are real or complex. */
  get field(): Field {
    return this.imag ? "complex" : "real";
  }

  /** The entry with one index for each mode, from 0: a number in a real tensor, `{re, im}` in a complex one. */
  get(...index: number[]): Scalar {
    const { shape, real, imag } = this;
    if (index.length !== shape.length) {
      throw new InputError(`a ${describeModes(shape)} tensor takes ${shape.length} indices, not ${index.length}`);
    }
    for (const [mode, i] of index.entries()) requireInteger(`the index of mode ${mode}`, i, 0, shape[mode] - 1);
    const at = index.reduceRight((offset, i, mode) => offset * shape[mode] + i, 0);
    return imag ? { re: real[at], im: imag[at] } : real[at];
  }

  /** @internal The same entries, not copied, as a matrix whose rows run over the first `modes` modes. */
  asMatrix(modes = 1): DenseMatrix {
    const { shape, real, imag } = this;
    return new DenseMatrix(countEntries(shape.slice(0, modes)), countEntries(shape.slice(modes)), real, imag);
  }
}

function requireModes(shape: readonly number[]): void {
  requireList("the shape of a tensor", shape);
  if (shape.length === 0) throw new InputError("a tensor must have at least one mode");
  for (const size of shape) requireInteger("the size of a mode", size, 0);
}
