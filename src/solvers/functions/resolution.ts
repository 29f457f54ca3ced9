/**
 * The caller's function may have a narrow peak between the Ritz values. Successive Lanczos results then agree, and all
 * are wrong. With AV = VT + β·v·eₘᵀ and T = QΘQᴴ, their error is exactly e(A)v·‖b‖, where
 *
 *     e(x) = β·eₘᵀ (g(x) − g(T)) (x − T)⁻¹ e₁ = β Σⱼ qₘⱼ·q̄₁ⱼ (g(x) − g(θⱼ)) / (x − θⱼ).
 *
 * That sees g between the Ritz values, and decays by itself in a gap of the spectrum.
 */
import { hermitianEigenpairs } from "../../dense/hermitian.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { imagOf, modulus, realOf } from "../../matrix/scalar.js";
import type { Plan } from "./plan.js";

const SAMPLES = 8192;

/** Whether the projections are Lanczos matrices, and the shape of the function is unknown. */
export const needsSampling = ({ f, hermitian, poles }: Plan): boolean =>
  hermitian && typeof f !== "string" && poles.every((pole) => pole === Infinity);

/**
 * An estimate of ‖e(A)v‖: the root mean square of e over points that are as dense as the Ritz values, since v tends to
 * weigh the spectrum like that. The last known β stands for the next.
 */
export function sampledError({ value }: Plan, t: DenseMatrix): number {
  const m = t.rows;
  if (m < 2) return 0;
  const { values: ritz, vectors } = hermitianEigenpairs(t);
  const beta = modulus(t.get(m - 1, m - 2));
  // In an unreduced tridiagonal matrix these products alternate in sign, up to a common phase.
  const weights = ritz.map((_, j) => (-1) ** j * beta * modulus(vectors.get(m - 1, j)) * modulus(vectors.get(0, j)));
  const atRitz = Array.from(ritz, (x) => value(x));
  const [real, imag] = [atRitz.map(realOf), atRitz.map(imagOf)];
  const perGap = Math.ceil(SAMPLES / (m - 1));
  let norm = 0;
  for (let gap = 1; gap < m; gap++) {
    for (let sample = 0.5; sample < perGap; sample++) {
      const x = ritz[gap - 1] + (sample / perGap) * (ritz[gap] - ritz[gap - 1]);
      const y = value(x);
      const [yRe, yIm] = [realOf(y), imagOf(y)];
      let [re, im] = [0, 0];
      for (let j = 0; j < m; j++) {
        const factor = weights[j] / (x - ritz[j]);
        re += factor * (yRe - real[j]);
        im += factor * (yIm - imag[j]);
      }
      // In a gap of the spectrum the function need not be defined.
      if (Number.isFinite(re + im)) norm = Math.hypot(norm, re, im);
    }
  }
  return norm / Math.sqrt(perGap * (m - 1));
}
