import ts from "typescript";
import { fromRoot } from "./installed.js";

export const ENTRY_POINTS = {
  ranktree: fromRoot("dist/types/index.d.ts"),
  "ranktree/io": fromRoot("dist/types/io/index.d.ts"),
  "ranktree/gallery": fromRoot("dist/types/gallery/index.d.ts"),
};

/** The built declarations in a strict project. */
export function declarationsFor(environment) {
  const settings = { strict: true, module: "nodenext", target: "es2022", ...environment };
  return ts.createProgram(
    Object.values(ENTRY_POINTS),
    ts.convertCompilerOptionsFromJson(settings, fromRoot("")).options,
  );
}

export const isOurs = ({ fileName }) => fileName.includes("/dist/types/");

const isTopLevel = (node) => ts.isSourceFile(node.parent) || ts.isVariableDeclaration(node);

export const declarationsOf = (symbol) =>
  (symbol.declarations ?? []).filter((node) => isOurs(node.getSourceFile()) && node.parent && isTopLevel(node));

/** What each entry point exports, and then all that those declarations mention: without comments, by name. */
export function interfaceText(program) {
  const printer = ts.createPrinter({ removeComments: true });
  const textOf = (symbol) =>
    declarationsOf(symbol)
      .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
      .join("\n")
      .replace(/^(export |declare )+|import\("[^"]*"\)\./gm, "")
      .replace(/^ +private (?!constructor).*\n/gm, "");
  const section = (title, symbols) => {
    const sorted = symbols.map((symbol) => [symbol.name, textOf(symbol)]).sort();
    return [`// ${title}`, ...sorted.map(([, text]) => text)].join("\n");
  };
  const { exported, mentioned } = publicSymbols(program);
  const sections = [...exported, ["mentioned above, but not exported", mentioned]];
  return `${sections.map((parts) => section(...parts)).join("\n\n")}\n`;
}

/** `exported` pairs each entry point with its symbols. `mentioned` has all the others that those lead to. */
export function publicSymbols(program) {
  const checker = program.getTypeChecker();
  const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const exported = Object.entries(ENTRY_POINTS).map(([name, file]) => [
    name,
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map(resolved),
  ]);
  const reached = new Set(exported.flatMap(([, symbols]) => symbols));
  const exportedCount = reached.size;
  function visit(node) {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol && declarationsOf(resolved(symbol)).length > 0) reached.add(resolved(symbol));
    ts.forEachChild(node, visit);
  }
  for (const symbol of reached) declarationsOf(symbol).forEach(visit);
  return { exported, mentioned: [...reached].slice(exportedCount) };
}
