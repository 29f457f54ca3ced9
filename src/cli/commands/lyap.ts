import type { Command } from "commander";
import { lyapunov, LYAPUNOV_METHODS } from "../../solvers/equations/lyapunov.js";
import { execute } from "../execute.js";
import { loadOperand, loadPair } from "../operands.js";
import { addCommand, wholeNumberFrom, type CommonOptions } from "../options.js";
import { plotDecay } from "../plot/decay.js";
import { reportLines } from "../summary.js";

interface Options extends CommonOptions<(typeof LYAPUNOV_METHODS)[number]> {
  readonly mass?: string;
  readonly maxIterations?: number;
  readonly twoPass?: boolean;
}

export function addLyap(program: Command): void {
  addCommand(program, {
    usage: "lyap <A> <B>",
    description: "Solves the Lyapunov equation AXEᵀ + EXAᵀ + BBᵀ = 0 for a stable A, as X = zzᵀ.",
    examples: ["lyap model.mat:A model.mat:B --mass model.mat:E --out gramian.mat"],
    methods: LYAPUNOV_METHODS,
    arrays: "z",
    picture: "the eigenvalues of X",
  })
    .option("--mass <E>", "the mass matrix (default: I)")
    .option("--max-iterations <n>", "the most steps", wholeNumberFrom(1))
    .option("--two-pass", "for lanczos: makes the basis twice in place of storing it")
    .action((first: string, second: string, options: Options) =>
      execute(
        options,
        async () => {
          const [a, b] = await loadPair(first, second);
          return { a, b, mass: options.mass === undefined ? undefined : await loadOperand(options.mass, a.rows) };
        },
        async ({ a, b, mass }, settings) => {
          const { maxIterations, twoPass } = options;
          const { z, report } = await lyapunov(a, b, { ...settings, mass, maxIterations, twoPass });
          return {
            fields: report,
            lines: [["factor", `${z.rows}×${z.cols}, ${z.field}`], ...reportLines(report)],
            arrays: { z },
            picture: () => plotDecay(`Gramian of ${first}`, z),
          };
        },
      ),
    );
}
