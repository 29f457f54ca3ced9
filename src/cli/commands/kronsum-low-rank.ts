/** The command `kronsum` for a right-hand side of low rank. */
import { Option, type Command } from "commander";
import { Tucker, TensorTrain, type HierarchicalTucker } from "../../formats/tensor/formats.js";
import { galleryKronsum, kronsumListing } from "../../gallery/registry.js";
import type { FileMatrix, NamedArrays, WritableArray } from "../../io/matrices.js";
import { InputError } from "../../matrix/errors.js";
import { describeModes } from "../../matrix/tensor.js";
import { kronsum, type LowRankKronsumOptions } from "../../solvers/kronsum/kronsum.js";
import { TENSOR_FORMATS } from "../../solvers/kronsum/low-rank/solve.js";
import type { Progress } from "../../solvers/monitor.js";
import { execute } from "../execute.js";
import { GALLERY, loadAnyOperand, loadOperand } from "../operands.js";
import { wholeNumberFrom, type CommonOptions } from "../options.js";
import { forSolver, type Pending } from "../pending.js";
import { reportLines } from "../summary.js";
import { plotHistory } from "./multiterm.js";

export interface LowRankOptions extends CommonOptions<NonNullable<LowRankKronsumOptions["method"]>> {
  readonly rhsVectors?: string[];
  readonly format?: (typeof TENSOR_FORMATS)[number];
  readonly terms?: string[];
  readonly maxRank?: number;
  readonly maxIterations?: number;
  readonly exponentials?: number;
}

type Loaded = FileMatrix | Pending;

interface Equation {
  readonly coefficients: readonly Loaded[];
  readonly terms: readonly (readonly (Loaded | null)[])[];
  readonly rhs: readonly FileMatrix[];
}

export function addLowRankOptions(command: Command): void {
  const options = [
    new Option("--rhs-vectors <b...>", "B = b₁ ∘ … ∘ b_d, for a solution of low rank"),
    new Option("--format <name>", "the format of that solution (default: tt)").choices(TENSOR_FORMATS),
    new Option("--terms <M...>", "further Kronecker products of the operator, d matrices each"),
    new Option("--max-rank <r>", "a cap for the ranks").argParser(wholeNumberFrom(1)),
    new Option("--max-iterations <n>", "the most steps (default: 500)").argParser(wholeNumberFrom(1)),
    new Option("--exponentials <k>", "the terms of Richardson's preconditioner").argParser(wholeNumberFrom(1)),
  ];
  for (const option of options) command.addOption(option.conflicts("rhs"));
  command.addHelpText(
    "after",
    ["\nBuilt-in equations, in place of the matrices and --rhs-vectors:", ...kronsumListing()].join(`\n  ${GALLERY}`),
  );
}

export function withLowRankRhs(words: readonly string[], options: LowRankOptions): Promise<void> {
  return execute(
    options,
    () => load(words, options),
    async (equation, settings) => {
      const { format = "tt", maxRank, maxIterations, exponentials } = options;
      const opened = new Map<Loaded | null, Awaited<ReturnType<typeof forSolver>>>();
      for (const a of new Set([equation.coefficients, ...equation.terms].flat())) {
        if (a) opened.set(a, await forSolver(a, settings));
      }
      const history: Progress[] = [];
      const onProgress = (progress: Progress): void => {
        // A finer precision starts the count again.
        history.length = Math.min(history.length, progress.iteration);
        history[progress.iteration] = progress;
        settings.onProgress?.(progress);
      };
      const coefficients = equation.coefficients.flatMap((a) => opened.get(a) ?? []);
      const terms = equation.terms.map((term) => term.map((a) => opened.get(a)));
      const own = { format, terms, maxRank, maxIterations, exponentials, onProgress };
      const { x, report } = await kronsum(coefficients, equation.rhs, { ...settings, ...own });
      using solution = x;
      const sizes = new Set(x.shape).size > 1 ? describeModes(x.shape) : `${x.shape.length} modes of ${x.shape[0]}`;
      if (history.length === 0) history.push({ ...report, stage: "solved", iteration: 0 });
      return {
        fields: { ...report, ranks: x.ranks },
        lines: [["solution", `${sizes}, in the format ${format}`], ...reportLines(report)],
        arrays: options.out === undefined ? undefined : await arraysOf(solution),
        picture: () => plotHistory(report.method, history.filter(Boolean)),
      };
    },
  );
}

async function load(words: readonly string[], { rhsVectors, terms = [] }: LowRankOptions): Promise<Equation> {
  const d = words.length;
  if (!rhsVectors) {
    if (d === 1 && words[0].startsWith(GALLERY) && terms.length === 0)
      return galleryKronsum(words[0].slice(GALLERY.length));
    throw new InputError("kronsum needs --rhs B or --rhs-vectors b…, or else one built-in equation");
  }
  if (rhsVectors.length !== d)
    throw new InputError(`${d} matrices need as many --rhs-vectors, not ${rhsVectors.length}`);
  if (terms.length % d !== 0) {
    throw new InputError(`--terms needs ${d} matrices for each term, with I for an identity, but has ${terms.length}`);
  }
  const [matrices, vectors] = [new Map<string, Loaded>(), new Map<string, FileMatrix>()];
  for (const word of new Set(rhsVectors)) vectors.set(word, await loadOperand(word));
  for (const word of new Set([...words, ...terms])) if (word !== "I") matrices.set(word, await loadAnyOperand(word));
  const rhs = rhsVectors.flatMap((word) => vectors.get(word) ?? []);
  const coefficients: Loaded[] = [];
  for (const [mode, word] of words.entries())
    coefficients.push(matrices.get(word) ?? (await loadOperand("I", rhs[mode].rows)));
  const factors = terms.map((word) => matrices.get(word) ?? null);
  return {
    coefficients,
    rhs,
    terms: Array.from({ length: terms.length / d }, (_, k) => factors.slice(k * d, (k + 1) * d)),
  };
}

async function arraysOf(x: TensorTrain | Tucker | HierarchicalTucker): Promise<NamedArrays> {
  const numbered = (name: string, arrays: readonly WritableArray[]): NamedArrays =>
    Object.fromEntries(arrays.map((array, k) => [`${name}${k + 1}`, array]));
  if (x instanceof TensorTrain) return numbered("core", await x.toCores());
  if (x instanceof Tucker) {
    const { core, factors } = await x.toFactors();
    return { core, ...numbered("factor", factors) };
  }
  const { transfers, factors } = await x.toFactors();
  return { ...numbered("transfer", transfers), ...numbered("factor", factors) };
}
