import { DEFAULT_TOL } from "../device/context.js";
import { openDevice } from "../device/device.js";
import type { HierarchicalMatrix } from "../formats/hierarchical-matrix.js";
import type { LowRankTensor } from "../formats/tensor/low-rank-tensor.js";
import { writableTarget } from "../io/file-system.js";
import { save } from "../io/saved.js";
import type { NamedArrays } from "../io/matrices.js";
import { checkOutputPath, encodeFor, writing } from "../io/write.js";
import { InputError } from "../matrix/errors.js";
import type { SolverOptions } from "../solvers/monitor.js";
import type { CommonOptions } from "./options.js";
import { writeTogether, type OutputFile } from "./output.js";
import { ProgressLine } from "./progress.js";
import { formatLines, type Line } from "./summary.js";

/** What a command has to show. */
export interface Outcome {
  /** For `--json`. */
  readonly fields: object;
  /** For a person. */
  readonly lines: readonly Line[];
  /** For `--out`, the most wanted first. */
  readonly arrays?: NamedArrays;
  /** For `--out`, in place of arrays. */
  readonly saved?: HierarchicalMatrix | LowRankTensor;
  /** For `--plot`, as SVG. */
  readonly picture?: () => string;
}

/** The common options as the library takes them. */
export type Settings<Method extends string> = SolverOptions<Method> & { readonly leafSize?: number };

/**
 * What every command that computes does. Output paths are checked first and operands loaded next, so that a mistake
 * costs no computation; files are written last, and only after success.
 */
export async function execute<Method extends string, Operands>(
  options: CommonOptions<Method>,
  load: () => Promise<Operands>,
  compute: (operands: Operands, settings: Settings<Method>) => Promise<Outcome>,
): Promise<void> {
  // Left open, tol would come from an operand, which `forSolver` compresses far more accurately than asked.
  const { tol = DEFAULT_TOL, method, leaf, seed, out, plot, precision, dawn, threads } = options;
  if (out !== undefined) await checkOutputPath(out);
  if (plot !== undefined) await checkPlotPath(plot);
  const operands = await load();
  using device = await openDevice({ kind: options.device, precision, dawn, threads });
  let outcome: Outcome;
  {
    using progress = new ProgressLine(!options.quiet);
    outcome = await compute(operands, { tol, method, leafSize: leaf, seed, device, onProgress: progress.show });
  }
  await writeTogether(filesOf(options, outcome));
  print(options, outcome);
}

export function print({ json, quiet }: CommonOptions, { fields, lines }: Outcome): void {
  if (json) process.stdout.write(`${JSON.stringify(fields)}\n`);
  else if (!quiet) process.stdout.write(formatLines(lines));
}

function filesOf({ out, plot }: CommonOptions, { picture, arrays, saved }: Outcome): OutputFile[] {
  const files: OutputFile[] = [];
  if (out !== undefined && arrays) files.push({ path: out, encode: () => encodeFor(out, arrays) });
  if (out !== undefined && saved) files.push({ path: out, encode: () => save(saved) });
  if (plot !== undefined && picture) files.push({ path: plot, encode: () => new TextEncoder().encode(picture()) });
  return files;
}

function checkPlotPath(path: string): Promise<void> {
  return writing(path, async () => {
    if (!path.toLowerCase().endsWith(".svg")) throw new InputError("the extension must be .svg");
    await writableTarget(path);
  });
}
