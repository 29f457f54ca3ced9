import type { Command } from "commander";
import { adjoint, transpose } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { HierarchicalMatrix } from "../../formats/hierarchical-matrix.js";
import { requireConforming } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix } from "../../matrix/input.js";
import { LOW_RANK_METHODS, type LowRankOptions } from "../../solvers/equations/low-rank/solve.js";
import type { BandedPlusLowRank } from "../../solvers/equations/structured/banded-plus-low-rank.js";
import type { StructuredSylvesterOptions } from "../../solvers/equations/structured/solve.js";
import { STRUCTURED_METHODS, sylvester } from "../../solvers/equations/sylvester.js";
import { execute, type Outcome, type Settings } from "../execute.js";
import { loadAnyOperand, loadOperand } from "../operands.js";
import { addCommand, wholeNumberFrom, type CommonOptions } from "../options.js";
import { forSolver, Pending } from "../pending.js";
import { plotRanks } from "../plot/ranks.js";
import { describeMemory, reportLines } from "../summary.js";

interface Options extends CommonOptions {
  readonly rhs?: string[];
  readonly apply?: string;
  readonly dense?: boolean;
  readonly maxIterations?: number;
  readonly twoPass?: boolean;
}

type Loaded = Awaited<ReturnType<typeof loadAnyOperand>>;

interface Operands {
  readonly a: Loaded;
  readonly b: Loaded;
  readonly c: Loaded | { readonly u: DenseMatrix; readonly v: DenseMatrix };
  readonly p?: DenseMatrix;
}

export function addSylv(program: Command): void {
  addCommand(program, {
    usage: "sylv <A> <B> [C]",
    description: "Solves the Sylvester equation AX + XB = C for a structured C, or for C = UVᵀ of low rank.",
    examples: [
      "sylv gallery:laplacian:n=500 gallery:laplacian:n=500 gallery:log-distance:n=500 --plot ranks.svg",
      "sylv A.mtx B.mtx --rhs U.npy V.npy --out x.npz",
    ],
    methods: [...new Set([...STRUCTURED_METHODS, ...LOW_RANK_METHODS])],
    arrays: "y and x, after u and v with X = uvᵀ for --rhs,",
    picture: "the blocks of a HODLR or HSS solution with their ranks",
  })
    .option("--rhs <U V...>", "the factors of C = UVᵀ, in place of C")
    .option("--apply <P>", "computes y = XP")
    .option("--dense", "computes x, all entries of X")
    .option("--max-iterations <n>", "with --rhs: the most steps", wholeNumberFrom(1))
    .option("--two-pass", "for lanczos: makes the basis twice in place of storing it")
    .action((first: string, second: string, third: string | undefined, options: Options) =>
      execute(
        options,
        () => load([first, second], third, options),
        (operands, settings) => solveAndShow(operands, settings, options),
      ),
    );
}

async function load([first, second]: string[], third: string | undefined, options: Options): Promise<Operands> {
  const { rhs, apply, dense, out, plot, method } = options;
  if ((third === undefined) === (rhs === undefined) || (rhs && rhs.length !== 2)) {
    throw new InputError("give the right-hand side either as C or as --rhs U V");
  }
  if (!rhs && out !== undefined && apply === undefined && !dense) {
    throw new InputError("--out needs --apply P or --dense, to say what to write");
  }
  if (plot !== undefined && (rhs || method === "banded")) {
    throw new InputError("--plot draws a HODLR or HSS solution, which this method does not give");
  }
  // An operand `I` takes its order from the others, so it comes last.
  const words = [first, second, ...(rhs ?? [third ?? "I"])];
  const known: (Loaded | undefined)[] = [];
  for (const word of words) known.push(word === "I" ? undefined : await loadAnyOperand(word));
  const givenRows = known[0]?.rows ?? known[2]?.rows;
  const givenCols = known[1]?.rows ?? (rhs ? known[3]?.rows : known[2]?.cols);
  const [rows, cols] = [givenRows ?? givenCols, givenCols ?? givenRows];
  const matrices: Loaded[] = [];
  for (const k of words.keys()) matrices.push(known[k] ?? (await loadOperand("I", k % 2 === 0 ? rows : cols)));
  const [a, b, c, v] = matrices;
  const p = apply === undefined ? undefined : denseMatrix("P", await loadOperand(apply, b.rows));
  if (p) requireConforming({ rows: a.rows, cols: b.cols }, p);
  return { a, b, p, c: rhs ? { u: factor("U", c), v: conjugated(factor("V", v)) } : c };
}

function factor(name: string, matrix: Loaded): DenseMatrix {
  if (matrix instanceof Pending) throw new InputError(`${name} must be a block of a few columns`);
  return denseMatrix(name, matrix);
}

/** The command's UVᵀ is the library's u·vᴴ for the conjugate of V. */
const conjugated = (v: DenseMatrix): DenseMatrix => (v.imag ? adjoint(transpose(v)) : v);

async function solveAndShow(operands: Operands, settings: Settings<string>, options: Options): Promise<Outcome> {
  const { dense, maxIterations, twoPass } = options;
  const { c, p } = operands;
  const [a, b] = [await forSolver(operands.a, settings), await forSolver(operands.b, settings)];
  if ("u" in c) {
    const { u, v, report } = await sylvester(a, b, c, { ...settings, maxIterations, twoPass } as LowRankOptions);
    return {
      fields: report,
      lines: [["solution", `${u.rows}×${v.rows}, rank ${u.cols}`], ...reportLines(report)],
      arrays: {
        u,
        v: conjugated(v),
        ...(p && { y: multiply(u, multiply({ adjoint: v }, p)) }),
        ...(dense && { x: multiply(u, { adjoint: v }) }),
      },
    };
  }
  const result = await sylvester(a, b, await forSolver(c, settings), settings as StructuredSylvesterOptions);
  const { report } = result;
  const x = result.x as HierarchicalMatrix | BandedPlusLowRank;
  const arrays = { ...(p && { y: await x.apply(p) }), ...(dense && { x: await x.toDense() }) };
  if (x instanceof HierarchicalMatrix) {
    return {
      fields: { ...report, bytes: x.bytes },
      lines: [["memory", describeMemory(x)], ...reportLines(report)],
      arrays,
      picture: () => plotRanks("Solution of the Sylvester equation", result.x),
    };
  }
  return {
    fields: { ...report, bandwidth: x.band.lower },
    lines: [["solution", `bandwidth ${x.band.lower}, plus rank ${x.u.cols}`], ...reportLines(report)],
    arrays,
  };
}
