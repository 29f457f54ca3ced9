import type { Command } from "commander";
import type { FileMatrix } from "../../io/matrices.js";
import { realOf } from "../../matrix/scalar.js";
import { describeModes, type DenseTensor } from "../../matrix/tensor.js";
import { DENSE_METHODS } from "../../solvers/kronsum/dense/solve.js";
import { kronsum } from "../../solvers/kronsum/kronsum.js";
import { LOW_RANK_METHODS } from "../../solvers/kronsum/low-rank/solve.js";
import { execute } from "../execute.js";
import { loadAnyOperand, loadTensor } from "../operands.js";
import { addCommand, type CommonOptions } from "../options.js";
import { forSolver, type Pending } from "../pending.js";
import { plotChart, type Series } from "../plot/chart.js";
import { reportLines } from "../summary.js";
import { addLowRankOptions, withLowRankRhs, type LowRankOptions } from "./kronsum-low-rank.js";

interface Options extends CommonOptions<(typeof DENSE_METHODS)[number]> {
  readonly rhs?: string;
}

const MODES_DRAWN = 6;

export function addKronsum(program: Command): void {
  const command = addCommand(program, {
    usage: "kronsum <A...>",
    description: "Solves X ×₁ A₁ + … + X ×_d A_d = B, with one matrix for each mode of X.",
    examples: [
      "kronsum gallery:anisotropic-diffusion:n=20:dimensions=4 --tol 1e-3 --out cores.npz",
      "kronsum Ax.mtx Ay.mtx Az.mtx --rhs load.npy --out x.npy",
    ],
    methods: [...DENSE_METHODS, ...LOW_RANK_METHODS],
    arrays: "x, or the cores of a solution of low rank,",
    picture: "the solution along each mode, through its centre; for low rank, the residual at each step",
  })
    .option("--rhs <B>", "a dense array with a mode for each matrix")
    .action((words: string[], options: Options & LowRankOptions) =>
      options.rhs === undefined ? withLowRankRhs(words, options) : withDenseRhs(words, options.rhs, options),
    );
  addLowRankOptions(command);
}

function withDenseRhs(words: readonly string[], rhs: string, options: Options): Promise<void> {
  const load = async (): Promise<{ loaded: (FileMatrix | Pending)[]; b: DenseTensor }> => {
    const first = words[0] === "I" ? undefined : await loadAnyOperand(words[0]);
    const b = await loadTensor(rhs, first?.rows);
    // A word that is repeated gives one matrix, which the solver then prepares once.
    const loaded = first ? [first] : [];
    for (const word of words.slice(loaded.length)) {
      const earlier = word === "I" ? undefined : loaded.at(words.indexOf(word));
      loaded.push(earlier ?? (await loadAnyOperand(word, b.shape.at(loaded.length) ?? 1)));
    }
    return { loaded, b };
  };
  return execute(options, load, async ({ loaded, b }, settings) => {
    const coefficients: Awaited<ReturnType<typeof forSolver>>[] = [];
    for (const a of loaded) coefficients.push(coefficients.at(loaded.indexOf(a)) ?? (await forSolver(a, settings)));
    const { x, report } = await kronsum(coefficients, b, settings);
    return {
      fields: report,
      lines: [["solution", `${describeModes(x.shape)}, ${x.field}`], ...reportLines(report)],
      arrays: { x },
      picture: () => plotChart(`Solution for ${rhs}`, [{ xLabel: "index", yLabel: "Re x", series: centralFibers(x) }]),
    };
  });
}

function centralFibers(x: DenseTensor): Series[] {
  if (x.real.length === 0) return [];
  const centre = x.shape.map((size) => size >> 1);
  return x.shape.slice(0, MODES_DRAWN).map((length, mode) => ({
    y: Array.from({ length }, (_, i) => realOf(x.get(...centre.with(mode, i)))),
    label: `mode ${mode + 1}`,
  }));
}
