/** Whether entries are real or complex. */
export type Field = "real" | "complex";

/** A complex number. */
export interface Complex {
  /** The real part. */
  readonly re: number;
  /** The imaginary part. */
  readonly im: number;
}

/** A real or complex number. */
export type Scalar = number | Complex;

/** The distance from 1 to the next f64, halved. */
export const F64_ROUNDOFF = 2 ** -53;

export const realOf = (z: Scalar): number => (typeof z === "number" ? z : z.re);
export const imagOf = (z: Scalar): number => (typeof z === "number" ? 0 : z.im);
export const modulus = (z: Scalar): number => Math.hypot(realOf(z), imagOf(z));
export const imaginary = (im: number): Complex => ({ re: 0, im });
export const conjugate = (z: Scalar): Scalar => (typeof z === "number" ? z : { re: z.re, im: -z.im });
export const fieldOf = (z: Scalar): Field => (imagOf(z) === 0 ? "real" : "complex");

/** The smallest field that holds all of the given ones. */
export const commonField = (...fields: Field[]): Field => (fields.includes("complex") ? "complex" : "real");

export function times(y: Scalar, z: Scalar): Scalar {
  if (typeof y === "number" && typeof z === "number") return y * z;
  return { re: realOf(y) * realOf(z) - imagOf(y) * imagOf(z), im: realOf(y) * imagOf(z) + imagOf(y) * realOf(z) };
}

/** A power of two near `size`, or 1 for zero. Dividing by it rounds nothing, and its reciprocal is finite. */
export function powerOfTwoNear(size: number): number {
  return size > 0 ? 2 ** Math.max(-1022, Math.min(1022, Math.round(Math.log2(size)))) : 1;
}

export function isScalar(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return typeof value === "number";
  return "re" in value && "im" in value && typeof value.re === "number" && typeof value.im === "number";
}
