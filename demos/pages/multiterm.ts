import { Slider } from "../ui/controls.js";
import { table, type Content } from "../ui/dom.js";
import { Figure } from "../ui/figure.js";
import { datum, decimal, duration, indices, powerOfTen, roughly, whole } from "../ui/format.js";
import { memoryTile, solverTiles } from "../ui/metrics.js";
import { Workbench } from "../ui/workbench.js";

const METHODS = [
  { method: "ss-cg", label: "SS-CG", colour: "blue" },
  { method: "cg", label: "Low-rank CG", colour: "orange" },
] as const;

const size = new Slider("Order of X", { name: "n", scale: "size", min: 32, max: 32_768, value: 2048, format: whole });
const strength = new Slider("Reaction γ", { name: "reaction", scale: "log", min: 1, max: 1000, steps: 30, value: 100 });
const digits = new Slider("Tolerance", {
  name: "digits",
  scale: "integer",
  min: 2,
  max: 8,
  value: 6,
  format: (count) => powerOfTen(-count),
});

const residuals = new Figure("Residual", "Relative to the right-hand side.", { layout: "half", height: 220 });
const ranks = new Figure("Rank", "The columns in each factor of the iterate.", { layout: "half", height: 220 });
const comparison = new Figure("Side by side", "Both are preconditioned by AX + XA, which helps less as γ grows.");

export const multitermBench: Workbench = new Workbench("multiterm", {
  controls: [size, strength, digits],
  results: [residuals, ranks, comparison],
  async solve(run) {
    size.suggest(run.device.software ? 64 : 2048);
    const [n, reaction, tol] = [size.value, strength.value, Number(`1e-${digits.value}`)];
    multitermBench.code.show(sample(n, reaction, tol));
    // Both start from X = 0.
    const histories = METHODS.map(() => ({ residual: [1], rank: [0] }));
    const rows: Content[][] = [];
    for (const [k, { method, label }] of METHODS.entries()) {
      multitermBench.tell(`${label}: preparing`);
      const { report, rank, bytes, trace } = await run.call(
        "solveMultiterm",
        { n, reaction, method, tol },
        (progress) => {
          multitermBench.follow(label, progress);
          if (progress.stage !== "step") return;
          histories[k].residual.push(progress.residual ?? NaN);
          histories[k].rank.push(progress.rank ?? NaN);
          draw(histories);
        },
      );
      if (k === 0) {
        const memory = memoryTile(bytes, 8 * n * n, "a dense X");
        const time = `for SS-CG, in ${report.iterations} steps`;
        multitermBench.metrics.show(solverTiles(report, { time, memory, error: "residual" }));
      }
      rows.push([
        label,
        datum(`${method}-steps`, report.iterations, whole),
        duration(report.seconds),
        whole(rank),
        datum(`${method}-residual`, report.residual, roughly),
        datum(`${method}-trace`, trace, (value) => decimal(value, 7)),
      ]);
      comparison.fill(table("Both methods", ["Method", "Steps", "Time", "Rank", "Verified error", "Trace of X"], rows));
    }
  },
});

function draw(histories: readonly Record<"residual" | "rank", number[]>[]): void {
  const xs = indices(Math.max(...histories.map(({ rank }) => rank.length)));
  for (const [figure, key, scale] of [
    [residuals, "residual", "log"],
    [ranks, "rank", "integer"],
  ] as const) {
    figure.chart({
      x: { label: "step", scale: "integer" },
      y: { label: key, scale },
      xs,
      lines: METHODS.map(({ label, colour }, k) => ({ label, colour, values: histories[k][key], style: "marked" })),
    });
  }
}

const sample = (n: number, reaction: number, tol: number): string => `
import { BandedMatrix, multiterm } from "ranktree";
import { reactionDiffusion } from "ranktree/gallery";

const { left, right, rhs } = reactionDiffusion({ n: ${n} }); // [A, I, M], [I, A, M] and the factors of 11ᵀ
left[2] = BandedMatrix.fromDiagonals(${n}, { 0: left[2].apply(rhs.u).real.map((m) => ${reaction} * m) }).toSparse();
const { u, v, report } = await multiterm(left, right, rhs, { method: "ss-cg", tol: ${tol.toExponential()} }); // X = uvᵀ`;
