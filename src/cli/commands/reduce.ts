import type { Command } from "commander";
import { singularValues } from "../../dense/svd.js";
import { subtract } from "../../dense/vectors.js";
import type { ComputeOptions } from "../../device/context.js";
import { readStateSpace } from "../../io/state-space.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { modulus, type Complex } from "../../matrix/scalar.js";
import { LOW_RANK_METHODS } from "../../solvers/equations/low-rank/solve.js";
import { balancedTruncation } from "../../solvers/reduction/balanced-truncation.js";
import type { BalancedTruncationResult } from "../../solvers/reduction/balanced-truncation.js";
import { frequencyResponse } from "../../solvers/reduction/frequency-response.js";
import type { StateSpaceModel } from "../../solvers/reduction/model.js";
import { execute } from "../execute.js";
import { addCommand, wholeNumberFrom, type CommonOptions } from "../options.js";
import { plotChart, type Panel } from "../plot/chart.js";
import { logarithmic } from "../plot/decay.js";
import { reportLines, short } from "../summary.js";

interface Options extends CommonOptions<(typeof LOW_RANK_METHODS)[number]> {
  readonly order: number;
  readonly maxIterations?: number;
  readonly twoPass?: boolean;
}

/** Each frequency costs a factorization, so a large model gets fewer. */
const frequencyCount = (order: number): number => (order <= 2000 ? 240 : 60);

export function addReduce(program: Command): void {
  addCommand(program, {
    usage: "reduce <MODEL>",
    description:
      "Balanced truncation of the model Ex' = Ax + Bu, y = Cx in a .mat or .npz file, where E may be missing.",
    examples: ["reduce model.mat --order 10 --out reduced.mat --plot response.svg"],
    methods: LOW_RANK_METHODS,
    arrays: "hsv, A, B and C",
    picture: "the Hankel singular values and both frequency responses",
  })
    .requiredOption("--order <r>", "the number of states to keep", wholeNumberFrom(1))
    .option("--max-iterations <n>", "the most steps for each Gramian", wholeNumberFrom(1))
    .option("--two-pass", "for lanczos: makes the basis twice in place of storing it")
    .action((path: string, options: Options) =>
      execute(
        options,
        () => readStateSpace(path),
        async (model, settings) => {
          const states = model.A.rows;
          const { order, maxIterations, twoPass } = options;
          const reduced = await balancedTruncation(model, { ...settings, order, maxIterations, twoPass });
          const { A, B, C, hsv, errorBound, report } = reduced;
          const panels = [hankelPanel(reduced)];
          if (options.plot !== undefined && A.rows > 0)
            panels.push(await responsePanel(model, reduced, frequencyCount(states), { device: settings.device }));
          return {
            fields: { ...report, order: A.rows, errorBound },
            lines: [
              ["order", `${A.rows} of ${states}${A.rows < order ? ": further states are below rounding or tol" : ""}`],
              ["error", `at most ${short(errorBound)}; the largest Hankel singular value is ${short(hsv.at(0) ?? 0)}`],
              ...reportLines(report),
            ],
            arrays: { hsv, A, B, C },
            picture: () => plotChart(`Balanced truncation of ${path}`, panels),
          };
        },
      ),
    );
}

function hankelPanel({ A: { rows: order }, hsv }: BalancedTruncationResult): Panel {
  const series = [
    { ...logarithmic(hsv.subarray(0, order)), label: "kept", dots: true },
    { ...logarithmic(hsv.map((value, k) => (k < order ? 0 : value))), label: "dropped", dots: true },
  ];
  return { xLabel: "number", yLabel: "log₁₀ Hankel singular value", series };
}

/** From a decade below the slowest pole of the reduced model to a decade above its fastest, and at its resonances. */
function frequenciesFor(poles: readonly Complex[], count: number): number[] {
  const sizes = poles.map(modulus).filter((size) => size > 0);
  const [low, high] = [Math.min(...sizes) / 10, 10 * Math.max(...sizes)];
  const grid = Array.from({ length: count }, (_, k) => low * (high / low) ** (k / (count - 1)));
  return [...grid, ...poles.filter(({ re, im }) => im > Math.abs(re)).map(({ im }) => im)].sort((x, y) => x - y);
}

async function responsePanel(
  model: StateSpaceModel,
  reduced: BalancedTruncationResult,
  count: number,
  options: ComputeOptions,
): Promise<Panel> {
  const frequencies = frequenciesFor(reduced.poles, count);
  const full = await frequencyResponse(model, frequencies, options);
  const small = await frequencyResponse(reduced, frequencies, options);
  const gains = (responses: readonly DenseMatrix[]): number[] => responses.map((g) => singularValues(g)[0]);
  const curves = {
    full: gains(full),
    reduced: gains(small),
    error: gains(full.map((g, k) => subtract(g, small[k]))),
    "error bound": frequencies.map(() => reduced.errorBound),
  };
  const x = frequencies.map(Math.log10);
  const series = Object.entries(curves).map(([label, values]) => ({ ...logarithmic(values, x), label }));
  return { xLabel: "log₁₀ ω", yLabel: "log₁₀ ‖G(iω)‖₂", series };
}
