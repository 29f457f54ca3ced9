// The declarations in dist/types, as the project of a user sees them.
import ts from "typescript";
import { expect, test } from "vitest";
import { declarationsFor, isOurs } from "../support/declarations.js";

test.each([
  ["a page", { lib: ["es2022", "dom"], types: [] }],
  ["Node", { lib: ["es2022"], types: ["node"] }],
])("the declarations compile in a strict project for %s", (_, environment) => {
  const program = declarationsFor(environment);
  const ours = program.getSourceFiles().filter(isOurs);
  const faults = ours
    .flatMap((file) => program.getSemanticDiagnostics(file))
    .map(({ file, messageText }) => `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`);
  expect(ours.length).toBeGreaterThan(3);
  expect(faults).toEqual([]);
});
