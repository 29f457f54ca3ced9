import { Option, type Command } from "commander";
import { requireDenseWithinLimit } from "../../io/limits.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix } from "../../matrix/input.js";
import { eigh } from "../../solvers/eigen/eigh.js";
import { EIGH_METHODS } from "../../solvers/eigen/methods.js";
import { execute } from "../execute.js";
import { loadAnyOperand, loadOperand } from "../operands.js";
import { addCommand, parseNumber, wholeNumberFrom, type CommonOptions } from "../options.js";
import { forSolver } from "../pending.js";
import { plotSpectrum } from "../plot/spectrum.js";
import { reportLines, short } from "../summary.js";

interface Options extends CommonOptions<(typeof EIGH_METHODS)[number]> {
  readonly mass?: string;
  readonly smallest?: number;
  readonly interval?: number[];
  readonly index?: number[];
  readonly vectors?: boolean;
  readonly apply?: string;
}

const VALUES_SHOWN = 6;

const listOf =
  (parse: (text: string) => number) =>
  (text: string, earlier: number[] = []): number[] => [...earlier, parse(text)];

function pairOf(name: string, values: number[] | undefined): [number, number] | undefined {
  if (values && values.length !== 2) throw new InputError(`${name} takes two numbers, not ${values.length}`);
  return values && [values[0], values[1]];
}

function describeValues(values: Float64Array): string {
  const list = (part: Float64Array): string => Array.from(part, (value) => short(value, 10)).join(", ");
  if (values.length <= VALUES_SHOWN) return list(values) || "none";
  return `${list(values.subarray(0, VALUES_SHOWN / 2))}, …, ${list(values.subarray(-VALUES_SHOWN / 2))}`;
}

export function addEig(program: Command): void {
  addCommand(program, {
    usage: "eig <A>",
    description: "Eigenvalues and eigenvectors of a symmetric or Hermitian matrix; all of them unless some are chosen.",
    examples: [
      "eig gallery:wilkinson:n=101 --interval 0 5 --out values.csv",
      "eig stiffness.mtx --mass mass.mtx --smallest 6 --vectors --out modes.npz",
    ],
    methods: EIGH_METHODS,
    arrays: "values, vectors and y",
    picture: "the spectrum and its density",
  })
    .option("--mass <M>", "a positive definite M, for Ax = λMx")
    .addOption(new Option("--smallest <k>", "the k lowest").argParser(wholeNumberFrom(0)))
    .addOption(new Option("--interval <low high...>", "those between two numbers").argParser(listOf(parseNumber)))
    .addOption(
      new Option("--index <first last...>", "those with these indices, from 0, both included").argParser(
        listOf(parseNumber),
      ),
    )
    .option("--vectors", "also writes the eigenvectors Q, as a dense array")
    .option("--apply <B>", "also computes y = QB, without forming Q")
    .action((word: string, options: Options) =>
      execute(
        options,
        async () => {
          const a = await loadAnyOperand(word);
          const mass = options.mass === undefined ? undefined : await loadAnyOperand(options.mass, a.rows);
          if (options.vectors && options.out !== undefined && !options.interval) {
            const [first = 0, last = a.rows - 1] = options.index ?? [];
            requireDenseWithinLimit({ rows: a.rows, cols: Math.min(a.rows, options.smallest ?? last - first + 1) });
          }
          // The size of I is the number of eigenvalues, which is known only later.
          const b =
            options.apply === undefined || options.apply === "I"
              ? undefined
              : denseMatrix("B", await loadOperand(options.apply));
          return { a, mass, b };
        },
        async ({ a, mass, b }, settings) => {
          const { smallest } = options;
          const selection = {
            smallest,
            interval: pairOf("--interval", options.interval),
            index: pairOf("--index", options.index),
          };
          const wanted = Boolean(options.vectors) || options.apply !== undefined;
          const [matrix, m] = [await forSolver(a, settings), mass && (await forSolver(mass, settings))];
          const { values, vectors, report } = await eigh(matrix, {
            ...settings,
            ...selection,
            mass: m,
            vectors: wanted,
          });
          const written = options.out === undefined ? undefined : vectors;
          return {
            fields: { ...report, count: values.length },
            lines: [
              ["count", `${values.length} of ${a.rows} eigenvalues`],
              ["values", describeValues(values)],
              ...reportLines(report),
            ],
            arrays: {
              values,
              ...(written && options.vectors && { vectors: await written.toDense() }),
              ...(written && options.apply !== undefined && { y: await (b ? written.apply(b) : written.toDense()) }),
            },
            picture: () => plotSpectrum(`Spectrum of ${word}`, values, selection.index?.[0]),
          };
        },
      ),
    );
}
