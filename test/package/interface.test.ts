// A program written against a release keeps working in every later one. So these snapshots may gain lines
// (`npx vitest run test/package/interface -u` after a build), but a line that changes or goes needs a reason.
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { declarationsFor, interfaceText } from "../support/declarations.js";

test("the library's interface is the released one", async () => {
  const text = interfaceText(declarationsFor({ lib: ["es2022", "dom"], types: [] }));
  await expect(text).toMatchFileSnapshot("library.snapshot.txt");
});

test("the command line is the released one", async () => {
  const commands = createProgram().commands.map((command) => {
    const options = command.options.map(({ flags, mandatory, argChoices, defaultValue }) =>
      [flags, mandatory && "required", argChoices?.join("|"), defaultValue !== undefined && `= ${defaultValue}`]
        .filter(Boolean)
        .join(" "),
    );
    return [`${command.name()} ${command.usage()}`, ...options.sort()].join("\n  ");
  });
  await expect(`${commands.sort().join("\n")}\n`).toMatchFileSnapshot("command-line.snapshot.txt");
});
