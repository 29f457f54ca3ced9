/**
 * Any analytic function of a small dense matrix, from its values alone. As in the Schur–Parlett method (Davies and
 * Higham, 2003), a cluster of eigenvalues gets a Taylor series and Sylvester equations join the clusters. Here the
 * spectrum is halved only until a series converges, and Cauchy's integral gives the coefficients.
 */
import { fromBlocks, scaled, submatrix } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { reorderSchur } from "../../dense/reorder.js";
import { complexSchur, schurOf, type Schur } from "../../dense/schur.js";
import { singularValues } from "../../dense/svd.js";
import { denseSylvester } from "../../dense/sylvester.js";
import { subtract } from "../../dense/vectors.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { F64_ROUNDOFF, imagOf, modulus, realOf, times, type Complex, type Scalar } from "../../matrix/scalar.js";

type Analytic = (z: Scalar) => Scalar;

const SAMPLES = 128;
const NEGLIGIBLE = 16 * F64_ROUNDOFF;

/** By how much f on a circle may exceed f on the eigenvalues: the series loses that factor to cancellation. */
const MOST_CANCELLATION = 1e3;

const LEAST_RADIUS = 2 ** -30;

/** f(A) for an A of norm near 1; nothing if f is not analytic around an eigenvalue. */
export function analyticFunction(a: DenseMatrix, f: Analytic): DenseMatrix | undefined {
  return a.rows === 0 ? a : ofForm(complexSchur(a), f);
}

function ofForm(form: Schur, f: Analytic): DenseMatrix | undefined {
  const { t, values } = form;
  if (!values.every((z) => Number.isFinite(modulus(f(z))))) return undefined;
  const whole = t.rows === 1 ? DenseMatrix.fromFunction(1, 1, () => f(values[0])) : bySeries(form, f);
  if (whole) return multiply(form.q, whole, { adjoint: form.q });

  const isFirst = halving(values);
  const size = values.filter(isFirst).length;
  if (size === 0) return undefined;
  const { q, t: sorted } = reorderSchur(form, isFirst);
  const rest = t.rows - size;
  const [t11, t12, t22] = [
    submatrix(sorted, 0, 0, size, size),
    submatrix(sorted, 0, size, size, rest),
    submatrix(sorted, size, size, rest, rest),
  ];
  const [f11, f22] = [t11, t22].map((part) => ofForm(triangular(part), f));
  if (!f11 || !f22) return undefined;
  try {
    // f(T) commutes with T.
    const f12 = denseSylvester(
      triangular(t11),
      triangular(scaled(-1, t22)),
      subtract(multiply(f11, t12), multiply(t12, f22)),
    );
    return multiply(
      q,
      fromBlocks([
        [f11, f12],
        [0, f22],
      ]),
      { adjoint: q },
    );
  } catch (error) {
    if (error instanceof SingularMatrixError) return undefined;
    throw error;
  }
}

const triangular = (t: DenseMatrix): Schur => schurOf(plusIdentity(DenseMatrix.zeros(t.rows, t.rows), 1), t);

function plusIdentity(a: DenseMatrix, multiple: Scalar): DenseMatrix {
  const [real, imag] = [a.real.slice(), a.imag?.slice() ?? new Float64Array(a.real.length)];
  for (let at = 0; at < real.length; at += a.rows + 1) {
    real[at] += realOf(multiple);
    imag[at] += imagOf(multiple);
  }
  return new DenseMatrix(a.rows, a.cols, real, imag);
}

/** The eigenvalues before the widest gap along either axis, with gaps near the middle preferred. */
function halving(values: readonly Complex[]): (z: Complex) => boolean {
  let best: { merit: number; isFirst: (z: Complex) => boolean } = { merit: 0, isFirst: () => false };
  for (const axis of ["re", "im"] as const) {
    const sorted = values.map((z) => z[axis]).sort((x, y) => x - y);
    for (let k = 1; k < sorted.length; k++) {
      const merit = (sorted[k] - sorted[k - 1]) * Math.min(k, sorted.length - k);
      if (merit > best.merit) best = { merit, isFirst: (z) => z[axis] < sorted[k] };
    }
  }
  return best.isFirst;
}

/** On a circle as wide as the norm if f allows it, and else on smaller ones that still hold the eigenvalues. */
function bySeries({ t, values }: Schur, f: Analytic): DenseMatrix | undefined {
  const mean = (axis: keyof Complex): number => values.reduce((sum, z) => sum + z[axis], 0) / values.length;
  const centre = { re: mean("re"), im: mean("im") };
  const centred = plusIdentity(t, times(centre, -1));
  const spread = Math.max(...values.map(({ re, im }) => Math.hypot(re - centre.re, im - centre.im)));
  const size = Math.max(...values.map((z) => modulus(f(z))));
  for (
    let radius = 1.01 * singularValues(centred)[0] + LEAST_RADIUS;
    radius >= Math.max(spread, LEAST_RADIUS);
    radius /= 2
  ) {
    const coefficients = taylorCoefficients(f, centre, radius, size > 0 ? MOST_CANCELLATION * size : Infinity);
    if (!coefficients) continue;
    const z = scaled(1 / radius, centred);
    return coefficients.reduceRight((sum, c) => plusIdentity(multiply(z, sum), c), DenseMatrix.zeros(t.rows, t.rows));
  }
  return undefined;
}

/** Those of w ↦ f(centre + radius·w) that matter on the unit disc. A singularity in or near it shows in the upper half. */
function taylorCoefficients(f: Analytic, centre: Complex, radius: number, bound: number): Complex[] | undefined {
  const roots = Array.from({ length: SAMPLES }, (_, j) => ({
    re: Math.cos((2 * Math.PI * j) / SAMPLES),
    im: Math.sin((2 * Math.PI * j) / SAMPLES),
  }));
  const samples = roots.map(({ re, im }) => f({ re: centre.re + radius * re, im: centre.im + radius * im }));
  const size = Math.max(...samples.map(modulus));
  if (!(size < bound)) return undefined;
  const [real, imag] = [realOf, imagOf].map((part) => Float64Array.from(samples, (y) => part(y) / SAMPLES));
  const coefficients = roots.map((_, k) => {
    let [re, im] = [0, 0];
    for (let j = 0; j < SAMPLES; j++) {
      const root = roots[(j * (SAMPLES - k)) % SAMPLES];
      re += real[j] * root.re - imag[j] * root.im;
      im += real[j] * root.im + imag[j] * root.re;
    }
    return { re, im };
  });
  const degree = coefficients.findLastIndex((c) => modulus(c) > NEGLIGIBLE * size);
  return degree < SAMPLES / 2 ? coefficients.slice(0, degree + 1) : undefined;
}
