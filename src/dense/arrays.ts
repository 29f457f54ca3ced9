/** The inner loops on real arrays of one length. */

/** Σ xₖyₖ */
export function realDot(x: Float64Array, y: Float64Array): number {
  let sum = 0;
  for (let k = 0; k < x.length; k++) sum += x[k] * y[k];
  return sum;
}

/** y ← y + alpha·x */
export function addRealMultiple(y: Float64Array, alpha: number, x: Float64Array): void {
  for (let k = 0; k < y.length; k++) y[k] += alpha * x[k];
}
