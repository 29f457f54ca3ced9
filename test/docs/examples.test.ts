// Every TypeScript example of the manual, as a program in a user's project.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { installedProject } from "../support/installed.js";
import { writeInputs } from "./inputs.js";
import { blocksIn } from "./manual.js";

const BLOCKS = blocksIn("ts").map((block, k) => ({ ...block, name: `example-${k}` }));
const TYPED = BLOCKS.filter(({ mark }) => mark !== "internal");
const RUN = BLOCKS.filter(({ mark }) => mark === undefined);

const SETTINGS = { strict: true, module: "nodenext", target: "es2022", types: [], skipLibCheck: true };

/** One process runs them in turn, since compiling the library anew for each would take most of the time. */
const RUNNER = `
import { writeFileSync } from "node:fs";
import { format } from "node:util";
const outcomes = {};
for (const name of process.argv.slice(2)) {
  const outcome = (outcomes[name] = { printed: "" });
  console.log = (...values) => (outcome.printed += format(...values) + "\\n");
  await import(\`./\${name}.js\`).catch((error) => (outcome.error = String(error.stack)));
}
writeFileSync("outcomes.json", JSON.stringify(outcomes));
`;

let project, program, ending;
const sourceOf = (name) => program.getSourceFile(join(project.folder, `${name}.ts`));

beforeAll(async () => {
  project = await installedProject({ optional: true });
  writeInputs(project.folder);
  const files = TYPED.map(({ name, code }) => project.write(`${name}.ts`, code));
  program = ts.createProgram(files, ts.convertCompilerOptionsFromJson(SETTINGS, project.folder).options);
  program.emit();
  ending = await project.node(project.write("runner.js", RUNNER), ...RUN.map(({ name }) => name));
});
afterAll(() => project.remove());

test("few examples are exempt, and by a known mark", () => {
  const marks = BLOCKS.flatMap(({ mark }) => mark ?? []);
  expect(marks.filter((mark) => mark !== "internal" && mark !== "browser")).toEqual([]);
  expect(marks.length).toBeLessThan(RUN.length / 5);
});

test.each(TYPED)("the example at $place compiles", ({ name }) => {
  const file = sourceOf(name);
  const faults = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " "))).toEqual([]);
});

test("the process of the examples ends by itself", () => {
  expect(ending.code, ending.stderr).toBe(0);
});

test.each(RUN)("the example at $place runs", ({ name }) => {
  const { error, printed } = JSON.parse(readFileSync(join(project.folder, "outcomes.json"), "utf8"))[name];
  expect(error).toBeUndefined();
  expect(printed).not.toMatch(/NaN|undefined|Promise/);
});

test("the README's example is plain JavaScript too, and prints what it says", async () => {
  const [{ code }] = BLOCKS;
  const { stdout } = await project.node(project.write("first.mjs", code));
  const promised = [...code.matchAll(/^console\.log\(.*\); \/\/ (.*)$/gm)].map(([, line]) => line);
  expect(stdout.trimEnd().split("\n")).toEqual(promised);
});
