// Hermitian problems with known eigenvalues, and the check of a result of `eigh` against them.
import fc from "fast-check";
import { expect } from "vitest";
import { Random } from "../../src/dense/random.js";
import { normsOfColumns } from "../../src/dense/vectors.js";
import { Context } from "../../src/device/context.js";
import { Operand } from "../../src/formats/operand.js";
import { eigh } from "../../src/index.js";
import { denseMatrix, hostMatrix } from "../../src/matrix/input.js";
import { ScaledPencil } from "../../src/solvers/eigen/pencil.js";
import { Monitor } from "../../src/solvers/monitor.js";
import * as ref from "./reference.js";

export const range = (n, at) => Array.from({ length: n }, (_, k) => at(k));
export const ascending = (values) => Array.from(values).sort((x, y) => x - y);

/** Of tridiag(−1, 2, −1), and of the five-point Laplacian on an m × m grid. */
export const pathSpectrum = (m) => range(m, (k) => 4 * Math.sin(((k + 1) * Math.PI) / (2 * m + 2)) ** 2);
export const gridSpectrum = (m) => ascending(pathSpectrum(m).flatMap((x) => pathSpectrum(m).map((y) => x + y)));

export const gridLaplacian = (m) =>
  ref.tabulate(m * m, m * m, false, (i, j) => {
    const distance = Math.abs((i % m) - (j % m)) + Math.abs(Math.floor(i / m) - Math.floor(j / m));
    return distance === 0 ? 4 : distance === 1 ? -1 : 0;
  });

/** A = GΛGᴴ and M = GGᴴ, with a unitary G unless M is to have a `condition`. */
export function pencilWith(spectrum, { field = "real", seed = 1, condition = undefined } = {}) {
  const n = spectrum.length;
  const stretches = range(n, (k) => (condition ?? 1) ** (k / Math.max(1, n - 1) / 2));
  // Two reflectors mix all unknowns, at a fraction of the cost of a random unitary matrix.
  const [left, right] = [seed, seed + 1].map((own) => {
    const v = ref.randomMatrix(n, 1, field, own);
    return ref.minus(ref.identity(n), ref.scaled(ref.multiply(v, ref.adjoint(v)), 2 / ref.norm(v) ** 2));
  });
  const g = ref.multiply(left, ref.diagonalMatrix(stretches), right);
  const around = (core) => ref.hermitianPart(ref.multiply(g, core, ref.adjoint(g)));
  return { a: around(ref.diagonalMatrix(spectrum)), mass: condition && around(ref.identity(n)) };
}

/** Ascending spectra of any length: spread, multiple, clustered near the tolerance, graded, or far from zero. */
export const spectra = fc.tuple(fc.nat(4), fc.nat(1e6)).map(([kind, seed]) => (n) => {
  const random = new Random(seed);
  const level = () => Math.round(random.normal());
  const draws = [
    () => random.normal(),
    level,
    () => 1 + level() + 1e-10 * random.normal(),
    (k) => 0.3 ** k,
    () => 1000 + random.uniform(),
  ];
  return ascending(range(n, draws[kind]));
});

/** Runs `eigh` and holds its values, and its vectors if they are asked for, against the truth. */
export async function expectEigenpairs(on, a, options, want, { size, dense = a, denseMass = options.mass } = {}) {
  const { tol = 1e-10 } = options;
  const { values, vectors, report } = await eigh(a, { device: on.device, ...options });
  using held = vectors;
  if (options.method) expect(report.method).toBe(options.method);
  expect(values.length).toBe(want.length);
  expect(Array.from(values)).toEqual(ascending(values));
  want.forEach((value, j) => expect(Math.abs(values[j] - value)).toBeLessThanOrEqual((tol / 2) * size));
  if (!held) return report;
  const q = await held.toDense();
  const weighted = denseMass ? hostMatrix("M", denseMass).apply(q) : q;
  const residual = ref.minus(hostMatrix("A", dense).apply(q), ref.multiply(weighted, ref.diagonalMatrix(values)));
  // The backward error of a pencil is relative to ‖M‖₂, which its longest column bounds from below.
  const massNorm = denseMass ? Math.max(...normsOfColumns(denseMatrix("M", denseMass))) : 1;
  expect(ref.norm(residual)).toBeLessThanOrEqual(tol * size * massNorm * ref.norm(q));
  expect(ref.distance(ref.multiply(ref.adjoint(q), weighted), ref.identity(q.cols))).toBeLessThan(tol);
  return report;
}

export const sizeOf = (spectrum) => Math.max(0, ...spectrum.map(Math.abs));

/** For tests of the parts of a method. */
export async function withPencil(on, matrix, leafSize, body) {
  const context = await Context.open({ device: on.device });
  using work = context.workspace();
  using a = Operand.of("the matrix", matrix, { leafSize });
  using pencil = await ScaledPencil.of(work, { monitor: new Monitor(context, "slicing"), a, tol: context.tol });
  return await body(work, pencil);
}
