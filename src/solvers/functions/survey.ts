/** What a function needs to know of the spectrum, from a short Krylov space in f64. All is in the map's own units. */
import { hermitianEigenpairs } from "../../dense/hermitian.js";
import { eigenvalues } from "../../dense/schur.js";
import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { randomBlock } from "../../device/linalg/random.js";
import type { Workspace } from "../../device/workspace.js";
import { modulus, type Complex, type Scalar } from "../../matrix/scalar.js";
import { chebyshevDegree, stepsToResolve } from "./degree.js";
import type { LinearMap } from "./maps.js";
import { checkedValue, hasCut, type ScalarFunction } from "./scalar.js";
import { KrylovSpaces } from "./spaces.js";

export interface Survey {
  /** Ritz values by ascending real part, good at the ends that matter to the function. */
  readonly values: readonly Complex[];
  /** For the functions that are singular at 0: about the distance from there to the spectrum, or 0 if A is singular. */
  readonly gap: number;
  /** An eigenvalue of a matrix that is not Hermitian, on the axis where the function jumps. */
  readonly onAxis?: Complex;
  /** For the caller's own function, without poles, of a Hermitian matrix: its degree between the ends of the spectrum. */
  readonly degree?: number;
}

const STEPS = 20;
const INVERSE_STEPS = 6;

/** Products resolve the end of a spectrum to about this share of its width, and so does each further pole. */
const RESOLUTION = 1 / 30;

/** Within this many roundings of the norm, an eigenvalue cannot be told from 0 or from an axis. */
export const EIGENVALUE_NOISE = 64 * 2 ** -53;

/** `tau` is the factor between the map and the argument of f. */
export async function survey(
  work: Workspace,
  map: LinearMap,
  f: ScalarFunction,
  tau: number,
  hasPoles: boolean,
): Promise<Survey> {
  using scratch = work.scope();
  const block = randomBlock(scratch, map.order, 1);
  using space = await KrylovSpaces.start(work, map, [{ row: 0, block }]);
  const ritzValuesAfter = async (steps: number, poles: readonly Scalar[]): Promise<Complex[]> => {
    for (let step = 0; step < steps && !space.isInvariant(0); step++) await space.step(poles[step % poles.length]);
    const [h] = await work.download(await space.projected(scratch));
    const values = map.hermitian ? Array.from(hermitianEigenpairs(h).values, (re) => ({ re, im: 0 })) : eigenvalues(h);
    return values.sort((x, y) => x.re - y.re);
  };

  const singularAtZero = hasCut(f) || f === "sign";
  const distance = singularAtZero && map.canSolve ? await distanceToSpectrum(work, map, 0, block) : undefined;
  let values = await ritzValuesAfter(STEPS, distance ? [Infinity, 0] : [Infinity]);
  if (f === "exp" && map.canSolve) {
    // exp needs the right end to an absolute accuracy, whatever the norm: a pole closes in on it.
    for (
      let reach = RESOLUTION * (values[values.length - 1].re - values[0].re);
      tau * reach > 4 && reach > EIGENVALUE_NOISE;
      reach *= RESOLUTION
    ) {
      values = await ritzValuesAfter(INVERSE_STEPS, [values[values.length - 1].re + reach]);
    }
  }
  let degree: number | undefined;
  if (typeof f !== "string" && map.hermitian && !hasPoles) {
    const own = (x: number): Scalar => checkedValue(typeof f === "function" ? f(x) : f.complex({ re: x, im: 0 }));
    degree = chebyshevDegree(own, tau * values[0].re, tau * values[values.length - 1].re);
    const further = stepsToResolve(degree, map.order) - STEPS;
    if (further > 0) values = await ritzValuesAfter(further, [Infinity]);
  }
  const gap = distance ?? Math.min(...values.map(modulus));
  if (!singularAtZero || map.hermitian || !distance) return { values, gap, degree };

  // Ritz values may lie anywhere in the numerical range, so one near the axis must first be refined to an eigenvalue.
  const offAxis = (z: Complex): number => (f === "sign" ? Math.abs(z.re) : z.re < 0 ? Math.abs(z.im) : modulus(z));
  const suspects = values.filter((z) => offAxis(z) <= RESOLUTION * modulus(z)).sort((x, y) => offAxis(x) - offAxis(y));
  for (const suspect of suspects.slice(0, 2)) {
    const value = await refined(work, map, suspect, block);
    if (value && offAxis(value) <= EIGENVALUE_NOISE) return { values, gap, onAxis: value };
  }
  return { values, gap };
}

/** A unit vector after some steps of inverse iteration, and its last growth; nothing if the pole is an eigenvalue. */
async function inverseIteration(
  work: Workspace,
  map: LinearMap,
  pole: Scalar,
  start: Block,
): Promise<{ x: Block; growth: number } | undefined> {
  let [x, growth] = [start, 0];
  for (let step = 0; step < INVERSE_STEPS; step++) {
    const y = await map.solve(work, x, pole);
    if (!y) return undefined;
    [growth] = await frobeniusNorms(work, [y]);
    if (step > 0 && !(growth * EIGENVALUE_NOISE < 1)) return undefined;
    [x] = work.copies([y], y.field, 1 / growth);
  }
  return { x, growth };
}

async function distanceToSpectrum(work: Workspace, map: LinearMap, point: Scalar, start: Block): Promise<number> {
  using scratch = work.scope();
  return 1 / ((await inverseIteration(scratch, map, point, start))?.growth ?? Infinity);
}

/** An eigenvalue near the guess, if Rayleigh quotient iteration finds one. */
async function refined(work: Workspace, map: LinearMap, guess: Complex, start: Block): Promise<Complex | undefined> {
  using scratch = work.scope();
  for (let round = 0, value = guess; round < INVERSE_STEPS; round++) {
    const found = await inverseIteration(scratch, map, value.im === 0 ? value.re : value, start);
    if (!found) return value;
    const [quotient] = await work.download(scratch.products([[found.x.adjoint, await map.apply(scratch, found.x)]]));
    value = { re: quotient.real[0], im: quotient.imag?.[0] ?? 0 };
  }
  return undefined;
}
