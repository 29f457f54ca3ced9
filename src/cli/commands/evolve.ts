import { Option, type Command } from "commander";
import { columns, normsOfColumns } from "../../dense/vectors.js";
import type { EvolutionProblem } from "../../gallery/evolution.js";
import { galleryEvolution } from "../../gallery/registry.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { evolve } from "../../solvers/spacetime/evolve.js";
import { EVOLVE_METHODS, type Tuning } from "../../solvers/spacetime/methods.js";
import { SHIFT_STRATEGIES } from "../../solvers/spacetime/poles.js";
import { NAMED_SCHEMES } from "../../solvers/spacetime/schemes.js";
import { execute } from "../execute.js";
import { GALLERY, loadAnyOperand, loadOperand } from "../operands.js";
import { addCommand, parseNumber, wholeNumberFrom, type CommonOptions } from "../options.js";
import { forSolver } from "../pending.js";
import { plotChart } from "../plot/chart.js";
import { reportLines, short } from "../summary.js";

interface Options extends CommonOptions<(typeof EVOLVE_METHODS)[number]>, Tuning {
  readonly initial?: string;
  readonly velocity?: string;
  readonly mass?: string;
  readonly source?: string;
  readonly dt?: number;
  readonly steps: number;
  readonly scheme?: (typeof NAMED_SCHEMES)[number];
  readonly fractional?: number;
  readonly at?: number[];
}

const [PROFILES_DRAWN, NORMS_DRAWN] = [6, 48];

export function addEvolve(program: Command): void {
  const step = wholeNumberFrom(1);
  addCommand(program, {
    usage: "evolve <A>",
    description: "Solves Mu' + Au = f for all time steps at once. A built-in evolution problem brings its own data.",
    examples: [
      "evolve gallery:heat:n=300 --steps 250 --method paradiag --plot heat.svg",
      "evolve A.mtx --mass M.mtx --initial u0.npy --dt 1e-3 --steps 1000 --at 500 --out u.npy",
    ],
    methods: EVOLVE_METHODS,
    arrays: "x, a column for each step,",
    picture: "the solution at a few times, and its norm over time",
  })
    .option("--initial <U0>", "the state at time 0")
    .option("--dt <tau>", "the length of a step", parseNumber)
    .requiredOption("--steps <count>", "the number of steps", step)
    .option("--mass <M>", "the mass matrix (default: I)")
    .option("--source <F>", "one column, or one for each step (default: 0)")
    .addOption(new Option("--scheme <name>", "wave solves Mu'' + Au = f (default: euler)").choices(NAMED_SCHEMES))
    .addOption(
      new Option("--fractional <order>", "a Caputo derivative in place of u'")
        .argParser(parseNumber)
        .conflicts("scheme"),
    )
    .option("--velocity <V0>", "for wave, u' at time 0 (default: 0)")
    .option("--at <steps...>", "keeps only these steps, counted from 1", (text, earlier: number[] | undefined) => [
      ...(earlier ?? []),
      step(text),
    ])
    .option("--alpha <alpha>", "ParaDiag's wrap-around (default: from tol and the precision)", parseNumber)
    .option("--window <steps>", "the most steps that ParaDiag solves at once", step)
    .addOption(
      new Option("--shift-strategy <name>", "for paradiag-update and rational-krylov").choices(SHIFT_STRATEGIES),
    )
    .action((word: string, options: Options) =>
      execute(
        options,
        () => load(word, options),
        async ({ a, mass, ...data }, settings) => {
          const { steps, alpha, window, shiftStrategy, out, plot } = options;
          // Without --at, --out takes every step; otherwise only what is written, drawn or printed is stored.
          const written = out === undefined ? [] : options.at;
          const drawn = plot === undefined ? [] : (options.at ?? spread(NORMS_DRAWN, steps).map((k) => k + 1));
          const last = options.at?.at(-1) ?? steps;
          const { at, report } = await evolve(await forSolver(a, settings), {
            ...{ ...settings, ...data, steps, alpha, window, shiftStrategy },
            mass: mass && (await forSolver(mass, settings)),
            at: written && [...written, ...drawn, last],
          });
          const times = drawn.map((k) => k * data.dt);
          return {
            fields: report,
            lines: [
              ["solution", `${a.rows} unknowns, ${steps} steps up to time ${short(steps * data.dt)}`],
              ["norm", `${short(normsOfColumns(at(last))[0], 6)} at step ${last}`],
              ...reportLines(report),
            ],
            arrays: { x: at(written) },
            picture: () => draw(`Evolution of ${word}`, at(drawn), times),
          };
        },
      ),
    );
}

type Loaded = Awaited<ReturnType<typeof loadAnyOperand>>;
type Data = Pick<Parameters<typeof evolve>[1], "initial" | "velocity" | "source" | "scheme" | "dt">;

async function load(word: string, options: Options): Promise<Data & { a: Loaded; mass?: Loaded }> {
  const builtIn = word.startsWith(GALLERY) ? galleryEvolution(word.slice(GALLERY.length)) : undefined;
  const own: Partial<EvolutionProblem> = builtIn ?? {};
  const dt = options.dt ?? (builtIn && 1 / options.steps);
  const given = options.initial === undefined ? undefined : await loadOperand(options.initial);
  const initial = given ?? own.initial;
  if (!initial || dt === undefined) throw new InputError("evolve needs --initial and --dt");
  const a = own.a ?? (await loadAnyOperand(word, given?.rows));
  const scheme = options.fractional === undefined ? (options.scheme ?? own.scheme) : { fractional: options.fractional };
  const ownVelocity = scheme === "wave" ? own.velocity : undefined;
  return {
    a,
    initial,
    dt,
    scheme,
    mass: options.mass === undefined ? undefined : await loadAnyOperand(options.mass, a.rows),
    source: options.source === undefined ? own.source : await loadOperand(options.source, a.rows),
    velocity: options.velocity === undefined ? ownVelocity : await loadOperand(options.velocity, a.rows),
  };
}

/** At most `count` indices below `length`, evenly spaced from the first to the last. */
function spread(count: number, length: number): number[] {
  return [...new Set(Array.from({ length: count }, (_, k) => Math.round((k * (length - 1)) / (count - 1))))];
}

function draw(title: string, x: DenseMatrix, times: readonly number[]): string {
  const series = spread(PROFILES_DRAWN, x.cols).map((j) => ({
    y: columns(x, j, j + 1).real,
    label: `t = ${short(times[j])}`,
  }));
  return plotChart(title, [
    { xLabel: "unknown", yLabel: x.imag ? "real part of u" : "u", series },
    { xLabel: "time", yLabel: "norm of u", series: [{ x: times, y: normsOfColumns(x), dots: true }] },
  ]);
}
