// The declarations in dist/types, as the project of a user sees them.
import ts from "typescript";
import { beforeAll, describe, expect, test } from "vitest";
import { declarationsFor, declarationsOf, isOurs, publicSymbols } from "../support/declarations.js";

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

describe("the public declarations", () => {
  let [checker, exported, mentioned] = [];
  beforeAll(() => {
    const program = declarationsFor({ lib: ["es2022", "dom"], types: [] });
    const symbols = publicSymbols(program);
    checker = program.getTypeChecker();
    exported = symbols.exported.flatMap(([, list]) => list);
    mentioned = symbols.mentioned;
  });
  const namesOf = (symbols, holds) =>
    symbols
      .filter((symbol) => declarationsOf(symbol).some(holds))
      .map(({ name }) => name)
      .sort();

  test("lead to nothing inside a device", () => {
    const isOfDevice = (node) => node.getSourceFile().fileName.includes("/dist/types/device/");
    expect(namesOf([...exported, ...mentioned], isOfDevice)).toEqual([
      ...["ComputeOptions", "Device", "DeviceOptions", "DeviceSurvey", "OwnGpuDevice", "Precision", "Resource"],
      ...["Stats", "Variant", "openDevice", "surveyDevices"],
    ]);
  });

  test("lead to no hidden function, and to no hidden class but their bases", () => {
    const runs = (node) => ts.isClassDeclaration(node) || ts.isFunctionDeclaration(node);
    expect(namesOf(mentioned, runs)).toEqual(["ConstructibleMatrix", "Resident", "Resource"]);
  });

  test("have a comment on every export, and on every field of options and results", () => {
    const fields = exported
      .filter(({ flags }) => flags & ts.SymbolFlags.Interface)
      .flatMap((symbol) => checker.getDeclaredTypeOfSymbol(symbol).getProperties());
    const bare = [...exported, ...fields].filter((symbol) => symbol.getDocumentationComment(checker).length === 0);
    expect(fields.length).toBeGreaterThan(100);
    expect(bare.map(({ name }) => name)).toEqual([]);
  });
});
