import type { Command } from "commander";
import { requireConforming } from "../../matrix/checks.js";
import { denseMatrix } from "../../matrix/input.js";
import { PROJECTOR_METHODS, spectralProjector } from "../../solvers/spectral/projector.js";
import { execute } from "../execute.js";
import { loadAnyOperand, loadAnyPair } from "../operands.js";
import { addCommand, parseNumber, type CommonOptions } from "../options.js";
import { forSolver } from "../pending.js";
import { plotRanks } from "../plot/ranks.js";
import { describeMemory, reportLines, short } from "../summary.js";

interface Options extends CommonOptions<(typeof PROJECTOR_METHODS)[number]> {
  readonly shift: number;
  readonly apply?: string;
}

export function addProjector(program: Command): void {
  addCommand(program, {
    usage: "projector <A>",
    description: "The spectral projector P of a symmetric or Hermitian matrix, onto the eigenvalues below the shift.",
    examples: ["projector gallery:insulator:n=2000 --shift 0 --out density.npz --plot ranks.svg"],
    methods: PROJECTOR_METHODS,
    arrays: "diagonal and y",
    picture: "the blocks of P with their ranks",
  })
    .requiredOption("--shift <mu>", "where to split the spectrum", parseNumber)
    .option("--apply <B>", "also computes y = PB")
    .action((word: string, options: Options) =>
      execute(
        options,
        async () => {
          if (options.apply === undefined) return { a: await loadAnyOperand(word) };
          const [a, b] = await loadAnyPair(word, options.apply);
          requireConforming(a, b);
          return { a, b: denseMatrix("B", b) };
        },
        async ({ a, b }, settings) => {
          const h = await forSolver(a, settings);
          const { projector, count, gap, report } = await spectralProjector(h, { ...settings, shift: options.shift });
          const diagonal = (await projector.diagonal()).real;
          return {
            fields: { ...report, count, gap, bytes: projector.bytes },
            lines: [
              [
                "count",
                `${count} of ${a.rows} eigenvalues lie below ${options.shift}, the nearest about ${short(gap, 2)} from it`,
              ],
              ["memory", describeMemory(projector)],
              ...reportLines(report),
            ],
            arrays: { diagonal, ...(b && { y: await projector.apply(b) }) },
            picture: () => plotRanks(`Spectral projector of ${word}`, projector),
          };
        },
      ),
    );
}
