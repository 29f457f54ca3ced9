// The command lines of the manual and of `--help`, and the manual's list of commands and options.
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { inFolder, ranktree } from "../support/cli.js";
import { writeInputs } from "./inputs.js";
import { blocksIn, codeSpans, PAGES, readPage } from "./manual.js";

const program = createProgram();

/** What follows the word `ranktree` on each line, without comments. */
const commandsIn = (text) =>
  [...text.replace(/\\\n\s*/g, "").matchAll(/^ *(?:npx )?ranktree (.*?)(?: +#.*)?$/gm)].map(([, words]) => words);

function helpOf(command) {
  let text = "";
  command.configureOutput({ writeOut: (part) => (text += part) }).outputHelp();
  return text;
}

const HELPS = [program, ...program.commands].map((command) => ({
  command,
  place: `the help of ${command.name()}`,
  lines: commandsIn(helpOf(command).split(/^Examples?:$/m)[1] ?? ""),
}));
const BLOCKS = blocksIn("sh")
  .map((block) => ({ ...block, lines: commandsIn(block.code) }))
  .filter(({ lines }) => lines.length > 0);

test.each(HELPS)("$place has an example", ({ command, lines }) => {
  expect(lines.length).toBeGreaterThan(0);
  if (command !== program) expect(lines.filter((line) => line.split(" ")[0] !== command.name())).toEqual([]);
});

const passed = new Set();

test.each([...BLOCKS.filter(({ mark }) => mark !== "slow"), ...HELPS])("the commands at $place run", ({ lines }) => {
  writeInputs(inFolder(""));
  // The lines of one block run together, since one may read what another wrote.
  if (lines.every((line) => passed.has(line))) return;
  for (const line of lines) {
    const { status, stderr } = ranktree(line);
    expect(status, `ranktree ${line}\n${stderr}`).toBe(0);
    passed.add(line);
  }
});

test("the commands that are not run name only what exists", () => {
  const quoted = PAGES.flatMap(({ prose }) => codeSpans(prose)).flatMap(commandsIn);
  const unknown = [...quoted, ...BLOCKS.flatMap(({ lines }) => lines)].filter((line) => {
    const [name, ...words] = line.split(" ");
    if (!/^\w/.test(name)) return false;
    const command = program.commands.find((each) => each.name() === name);
    const known = ["--help", ...(command?.options.map(({ long }) => long) ?? [])];
    return !command || words.some((word) => word.startsWith("--") && !known.includes(word));
  });
  expect(unknown).toEqual([]);
});

const REFERENCE = readPage("docs/command-line.md").prose.split(/^#+ /m);
const namedUnder = (heading) =>
  codeSpans(REFERENCE.find((section) => section.startsWith(`${heading}\n`)) ?? "").flatMap((span) =>
    span.split(/[\s\\|]+/),
  );

test.each(program.commands.map((command) => [command.name(), command]))(
  "docs/command-line.md has the options of %s, and their choices",
  (name, { options }) => {
    const own = namedUnder(`\`${name}\``);
    expect(own, "its section").toContain(name);
    const listed = [...own, ...namedUnder("Common options")];
    const existing = options.flatMap(({ long, argChoices = [] }) => [long, ...argChoices]);
    expect(existing.filter((word) => !listed.includes(word))).toEqual([]);
    expect(own.filter((word) => word.startsWith("--") && !existing.includes(word))).toEqual([]);
  },
);
