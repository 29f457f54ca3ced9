// The files that the examples of the manual and of `--help` read: small, but of the kind that each name suggests.
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { diffusion, insulator, laplacian, logDistance } from "../../src/gallery/index.js";
import { BandedMatrix, DenseMatrix, DenseTensor } from "../../src/index.js";
import { encodeArrays } from "../../src/io/index.js";
import { fromRoot } from "../support/installed.js";

const SIDE = 18;
/** Above the orders at which `auto` turns to dense methods for matrix equations and functions. */
const N = SIDE ** 2;

const columns = (count) => DenseMatrix.fromFunction(N, count, (i, j) => Math.cos((j * i) / 40));
const diagonal = (entry) => BandedMatrix.fromDiagonals(N, { 0: Array.from({ length: N }, (_, i) => entry(i)) });
const mass = BandedMatrix.fromDiagonals(N, { [-1]: 1 / 6, 0: 4 / 6, 1: 1 / 6 });
const line = laplacian({ n: N });
const box = [12, 10, 8];

const ARRAYS = {
  "A.mtx": line,
  "B.mtx": line,
  "C.npy": logDistance({ n: N }),
  "M.mtx": mass,
  "H.mtx": insulator({ n: N }),
  "roads.mtx": BandedMatrix.fromDiagonals(N, { [-1]: 1, 1: 1 }),
  "stiffness.mtx": laplacian({ n: SIDE, dimensions: 2 }),
  "mass.mtx": mass,
  "loads.npy": columns(2),
  "states.npy": columns(2),
  "P.npy": columns(2),
  "U.npy": columns(2),
  "V.npy": columns(2),
  "b.npy": columns(1),
  "u0.npy": columns(1),
  "Ax.mtx": laplacian({ n: box[0] }),
  "Ay.mtx": laplacian({ n: box[1] }),
  "Az.mtx": laplacian({ n: box[2] }),
  "load.npy": DenseTensor.fromFunction(box, (i, j, k) => 1 / (1 + i + j + k)),
  "A0.mtx": line,
  "A1.mtx": diagonal((i) => Number(i < N / 2)),
  "A2.mtx": diagonal((i) => Number(i >= N / 2)),
  "alpha.csv": DenseMatrix.fromFunction(5, 2, (i) => i),
  "points.csv": DenseMatrix.fromFunction(3, 2, (i, j) => i + j),
};

const model = { A: diffusion({ n: SIDE }), B: columns(2), C: DenseMatrix.fromFunction(1, N, () => 1 / N), E: mass };

const month = (k) => new Date(Date.UTC(2000, k)).toISOString().slice(0, 10);
const table = (header, count, row) => [header, ...Array.from({ length: count }, (_, k) => row(k))].join("\n");
const co2 = (k) => 370 + k / 6 + 3 * Math.sin((Math.PI * k) / 6) + 0.3 * Math.sin(k * k);

const FILES = {
  ...Object.fromEntries(Object.entries(ARRAYS).map(([name, A]) => [name, encodeArrays(name.split(".")[1], { A })])),
  "model.mat": encodeArrays("mat", model),
  "co2.csv": table("date,co2", 120, (k) => `${month(k)},${co2(k).toFixed(2)}`),
  "dates.csv": table("date", 12, (k) => month(120 + k)),
};

export function writeInputs(folder) {
  for (const [name, contents] of Object.entries(FILES)) writeFileSync(join(folder, name), contents);
  copyFileSync(fromRoot("test/io/fixtures/problem-v7.mat"), join(folder, "suitesparse.mat"));
}
