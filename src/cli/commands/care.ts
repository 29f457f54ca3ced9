import type { Command } from "commander";
import { riccati, RICCATI_METHODS } from "../../solvers/equations/riccati.js";
import { execute } from "../execute.js";
import { loadOperand, loadPair } from "../operands.js";
import { addCommand, wholeNumberFrom, type CommonOptions } from "../options.js";
import { plotDecay } from "../plot/decay.js";
import { reportLines } from "../summary.js";

interface Options extends CommonOptions<(typeof RICCATI_METHODS)[number]> {
  readonly mass?: string;
  readonly initialGain?: string;
  readonly maxIterations?: number;
}

export function addCare(program: Command): void {
  addCommand(program, {
    usage: "care <A> <B> <C>",
    description: "Solves the Riccati equation AᵀXE + EᵀXA − EᵀXBBᵀXE + CᵀC = 0, as X = zzᵀ with the gain k = BᵀXE.",
    examples: ["care model.mat:A model.mat:B model.mat:C --mass model.mat:E --out feedback.mat"],
    methods: RICCATI_METHODS,
    arrays: "z and k",
    picture: "the eigenvalues of X",
  })
    .option("--mass <E>", "the mass matrix (default: I)")
    .option("--initial-gain <K>", "makes A − BK stable, if A is not")
    .option("--max-iterations <n>", "the most Newton steps (default: 50)", wholeNumberFrom(1))
    .action((first: string, second: string, third: string, options: Options) =>
      execute(
        options,
        async () => {
          const [a, b] = await loadPair(first, second);
          const c = await loadOperand(third, a.rows);
          const mass = options.mass === undefined ? undefined : await loadOperand(options.mass, a.rows);
          const initialGain =
            options.initialGain === undefined ? undefined : await loadOperand(options.initialGain, a.rows);
          return { a, b, c, mass, initialGain };
        },
        async ({ a, b, c, ...given }, settings) => {
          const { z, k, report } = await riccati(a, b, c, {
            ...settings,
            ...given,
            maxIterations: options.maxIterations,
          });
          return {
            fields: report,
            lines: [
              ["factor", `${z.rows}×${z.cols}, ${z.field}`],
              ["gain", `${k.rows}×${k.cols}`],
              ...reportLines(report),
            ],
            arrays: { z, k },
            picture: () => plotDecay(`Riccati solution for ${first}`, z),
          };
        },
      ),
    );
}
