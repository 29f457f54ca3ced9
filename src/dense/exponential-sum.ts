/**
 * x⁻ᵖ ≈ Σ wₖ·exp(−tₖx) on an interval, to a relative error. An exponential of a sum is a product of exponentials, so
 * this separates the inverse of a Kronecker sum, and 1/‖x‖, into few terms (Braess and Hackbusch, 2005).
 *
 * The trapezoidal rule in log t for Γ(p)·x⁻ᵖ = ∫ tᵖ⁻¹exp(−tx) dt has the same relative error for all x. Its endless
 * tail of small nodes is replaced by the Gauss rule of that tail.
 */
import { DenseMatrix } from "../matrix/dense.js";
import { hermitianEigenpairs } from "./hermitian.js";
import { combine, dot, frobeniusNorm } from "./vectors.js";

export interface Exponential {
  readonly weight: number;
  readonly rate: number;
}

/** The fewest terms for a relative error, or the least error for a number of terms. */
export type ExponentialGoal = { readonly error: number } | { readonly terms: number };

type Power = 1 | 0.5;

const LEAST_ERROR = 1e-15;
const MOST_GAUSS_NODES = 8;

/** For 0 < low ≤ high. */
export function exponentialSum(
  power: Power,
  [low, high]: readonly [number, number],
  goal: ExponentialGoal,
): Exponential[] {
  const ratio = high / low;
  const rule = "error" in goal ? ruleFor(power, ratio, goal.error) : bestRule(power, ratio, goal.terms);
  const node = (k: number): Exponential => {
    const rate = rule.top * Math.exp(-k * rule.step);
    return { rate, weight: (rule.step * rate ** power) / gamma(power) };
  };
  const nodes = (first: number, count: number): Exponential[] =>
    Array.from({ length: count }, (_, k) => node(first + k));
  const tail = nodes(rule.kept, Math.ceil(-Math.log(LEAST_ERROR / 10) / (power * rule.step)) + rule.gauss);
  return [...nodes(0, rule.kept), ...gaussRule(tail, rule.gauss)].map(({ weight, rate }) => ({
    weight: weight / low ** power,
    rate: rate / low,
  }));
}

const gamma = (power: Power): number => (power === 1 ? 1 : Math.sqrt(Math.PI));

/** The nodes top·exp(−k·step), of which `kept` stay and all others become `gauss` nodes. */
interface Rule {
  readonly top: number;
  readonly step: number;
  readonly kept: number;
  readonly gauss: number;
}

const sizeOf = ({ kept, gauss }: Rule): number => kept + gauss;

/** On [1, ratio]. Half of the error goes to the step, and a quarter to each end. */
function ruleFor(power: Power, ratio: number, wanted: number): Rule {
  const error = Math.max(LEAST_ERROR, wanted);
  // The step costs 2|Γ(p + iy)|/Γ(p) with y = 2π/step, and the first node left out step·tᵖ·exp(−t)/Γ(p).
  let [y, beyond] = [4, 4];
  for (let round = 0; round < 8; round++) {
    y = (2 / Math.PI) * Math.log((4 * Math.sqrt(2 * Math.PI) * y ** (power - 0.5)) / (gamma(power) * error));
    beyond = Math.max(1, Math.log((8 * Math.PI * beyond ** power) / (y * gamma(power) * error)));
  }
  const step = (2 * Math.PI) / y;
  const top = beyond * Math.exp(-step);
  let factorial = 1;
  const rules = Array.from({ length: MOST_GAUSS_NODES }, (_, k): Rule => {
    // m Gauss nodes for those below c/ratio err by about 2·cᵖ·(c/4)²ᵐ/(2m)!.
    const m = k + 1;
    factorial *= 2 * m * (2 * m - 1);
    const c = ((error * factorial * 16 ** m) / 8) ** (1 / (2 * m + power));
    return { top, step, kept: Math.max(0, Math.ceil(Math.log((top * ratio) / c) / step)), gauss: m };
  });
  return rules.reduce((best, rule) => (sizeOf(rule) < sizeOf(best) ? rule : best));
}

function bestRule(power: Power, ratio: number, terms: number): Rule {
  let rule = ruleFor(power, ratio, 1);
  if (sizeOf(rule) > terms) {
    // Too few for any accuracy. Spread over the whole range, they still make a positive approximation.
    return { top: 1, step: Math.max(1, Math.log(ratio) / Math.max(1, terms - 1)), kept: terms - 1, gauss: 1 };
  }
  for (let error = 1; error > LEAST_ERROR; error *= 0.9) {
    const finer = ruleFor(power, ratio, error);
    if (sizeOf(finer) > terms) break;
    rule = finer;
  }
  return rule;
}

/** Of a discrete measure whose first node is its largest, from Lanczos's tridiagonal matrix (Golub and Welsch, 1969). */
function gaussRule(measure: readonly Exponential[], count: number): Exponential[] {
  const column = (entry: (i: number) => number): DenseMatrix => DenseMatrix.fromFunction(measure.length, 1, entry);
  const unit = measure[0].rate;
  const mass = measure.reduce((sum, { weight }) => sum + weight, 0);
  const timesNodes = (q: DenseMatrix): DenseMatrix => column((i) => (q.real[i] * measure[i].rate) / unit);
  const basis = [column((i) => Math.sqrt(measure[i].weight / mass))];
  while (basis.length < count) {
    const image = timesNodes(basis[basis.length - 1]);
    const rest = [...basis, ...basis].reduce((x, q) => combine(1, x, -dot(q, x), q), image);
    const length = frobeniusNorm(rest);
    basis.push(column((i) => rest.real[i] / length));
  }
  const { values, vectors } = hermitianEigenpairs(
    DenseMatrix.fromFunction(count, count, (i, j) => dot(basis[i], timesNodes(basis[j]))),
  );
  return Array.from(values, (value, k) => ({ rate: value * unit, weight: mass * vectors.real[k * count] ** 2 }));
}
