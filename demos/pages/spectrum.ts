import type { LayoutBlock } from "ranktree";
import { Slider } from "../ui/controls.js";
import { hint } from "../ui/dom.js";
import { Figure, legendKey, rampKey } from "../ui/figure.js";
import { datum, decimal, duration, extent, indices, memory, roughly, whole } from "../ui/format.js";
import { memoryTile, solverTiles } from "../ui/metrics.js";
import { paintBlocks, paintRing } from "../ui/paint.js";

import { Workbench, type Run } from "../ui/workbench.js";
import type { Chain } from "../worker/spectrum.js";

const SITES_IN_VIEW = 60;

const size = new Slider("Sites", { name: "n", scale: "size", min: 128, max: 65_536, value: 4096, format: whole });
const gap = new Slider("Gap", { name: "gap", scale: "log", min: 0.001, max: 2, value: 0.5 });
const disorder = new Slider("Disorder", { name: "disorder", scale: "linear", min: 0, max: 2, value: 0.3 });
const state = new Slider("Eigenvector", {
  scale: "integer",
  min: 1,
  max: 2,
  value: 1,
  format: (k) => `no. ${whole(k)}`,
});

const blocks = new Figure("The projector, block by block", "Each number is the rank at which a block is stored.", {
  layout: "half tall",
  height: "square",
});
const iteration = new Figure("The hQDWH iteration", "The largest rank after each step towards the projector.", {
  layout: "half",
  height: 140,
});
const density = new Figure("Charge density", "The diagonal of the projector. Double-click to see all sites.", {
  layout: "half",
  height: 140,
});
const spectrum = new Figure("All eigenvalues, by hSDC", "Click one to see its eigenvector.", {
  layout: "half",
  height: 220,
});
const mode = new Figure("One eigenvector", "Disorder pins the states near the gap to a few sites.", {
  layout: "half",
  height: 180,
});

const bench = new Workbench("spectrum", {
  controls: [
    size,
    gap,
    disorder,
    hint(
      "The sites have the energies ±gap/2 in turn, and disorder moves each at random. The states below zero are occupied.",
    ),
  ],
  results: [blocks, iteration, density, spectrum, mode],
  async solve(run) {
    state.input.disabled = true;
    size.suggest(run.device.software ? 256 : 4096);
    const chain = { n: size.value, gap: gap.value, disorder: disorder.value };
    bench.code.show(sample(chain));
    await showSpectrum(run, chain, await showProjector(run, chain));
  },
});

let eigenvalues: Float64Array = new Float64Array();

/** Returns the number of occupied states. */
async function showProjector(run: Run, chain: Chain): Promise<number> {
  const { n } = chain;
  const ranks = [1];
  bench.tell("hQDWH: estimating the gap");
  const result = await run.call("project", chain, (progress) => {
    bench.follow("hQDWH", progress);
    if (!progress.layout) return;
    ranks.push(progress.rank ?? 0);
    drawBlocks(n, progress.layout, Math.max(...ranks));
    iteration.chart({
      x: { label: "step", scale: "integer" },
      y: { label: "largest rank", scale: "integer", range: [0, 1.15 * Math.max(...ranks)] },
      xs: indices(Math.max(ranks.length, (progress.expectedIterations ?? 0) + 1)),
      lines: [{ label: "rank", values: [...ranks], colour: "blue", style: "marked" }],
    });
  });
  const { report, count, bytes } = result;
  bench.metrics.show(
    solverTiles(report, {
      time: `for the projector, in ${report.iterations} steps`,
      memory: memoryTile(bytes, 8 * n * n, "the dense matrix"),
      error: "P² − P and HP − PH",
    }),
  );
  drawBlocks(n, result.layout, Math.max(...ranks));
  blocks.list({
    Entries: whole(n * n),
    "Occupied states": datum("count", count, whole),
    "Highest charge": datum("charge", extent(result.density)[1]),
    "Peak memory": memory(report.stats.peakBytes),
  });
  density.chart({
    x: { label: "site", scale: "integer", range: [1, SITES_IN_VIEW] },
    y: { label: "charge" },
    xs: indices(n, 1),
    lines: [{ label: "charge", values: result.density, colour: "green", style: "thin" }],
  });
  return count;
}

function drawBlocks(n: number, layout: readonly LayoutBlock[], highestRank: number): void {
  // Ranks up to 30 keep their colours from step to step.
  const top = Math.max(40, 10 * Math.ceil(highestRank / 7.5));
  const ticks = indices(5).map((quarter) => Math.round((quarter * n) / 4));
  blocks.chart(
    {
      x: { label: "column", ticks },
      y: { label: "row", ticks, range: [0, n], reversed: true },
      xs: [0, n],
      paint: (plot) => paintBlocks(plot, layout, top),
    },
    [
      rampKey("rank 0", String(top), ["var(--rank-low)", "var(--rank-high)"]),
      legendKey("dense", "var(--orange)", "area"),
    ],
  );
}

async function showSpectrum(run: Run, chain: Chain, occupied: number): Promise<void> {
  bench.tell("hSDC: splitting the spectrum");
  const { values, bytes, report } = await run.call("diagonalize", chain, (progress) => bench.follow("hSDC", progress));
  eigenvalues = values;
  state.reset({ min: 1, max: chain.n, value: Math.max(1, occupied - 3) });
  state.input.disabled = false;
  spectrum.chart({
    x: { label: "number", scale: "integer" },
    y: { label: "energy" },
    xs: indices(chain.n, 1),
    lines: [
      { label: "occupied", values: values.subarray(0, occupied), colour: "blue" },
      { label: "empty", values: values.map((value, k) => (k < occupied ? NaN : value)), colour: "grey" },
    ],
    paint: (plot) => paintRing(plot, state.value, values[state.value - 1]),
    onPick(index) {
      if (state.input.disabled) return;
      state.value = index + 1;
      void bench.extend(showEigenvector);
    },
  });
  spectrum.list({
    Time: duration(report.seconds),
    "All eigenvectors": memory(bytes),
    "Verified error": datum("eigen-residual", report.residual, roughly),
  });
  await showEigenvector(run);
}

async function showEigenvector(run: Run): Promise<void> {
  const index = state.value - 1;
  spectrum.repaint();
  const vector = await run.call("eigenvector", index);
  mode.chart({
    x: { label: "site", scale: "integer" },
    y: { label: "amplitude" },
    xs: indices(vector.length, 1),
    lines: [{ label: "amplitude", values: vector, colour: "orange", style: "thin" }],
  });
  const spread = 1 / vector.reduce((sum, entry) => sum + entry ** 4, 0);
  mode.list({
    Energy: datum("energy", eigenvalues[index], (value) => decimal(value, 8)),
    "Spread over": datum("spread", spread, (value) => `${whole(value)} sites`),
  });
}

const sample = ({ n, gap, disorder }: Chain): string => `
import { BandedMatrix, eigh, spectralProjector } from "ranktree";

const energies = Array.from({ length: ${n} }, (_, i) => ${gap / 2} * (-1) ** i + ${disorder} * (Math.random() - 0.5));
const H = BandedMatrix.fromDiagonals(${n}, { [-1]: 1, 0: energies, 1: 1 });

const { projector, report } = await spectralProjector(H, { shift: 0, method: "hqdwh" });
const density = await projector.diagonal(); // report.residual is the verified error
const { values, vectors } = await eigh(H, { method: "hsdc", vectors: true });`;

mode.fill(state.element);
state.input.disabled = true;
state.input.addEventListener("input", () => void bench.extend(showEigenvector));
void bench.start();
