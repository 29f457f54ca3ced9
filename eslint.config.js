import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

/** The folders of src/, lowest first, and the ones that each may import. See docs/architecture.md. */
const LAYERS = {
  matrix: [],
  dense: ["matrix"],
  device: ["matrix", "dense"],
  tree: ["matrix", "dense", "device"],
  formats: ["matrix", "dense", "device", "tree"],
  solvers: ["matrix", "dense", "device", "tree", "formats"],
  gallery: ["matrix", "dense"],
  io: ["matrix", "dense", "tree", "formats"],
  cli: ["matrix", "dense", "device", "tree", "formats", "solvers", "gallery", "io"],
};

function importRules([layer, allowed]) {
  const forbidden = Object.keys(LAYERS).filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [{ regex: "^(\\.\\./)+index\\.js$", message: "Import from the layer, not from the entry point." }];
  if (forbidden.length > 0) {
    patterns.push({ regex: `^(\\.\\./)+(${forbidden.join("|")})/`, message: "Imports point down the layers only." });
  }
  if (layer !== "device") {
    patterns.push({ regex: "/device/(cpu|webgpu)/", message: "Only the device layer knows its backends." });
  }
  if (layer !== "cli") {
    patterns.push({ regex: "^node:", message: "The library also runs in browsers." });
  }
  return { files: [`src/${layer}/**/*.ts`], rules: { "no-restricted-imports": ["error", { patterns }] } };
}

const NOT_PUBLIC = "(^|/)src/|^ranktree/(?!(io|gallery)$)|(^|/)bench/(?!suite\\.js$)|^node:";
const USE_PUBLIC = "The demo uses ranktree, ranktree/io, ranktree/gallery and bench/suite.js only.";

/** The demo is written as a user would write it, and shows what it reads from files as text. */
const DEMO_RULES = {
  files: ["demos/**/*.ts"],
  rules: {
    "no-restricted-imports": ["error", { patterns: [{ regex: NOT_PUBLIC, message: USE_PUBLIC }] }],
    "no-restricted-syntax": [
      "error",
      { selector: `ImportExpression[source.value=/${NOT_PUBLIC.replaceAll("/", "\\x2f")}/]`, message: USE_PUBLIC },
      { selector: "Identifier[name=/^(inner|outer|insertAdjacent)HTML$/]", message: "Build elements with ui/dom.ts." },
    ],
  },
};

const NODE_GLOBALS = ["console", "performance", "process", "URL"];

export default defineConfig(
  { ignores: ["dist", "demos/dist", "bench/results", "docs/api"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ["src/**/*.ts", "bench/**/*.ts", "demos/**/*.ts"],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
    },
  },
  { rules: { "@typescript-eslint/no-unused-vars": ["error", { ignoreUsingDeclarations: true }] } },
  Object.entries(LAYERS).map(importRules),
  DEMO_RULES,
  {
    files: ["**/*.js"],
    languageOptions: { globals: Object.fromEntries(NODE_GLOBALS.map((name) => [name, "readonly"])) },
  },
);
