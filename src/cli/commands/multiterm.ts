import type { Command } from "commander";
import { equationListing, galleryEquation } from "../../gallery/registry.js";
import type { FileMatrix } from "../../io/matrices.js";
import { InputError } from "../../matrix/errors.js";
import type { LowRankFactors } from "../../matrix/input.js";
import type { Progress } from "../../solvers/monitor.js";
import { MULTITERM_METHODS } from "../../solvers/multiterm/methods.js";
import { multiterm } from "../../solvers/multiterm/multiterm.js";
import { execute } from "../execute.js";
import { GALLERY, loadOperand } from "../operands.js";
import { addCommand, wholeNumberFrom, type CommonOptions } from "../options.js";
import { plotChart } from "../plot/chart.js";
import { logarithmic } from "../plot/decay.js";
import { reportLines } from "../summary.js";

interface Options extends CommonOptions<(typeof MULTITERM_METHODS)[number]> {
  readonly left?: string[];
  readonly right?: string[];
  readonly rhs?: string[];
  readonly preconditionTerms?: 0 | 1 | 2;
  readonly maxRank?: number;
  readonly maxIterations?: number;
  readonly randomized?: boolean;
}

interface Equation {
  readonly left: FileMatrix[];
  readonly right: FileMatrix[];
  readonly rhs: LowRankFactors;
}

export function addMultiterm(program: Command): void {
  addCommand(program, {
    usage: "multiterm [equation]",
    description: "Solves Σ AᵢXBᵢᵀ = UVᵀ, as X = uvᵀ.",
    examples: [
      "multiterm gallery:convection-diffusion:n=200 --tol 1e-6 --plot steps.svg",
      "multiterm --left A.mtx I M.mtx --right I A.mtx M.mtx --rhs b.npy b.npy --tol 1e-6 --out x.npz",
    ],
    methods: MULTITERM_METHODS,
    arrays: "u and v",
    picture: "the residual and the rank at each step",
  })
    .option("--left <A...>", "the coefficients to the left of X")
    .option("--right <B...>", "those to its right, which are transposed")
    .option("--rhs <factors...>", "U and V")
    .option("--precondition-terms <count>", "how many leading terms precondition: 0, 1 or 2", wholeNumberFrom(0))
    .option("--max-rank <r>", "the most columns of u and v", wholeNumberFrom(1))
    .option("--max-iterations <n>", "the most steps", wholeNumberFrom(1))
    .option("--randomized", "for ss-cg: sketches the residual, which saves memory with many terms")
    .addHelpText(
      "after",
      ["\nBuilt-in equations, in place of --left, --right and --rhs:", ...equationListing()].join(`\n  ${GALLERY}`),
    )
    .action((equation: string | undefined, options: Options) =>
      execute(
        options,
        () => load(equation, options),
        async ({ left, right, rhs }, settings) => {
          const { preconditionTerms, maxRank, maxIterations, randomized } = options;
          const history: Progress[] = [];
          const onProgress = (progress: Progress): void => {
            // A finer precision or another method starts the count again.
            history.length = Math.min(history.length, progress.iteration);
            if (progress.iteration > 0) history[progress.iteration - 1] = progress;
            settings.onProgress?.(progress);
          };
          const own = { preconditionTerms, maxRank, maxIterations, randomized, onProgress };
          const { u, v, report } = await multiterm(left, right, rhs, { ...settings, ...own });
          // Elimination takes no steps, and is drawn as one.
          if (history.length === 0) history.push({ ...report, stage: "solved", iteration: 1 });
          return {
            fields: report,
            lines: [["solution", `${u.rows}×${v.rows}, from ${left.length} terms`], ...reportLines(report)],
            arrays: { u, v },
            picture: () => plotHistory(report.method, history.filter(Boolean)),
          };
        },
      ),
    );
}

async function load(equation: string | undefined, { left, right, rhs }: Options): Promise<Equation> {
  if (equation?.startsWith(GALLERY) && !left && !right && !rhs) return galleryEquation(equation.slice(GALLERY.length));
  if (equation !== undefined || !left || !right || rhs?.length !== 2) {
    throw new InputError("give --left A…, --right B… and --rhs U V, or else one built-in equation");
  }
  if (left.length !== right.length) {
    throw new InputError(
      `each term needs both coefficients, but --left has ${left.length} and --right ${right.length}`,
    );
  }
  const [[u, ...a], [v, ...b]] = [await loadSide([rhs[0], ...left]), await loadSide([rhs[1], ...right])];
  return { left: a, right: b, rhs: { u, v } };
}

/** Matrices with equally many rows, which is the order of any `I` among them. */
async function loadSide(words: readonly string[]): Promise<FileMatrix[]> {
  const loaded = new Map<string, FileMatrix>();
  for (const word of new Set(words)) if (word !== "I") loaded.set(word, await loadOperand(word));
  if (words.includes("I")) loaded.set("I", await loadOperand("I", [...loaded.values()].at(0)?.rows));
  return words.flatMap((word) => loaded.get(word) ?? []);
}

export function plotHistory(method: string, history: readonly Progress[]): string {
  const ranked = history.filter(({ rank }) => rank !== undefined);
  const residuals = logarithmic(
    history.map(({ residual = 0 }) => residual),
    history.map(({ iteration }) => iteration),
  );
  const ranks = { x: ranked.map(({ iteration }) => iteration), y: ranked.map(({ rank = 0 }) => rank) };
  return plotChart(`Convergence of ${method}`, [
    { xLabel: "step", yLabel: "log₁₀ residual", series: [residuals] },
    { xLabel: "step", yLabel: "rank", series: [ranks] },
  ]);
}
