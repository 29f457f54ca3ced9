import { balancedTruncation, BandedMatrix, DenseMatrix, frequencyResponse, InputError } from "ranktree";
import type { Complex, Progress, Report } from "ranktree";
import { encodeArrays, readStateSpace } from "ranktree/io";
import type { TaskContext } from "./protocol.js";

type Model = Awaited<ReturnType<typeof readStateSpace>>;

export interface Reduction {
  readonly states: number;
  readonly order: number;
  readonly hsv: Float64Array;
  readonly errorBound: number;
  readonly frequencies: number[];
  /** ‖G(iω)‖₂ of each model, and of their difference. */
  readonly gains: Readonly<Record<"full" | "reduced" | "error", number[]>>;
  /** The reduced model as a MAT-file. */
  readonly file: Blob;
  readonly report: Report;
}

const RESONANCES = [100, 200, 400];
const POWER_STEPS = 100;

/** Penzl's example: three resonances at −1 ± iω, and the real poles −1, −2, …. His own has 1006 states. */
function penzl(states: number): Model {
  const paired = 2 * RESONANCES.length;
  const diagonal = Array.from({ length: states }, (_, i) => (i < paired ? -1 : paired - 1 - i));
  const above = Array.from({ length: states - 1 }, (_, i) => (i < paired && i % 2 === 0 ? RESONANCES[i / 2] : 0));
  const B = DenseMatrix.fromFunction(states, 1, (i) => (i < paired ? 10 : 1));
  const A = BandedMatrix.fromDiagonals(states, { [-1]: above.map((entry) => -entry), 0: diagonal, 1: above });
  return { A, B, C: new DenseMatrix(1, states, B.real) };
}

export function exampleFile(states: number): Blob {
  const { A, B, C } = penzl(states);
  return new Blob([encodeArrays("mat", { A, B, C })]);
}

/** From a decade below the slowest pole to a decade above the fastest, and at the resonances. */
function frequenciesFor(poles: readonly Complex[], count: number): number[] {
  const sizes = poles.map(({ re, im }) => Math.hypot(re, im)).filter((size) => size > 0);
  const [low, high] = [Math.min(...sizes) / 10, 10 * Math.max(...sizes)];
  const grid = Array.from({ length: count }, (_, k) => low * (high / low) ** (k / (count - 1)));
  return [...grid, ...poles.filter(({ re, im }) => im > Math.abs(re)).map(({ im }) => im)].sort((a, b) => a - b);
}

/** ‖G‖₂ by the power method, which errs low by a few per cent at worst: less than a logarithmic axis shows. */
function gain(g: DenseMatrix): number {
  const length = ({ real, imag }: DenseMatrix): number => Math.hypot(...real, ...(imag ?? []));
  const unit = (x: DenseMatrix): DenseMatrix => {
    const size = length(x) || 1;
    const shrink = (entry: number): number => entry / size;
    return new DenseMatrix(x.rows, 1, x.real.map(shrink), x.imag?.map(shrink));
  };
  let x = unit(DenseMatrix.fromFunction(g.cols, 1, (i) => Math.cos(i)));
  for (let step = 0; step < POWER_STEPS; step++) x = unit(g.applyAdjoint(unit(g.apply(x))));
  return length(g.apply(x));
}

function difference(a: DenseMatrix, b: DenseMatrix): DenseMatrix {
  return DenseMatrix.fromFunction(a.rows, a.cols, (i, j) => {
    const k = i + j * a.rows;
    return { re: a.real[k] - b.real[k], im: (a.imag?.[k] ?? 0) - (b.imag?.[k] ?? 0) };
  });
}

/** `source` is a file, or the number of states of the example. */
export async function reduce(
  { source, order }: { source: File | number; order: number },
  { device, signal, emit }: TaskContext<Progress>,
): Promise<Reduction> {
  const model = typeof source === "number" ? penzl(source) : await readStateSpace(source);
  const states = model.A.rows;
  const reduced = await balancedTruncation(model, { order: Math.min(order, states), device, signal, onProgress: emit });
  const { A, B, C, poles, hsv, errorBound, report } = reduced;
  if (A.rows === 0) throw new InputError("no input of this model reaches an output, so there is nothing to keep");

  emit({ method: report.method, stage: "frequency response", iteration: 0 });
  // Each frequency costs a factorization.
  const frequencies = frequenciesFor(poles, states > 5000 || device.software ? 60 : 240);
  const full = await frequencyResponse(model, frequencies, { device, signal });
  const small = await frequencyResponse(reduced, frequencies, { device, signal });
  const error = full.map((g, k) => gain(difference(g, small[k])));
  const gains = { full: full.map(gain), reduced: small.map(gain), error };
  const file = new Blob([encodeArrays("mat", { A, B, C, hsv })]);
  return { states, order: A.rows, hsv, errorBound, frequencies, gains, file, report };
}
