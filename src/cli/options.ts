import { InvalidArgumentError, Option, type Command } from "commander";
import type { Precision } from "../device/backend.js";
import type { TableOptions } from "../io/csv/table.js";
import { readTablesWith } from "./operands.js";

/** The options of every command. */
export interface CommonOptions<Method extends string = string> extends TableOptions {
  readonly tol?: number;
  readonly method?: Method;
  readonly leaf?: number;
  readonly seed?: number;
  readonly threads?: number;
  readonly device: "auto" | "cpu" | "webgpu";
  readonly precision?: Precision;
  readonly dawn?: string[];
  readonly out?: string;
  readonly plot?: string;
  readonly json?: boolean;
  readonly quiet?: boolean;
}

export function parseNumber(text: string): number {
  const value = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : NaN;
  if (!Number.isFinite(value)) throw new InvalidArgumentError("It must be a finite number, such as -1.5 or 1e-8.");
  return value;
}

export function wholeNumberFrom(least: number): (text: string) => number {
  return (text) => {
    const value = parseNumber(text);
    if (Number.isSafeInteger(value) && value >= least) return value;
    throw new InvalidArgumentError(`It must be a whole number, at least ${least}.`);
  };
}

export interface CommandText {
  /** Such as "solve <A> <B>". */
  readonly usage: string;
  readonly description: string;
  /** Without the word `ranktree`. The tests run them, on the files of test/docs/inputs.ts. */
  readonly examples: readonly [string, ...string[]];
  readonly methods?: readonly string[];
  /** What `--out` writes and `--plot` draws. */
  readonly arrays?: string;
  readonly picture?: string;
  /** The hierarchical matrix that `--out` saves, in place of arrays. */
  readonly saves?: string;
  /** Common options that mean nothing to it. They are accepted, for scripts that pass them to all, but not listed. */
  readonly ignores?: readonly (keyof CommonOptions)[];
}

/** Adds a command with the common options. Its own, added afterwards, come first in its help. */
export function addCommand(program: Command, text: CommandText): Command {
  const { usage, description, examples, methods = ["auto"], arrays, picture, saves, ignores = [] } = text;
  const output = saves
    ? `saves ${saves} to .npz`
    : arrays && `writes ${arrays} to .npz or .mat, or the first to .npy, .mtx or .csv`;
  const command = program
    .command(usage)
    .description(description)
    .addHelpText("after", [`\nExample${examples.length > 1 ? "s" : ""}:`, ...examples].join("\n  ranktree "));
  const common = [
    new Option("--tol <tol>", "relative accuracy (default: 1e-10)").argParser(parseNumber),
    new Option("--method <name>", "the algorithm; by default auto, the fastest that meets tol").choices(methods),
    new Option("--leaf <size>", "the largest dense diagonal block (default: 64)").argParser(wholeNumberFrom(1)),
    new Option("--seed <n>", "fixes the random probes (default: 0)").argParser(wholeNumberFrom(0)),
    new Option("--threads <n>", "the most threads of the CPU device (default: the cores, up to 8)").argParser(
      wholeNumberFrom(1),
    ),
    new Option("--device <kind>", "webgpu also accepts a software adapter")
      .choices(["auto", "cpu", "webgpu"])
      .default("auto"),
    new Option("--precision <name>", "by default the cheapest that meets tol").choices(["f32", "f32x2", "f64"]),
    new Option("--dawn <option>", "for Dawn, such as backend=opengles; may be repeated").argParser(
      (option, earlier: string[] | undefined) => [...(earlier ?? []), ...option.trim().split(/\s+/)],
    ),
    new Option("--decimal <mark>", "for a CSV file that leaves 1.234 or 1,234 open").choices(["point", "comma"]),
    new Option("--dates <order>", "for a CSV file that leaves 01/02/2024 or 20240201 open").choices([
      "dmy",
      "mdy",
      "ymd",
      "none",
    ]),
    new Option("--out <file>", output).hideHelp(!output),
    new Option("--plot <file.svg>", `draws ${picture ?? ""}`).hideHelp(!picture),
    new Option("--json", "prints the report as one JSON object"),
    new Option("--quiet", "prints no summary and no progress"),
  ];
  for (const option of common) {
    if (ignores.some((name) => name === option.name())) option.hideHelp();
    command.addOption(option.helpGroup("Common options:"));
  }
  return command.hook("preAction", () => {
    const { out, plot, decimal, dates } = command.opts<CommonOptions>();
    readTablesWith({ decimal, dates });
    if (out !== undefined && !output) command.error(`error: ${command.name()} has no arrays for --out`);
    if (plot !== undefined && !picture) command.error(`error: ${command.name()} has no picture for --plot`);
  });
}
