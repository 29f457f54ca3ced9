import { BandedMatrix, eigh, spectralProjector } from "ranktree";
import type { Eigenvectors, LayoutBlock, Progress, Report } from "ranktree";
import type { TaskContext } from "./protocol.js";

export interface Chain {
  readonly n: number;
  readonly gap: number;
  readonly disorder: number;
}

export interface Projection {
  readonly layout: readonly LayoutBlock[];
  readonly density: Float64Array;
  readonly count: number;
  readonly bytes: number;
  readonly report: Report;
}

/** Those of the latest chain. They stay on the device, where a column is formed on demand. */
let eigenvectors: Eigenvectors | undefined;

/** Sites of energy ±gap/2 in turn, each moved by up to ±disorder/2, and coupled to their neighbours. */
function hamiltonian({ n, gap, disorder }: Chain): BandedMatrix {
  // Park and Miller's generator, so that the sliders alone decide the chain.
  let state = 20_250_101;
  const random = (): number => (state = (16_807 * state) % 2_147_483_647) / 2_147_483_647;
  const energies = Float64Array.from({ length: n }, (_, i) => (gap / 2) * (-1) ** i + disorder * (random() - 0.5));
  return BandedMatrix.fromDiagonals(n, { [-1]: 1, 0: energies, 1: 1 });
}

export async function project(chain: Chain, { device, signal, emit }: TaskContext<Progress>): Promise<Projection> {
  const options = { shift: 0, method: "hqdwh", device, signal, onProgress: emit } as const;
  const { projector, count, report } = await spectralProjector(hamiltonian(chain), options);
  using p = projector;
  return { layout: p.layout, density: (await p.diagonal()).real, count, bytes: p.bytes, report };
}

export async function diagonalize(
  chain: Chain,
  { device, signal, emit }: TaskContext<Progress>,
): Promise<{ values: Float64Array; bytes: number; report: Report }> {
  eigenvectors?.dispose();
  eigenvectors = undefined;
  const options = { method: "hsdc", vectors: true, device, signal, onProgress: emit } as const;
  const { values, vectors, report } = await eigh(hamiltonian(chain), options);
  eigenvectors = vectors;
  return { values, bytes: vectors.bytes, report };
}

export async function eigenvector(index: number, { signal }: TaskContext): Promise<Float64Array> {
  if (!eigenvectors) throw new Error("the eigenvectors are no longer on the device: solve again");
  return (await eigenvectors.columns([index], { signal })).real;
}
