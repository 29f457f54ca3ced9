import { readdirSync } from "node:fs";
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

/** The folders of src/solvers that every family may import, and the ones that each may import itself. */
const SHARED = { krylov: [], shifts: ["krylov"], manifold: [] };

/** The families that build on another one. A folder of src/solvers that is not listed gets the shared ones only. */
const BUILDS_ON = {
  eigen: ["spectral"],
  functions: ["equations", "spectral"],
  multiterm: ["equations"],
  reduction: ["equations"],
  toeplitz: ["direct"],
};

const foldersOf = (path) =>
  readdirSync(new URL(path, import.meta.url), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

for (const folder of foldersOf("src")) {
  if (!(folder in LAYERS)) throw new Error(`src/${folder} has no place in the LAYERS of eslint.config.js`);
}

const FAMILIES = foldersOf("src/solvers");

/** The rules of `layer` for the files in `folder`, which may not import the folders `barred` either. */
function importRules(layer, folder = layer, barred = []) {
  const allowed = LAYERS[layer];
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
  if (barred.length > 0) {
    const message = "Move what both need to a shared module.";
    patterns.push({ regex: `^(\\.\\.?/)+(${barred.join("|")})/`, message });
  }
  const files = [folder.endsWith(".ts") ? `src/${folder}` : `src/${folder}/**/*.ts`];
  return { files, rules: { "no-restricted-imports": ["error", { patterns }] } };
}

function familyRules(family) {
  const allowed = SHARED[family] ?? [...Object.keys(SHARED), ...(BUILDS_ON[family] ?? [])];
  const barred = FAMILIES.filter((other) => other !== family && !allowed.includes(other));
  return importRules("solvers", `solvers/${family}`, barred);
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
  Object.keys(LAYERS).map((layer) => importRules(layer)),
  importRules("device", "device/linalg", ["cpu", "webgpu"]),
  importRules("device", "device/cpu", ["webgpu"]),
  importRules("device", "device/webgpu", ["cpu"]),
  importRules("solvers", "solvers/*.ts", FAMILIES),
  FAMILIES.map(familyRules),
  DEMO_RULES,
  {
    files: ["**/*.js"],
    languageOptions: { globals: Object.fromEntries(NODE_GLOBALS.map((name) => [name, "readonly"])) },
  },
);
