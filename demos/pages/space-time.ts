import { Choice, Slider } from "../ui/controls.js";
import { button, element } from "../ui/dom.js";
import { Figure, rampKey } from "../ui/figure.js";
import { datum, decimal, extent, roughly, whole } from "../ui/format.js";
import { memoryTile, solverTiles } from "../ui/metrics.js";
import { HEAT, paintField, paintRule } from "../ui/paint.js";
import { Workbench } from "../ui/workbench.js";
import type { Evolution, Field } from "../worker/space-time.js";

const USUAL_STEPS = 64;
const PLAY_MILLISECONDS = 4000;

const UNIT_AXIS = { range: [0, 1], ticks: [0, 0.25, 0.5, 0.75, 1] as number[] } as const;

let shown: (Evolution & Pick<Field, "states">) | undefined;
let player: number | undefined;

const problem = new Choice(
  "Problem",
  { heat: "Heat from a moving torch", advection: "Advection from a hot wall" },
  "problem",
);
const side = new Slider("Grid", {
  name: "n",
  scale: "size",
  min: 8,
  max: 128,
  steps: 8,
  value: 64,
  format: (n) => `${n} × ${n}`,
});
const steps = new Slider("Time steps", { name: "steps", scale: "size", min: 8, max: 512, value: USUAL_STEPS });
const diffusivity = new Slider("Diffusivity", {
  name: "diffusivity",
  scale: "log",
  min: 0.002,
  max: 0.2,
  value: 0.015,
});
const time = new Slider("Time", { scale: "integer", min: 1, max: USUAL_STEPS, value: 45, format: describeStep });
const play = button("Play", () => setPlaying(player === undefined));

const field = new Figure("The field", "The temperature at the chosen time.", { layout: "half", height: "square" });
const history = new Figure("All of time", "The line y = ½ at every step.", { layout: "half", height: "square" });
const transport = element("div", { class: "card transport" }, play, time.element);

const bench = new Workbench("evolution", {
  controls: [problem, side, steps, diffusivity],
  results: [{ element: transport }, field, history],
  async solve(run) {
    setPlaying(false);
    side.suggest(run.device.software ? 23 : 64);
    steps.suggest(run.device.software ? 32 : USUAL_STEPS);
    const evolution = { problem: problem.value, n: side.value, steps: steps.value, diffusivity: diffusivity.value };
    bench.code.show(sample(evolution));
    bench.tell("ParaDiag: solving all frequencies");
    show(evolution, await run.call("simulate", evolution, (progress) => bench.follow("ParaDiag", progress)));
  },
});

function describeStep(step: number): string {
  const count = shown?.steps ?? USUAL_STEPS;
  return `${(step / count).toFixed(3)} · step ${step} of ${count}`;
}

function show(evolution: Evolution, { states, report }: Field): void {
  const { n, steps: count } = evolution;
  const share = time.value / (shown?.steps ?? USUAL_STEPS);
  shown = { ...evolution, states };
  time.reset({ min: 1, max: count, value: Math.max(1, Math.round(share * count)) });
  play.disabled = time.input.disabled = false;
  const frequencies = Math.floor(count / 2) + 1;
  bench.metrics.show(
    solverTiles(report, {
      time: `for all ${count} steps`,
      memory: memoryTile(report.stats.peakBytes, 16 * n ** 4 * frequencies, `${frequencies} dense factors`),
      error: "over all steps",
    }),
  );

  const [low, high] = extent(states);
  const shade = (i: number, j: number, step: number): number => (states[i + n * (j + n * step)] - low) / (high - low);
  const legend = (): HTMLElement[] => [
    rampKey(`temperature ${roughly(Number(low.toFixed(2)) + 0)}`, roughly(high), HEAT),
  ];
  field.chart(
    {
      x: { label: "x", ...UNIT_AXIS },
      y: { label: "y", ...UNIT_AXIS },
      xs: [0, 1],
      paint(plot) {
        paintField(plot, n, n, (i, j) => shade(i, j, time.value - 1));
        paintRule(plot, 0.5);
      },
    },
    legend(),
  );
  // On an even grid the line lies between two rows.
  const [below, above] = [Math.floor((n - 1) / 2), Math.ceil((n - 1) / 2)];
  history.chart(
    {
      x: { label: "x", ...UNIT_AXIS },
      y: { label: "time", ...UNIT_AXIS },
      xs: [0, 1],
      paint(plot) {
        paintField(plot, n, count, (i, step) => (shade(i, below, step) + shade(i, above, step)) / 2);
        paintRule(plot, (time.value - 0.5) / count);
      },
    },
    legend(),
  );
  history.list({
    Unknowns: whole(states.length),
    "Parallel loops": whole(report.iterations),
    Dispatches: whole(report.stats.dispatches),
  });
  showTime();
}

function showTime(): void {
  if (!shown) return;
  const points = shown.n ** 2;
  const state = shown.states.subarray(points * (time.value - 1), points * time.value);
  const precisely = (value: number): string => decimal(value, 4);
  field.list({
    Hottest: datum("hottest", extent(state)[1], precisely),
    Mean: datum("mean", state.reduce((sum, value) => sum + value) / points, precisely),
  });
  field.repaint();
  history.repaint();
}

function setPlaying(isPlaying: boolean): void {
  clearInterval(player);
  play.textContent = isPlaying ? "Pause" : "Play";
  const count = shown?.steps ?? 1;
  const advance = (): void => {
    time.value = (time.value % count) + 1;
    showTime();
  };
  player = isPlaying ? window.setInterval(advance, PLAY_MILLISECONDS / count) : undefined;
}

function sample({ problem, n, steps, diffusivity }: Evolution): string {
  const solve = `
const { at, report } = await evolve(a, { ...data, dt: 1 / ${steps}, steps: ${steps}, method: "paradiag" });
const last = at(${steps}); // the field at time 1`;
  if (problem === "advection") {
    return `
import { evolve } from "ranktree";
import { advectionDiffusion } from "ranktree/gallery";

const { a, ...data } = advectionDiffusion({ n: ${n}, viscosity: ${diffusivity} });${solve}`;
  }
  return `
import { BandedMatrix, evolve } from "ranktree";
import { laplacian } from "ranktree/gallery";

const a = laplacian({ n: ${n}, dimensions: 2 });
const mass = BandedMatrix.fromDiagonals(a.rows, { 0: 1 / ${diffusivity} });
const initial = new Float64Array(a.rows);
const source = (t) => {
  const [x, y] = [0.5 - 0.3 * Math.cos(2 * Math.PI * t), 0.5 + 0.25 * Math.sin(4 * Math.PI * t)];
  const distance = (k) => Math.hypot(((k % ${n}) + 1) / ${n + 1} - x, (Math.floor(k / ${n}) + 1) / ${n + 1} - y);
  return initial.map((_, k) => (25 / ${diffusivity}) * Math.exp(-200 * distance(k) ** 2));
};
const data = { mass, initial, source };${solve}`;
}

play.disabled = time.input.disabled = true;
time.input.addEventListener("input", () => {
  setPlaying(false);
  showTime();
});
void bench.start();
