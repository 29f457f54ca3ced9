/** The built-in covariance functions (Rasmussen and Williams, 2006, section 4.2). */
import type { Profile } from "../../device/backend.js";
import { requireKeys } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";

/** The parameters of a built-in kernel. */
export interface KernelParameters {
  /** The unit of distance. Default 1. */
  readonly length?: number;
  /** The value at distance 0. Default 1. */
  readonly variance?: number;
}

/** variance·k(distance/length) for a built-in k, which a device evaluates. */
export interface RadialKernel extends Required<KernelParameters> {
  /** Which k. */
  readonly name: "gaussian" | "matern12" | "matern32" | "matern52";
}

/** The caller's own symmetric function of two points, which the host evaluates. */
export type KernelFunction = (x: Readonly<Float64Array>, y: Readonly<Float64Array>) => number;

/** A covariance function: a built-in one or the caller's own. */
export type Kernel = RadialKernel | KernelFunction;

/** At length 1 and variance 1. */
export const PROFILES: Readonly<Record<RadialKernel["name"], Profile>> = {
  gaussian: { polynomial: [1, 0, 0, 0], rate: 1 / 2, squared: true },
  matern12: { polynomial: [1, 0, 0, 0], rate: 1, squared: false },
  matern32: { polynomial: [1, 1, 0, 0], rate: Math.sqrt(3), squared: false },
  matern52: { polynomial: [1, 1, 1 / 3, 0], rate: Math.sqrt(5), squared: false },
};

/** exp(−r²/2), with r = distance/length, times the variance. */
export const gaussian = (parameters: KernelParameters = {}): RadialKernel => radialKernel("gaussian", parameters);

/** exp(−r), with r = distance/length, times the variance. */
export const matern12 = (parameters: KernelParameters = {}): RadialKernel => radialKernel("matern12", parameters);

/** (1 + √3r)·exp(−√3r), with r = distance/length, times the variance. */
export const matern32 = (parameters: KernelParameters = {}): RadialKernel => radialKernel("matern32", parameters);

/** (1 + √5r + 5r²/3)·exp(−√5r), with r = distance/length, times the variance. */
export const matern52 = (parameters: KernelParameters = {}): RadialKernel => radialKernel("matern52", parameters);

export function radialKernel(name: RadialKernel["name"], parameters: KernelParameters): RadialKernel {
  requireKeys(parameters, ["length", "variance"], `the parameters of ${name}`);
  const { length = 1, variance = 1 } = parameters;
  for (const [what, value] of Object.entries({ length, variance })) {
    if (!(Number.isFinite(value) && value > 0)) {
      throw new InputError(`the ${what} of the kernel must be a positive number, not ${value}`);
    }
  }
  return Object.freeze({ name, length, variance });
}

/** A function, or a checked copy of a built-in kernel. */
export function checkedKernel(kernel: unknown): Kernel {
  if (typeof kernel === "function") return kernel as KernelFunction;
  const { name, ...parameters } = (kernel ?? {}) as Partial<RadialKernel>;
  if (name !== undefined && Object.hasOwn(PROFILES, name)) return radialKernel(name, parameters);
  throw new InputError("the kernel must be a built-in one, such as matern32({ length: 2 }), or a function");
}

/** The derivative of a profile by log length: s·(p − p′)·e⁻ˢ, and twice that if s is a square. p is quadratic. */
export function lengthDerivative({ polynomial: [p0, p1, p2], rate, squared }: Profile): Profile {
  const power = squared ? 2 : 1;
  return { polynomial: [0, power * (p0 - p1), power * (p1 - 2 * p2), power * p2], rate, squared };
}
