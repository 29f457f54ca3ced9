import type { Command } from "commander";
import { columns } from "../../dense/vectors.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { solve, SOLVE_METHODS } from "../../solvers/direct/solve.js";
import { execute } from "../execute.js";
import { loadAnyPair } from "../operands.js";
import { addCommand, type CommonOptions } from "../options.js";
import { forSolver } from "../pending.js";
import { plotChart, type Series } from "../plot/chart.js";
import { describeCompression, describeScalar, reportLines, short } from "../summary.js";

const COLUMNS_DRAWN = 3;
const NO_COMPRESSION = "none: it does not pay for a matrix this small, or of off-diagonal ranks this high";

export function addSolve(program: Command): void {
  addCommand(program, {
    usage: "solve <A> <B>",
    description: "Solves AX = B, and gives the determinant of A.",
    examples: ["solve stiffness.mtx loads.npy --out x.npy"],
    methods: SOLVE_METHODS,
    arrays: "x",
    picture: "the first columns of the solution",
  }).action((first: string, second: string, options: CommonOptions<(typeof SOLVE_METHODS)[number]>) =>
    execute(
      options,
      () => loadAnyPair(first, second),
      async ([a, b], settings) => {
        const { x, report, ...facts } = await solve(await forSolver(a, settings), b, settings);
        return {
          fields: { ...report, ...facts },
          lines: [
            ["solution", `${x.rows}×${x.cols}, ${x.field}`],
            ["log |det|", `${short(facts.logAbsDet, 10)}, sign ${describeScalar(facts.sign)}`],
            ["condition", `at least ${short(facts.condition, 2)}`],
            ["compression", report.method === "dense" ? NO_COMPRESSION : describeCompression(report.compression)],
            ...reportLines(report),
          ],
          arrays: { x },
          picture: () => plotChart(`Solution for ${first}`, [{ xLabel: "row", yLabel: "x", series: seriesOf(x) }]),
        };
      },
    ),
  );
}

function seriesOf(x: DenseMatrix): Series[] {
  return Array.from({ length: Math.min(COLUMNS_DRAWN, x.cols) }, (_, j): Series[] => {
    const { real, imag } = columns(x, j, j + 1);
    if (!imag) return [{ y: real, label: `column ${j}` }];
    return [
      { y: real, label: `column ${j}, real` },
      { y: imag, label: `column ${j}, imaginary` },
    ];
  }).flat();
}
