import { Option, type Command } from "commander";
import { frobeniusNorm } from "../../dense/vectors.js";
import { Hss } from "../../formats/hss/hss.js";
import { requireConforming } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix } from "../../matrix/input.js";
import { applyMatrixFunction } from "../../solvers/functions/apply-function.js";
import { FUNCTION_METHODS, matrixFunction } from "../../solvers/functions/matrix-function.js";
import { FUNCTION_NAMES, overflow, type FunctionName } from "../../solvers/functions/scalar.js";
import { execute } from "../execute.js";
import { loadAnyOperand, loadAnyPair } from "../operands.js";
import { addCommand, parseNumber, wholeNumberFrom, type CommonOptions } from "../options.js";
import { forSolver, withoutMethod } from "../pending.js";
import { plotRanks } from "../plot/ranks.js";
import { describeMemory, describeScalar, reportLines, type Line } from "../summary.js";

interface Options extends CommonOptions<(typeof FUNCTION_METHODS)[number]> {
  readonly function: FunctionName;
  readonly scale?: number;
  readonly apply?: string;
  readonly only?: "diagonal" | "trace";
  readonly blockSize?: number;
}

export function addFunm(program: Command): void {
  addCommand(program, {
    usage: "funm <A>",
    description: "A function f(tA) of a matrix, or only its diagonal or trace.",
    examples: ["funm gallery:anderson:n=512 --function exp --only diagonal --out diagonal.csv"],
    methods: FUNCTION_METHODS,
    arrays: "diagonal and y",
    picture: "the blocks of f(tA) with their ranks",
  })
    .addOption(
      new Option("--function <name>", "f; fermi is 1/(1 + exp(x))").choices(FUNCTION_NAMES).makeOptionMandatory(),
    )
    .option("--scale <t>", "the factor t (default: 1)", parseNumber)
    .option("--apply <B>", "also computes y = f(tA)B")
    .addOption(new Option("--only <part>", "does not form f(tA)").choices(["diagonal", "trace"]))
    .option("--block-size <s>", "a fixed order of the blocks of splitting", wholeNumberFrom(2))
    .action((word: string, options: Options) =>
      execute(
        options,
        async () => {
          if (
            options.plot !== undefined &&
            (options.only || options.method === "splitting" || options.method === "dense")
          ) {
            throw new InputError("--plot draws an HSS matrix, which --only, splitting and dense do not give");
          }
          if (options.apply === undefined) return { a: await loadAnyOperand(word) };
          const [a, b] = await loadAnyPair(word, options.apply);
          requireConforming(a, b);
          return { a, b: denseMatrix("B", b) };
        },
        async ({ a, b }, settings) => {
          const { function: f, scale, only, blockSize } = options;
          const operand = await forSolver(a, settings);
          const { matrix, diagonal, trace, report } = await matrixFunction(operand, f, {
            ...settings,
            scale,
            only,
            blockSize,
          });
          const times = async (x: DenseMatrix): Promise<DenseMatrix> => {
            if (!matrix) return (await applyMatrixFunction(operand, f, x, { ...withoutMethod(settings), scale })).y;
            const y = await matrix.apply(x);
            if (!Number.isFinite(frobeniusNorm(y))) throw overflow(f, "its product with B exceeds 1.8e308");
            return y;
          };
          const arrays = { ...(diagonal && { diagonal }), ...(b && { y: await times(b) }) };
          const memory: Line[] = matrix instanceof Hss ? [["memory", describeMemory(matrix)]] : [];
          return {
            fields: { ...report, trace },
            lines: [["trace", describeScalar(trace)], ...memory, ...reportLines(report)],
            arrays: (diagonal ?? b) ? arrays : { trace: DenseMatrix.fromFunction(1, 1, () => trace) },
            picture: matrix instanceof Hss ? () => plotRanks(`${f} of ${word}`, matrix) : undefined,
          };
        },
      ),
    );
}
