// The packed package, as a project outside the checkout uses it.
import ts from "typescript";
import { build } from "vite";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { fromRoot, installedProject } from "../support/installed.js";

const PROGRAM = `
import { solve } from "ranktree";
import { oneTwoOne } from "ranktree/gallery";
import { encodeArrays, readMatrix } from "ranktree/io";
const a = await readMatrix(encodeArrays("mtx", { a: oneTwoOne({ n: 200 }) }));
const { logAbsDet } = await solve(a, new Float64Array(200).fill(1));
console.log(logAbsDet);
`;

describe.each([
  ["with", true],
  ["without", false],
])("installed %s the optional packages", (_, optional) => {
  let project;
  beforeAll(async () => void (project = await installedProject({ optional })));
  afterAll(() => project.remove());

  async function bundle(source) {
    project.write("main.js", source);
    project.write("index.html", '<script type="module" src="main.js"></script>');
    const warnings = [];
    const { output } = await build({
      root: project.folder,
      configFile: false,
      logLevel: "silent",
      build: { write: false, minify: false, rolldownOptions: { onwarn: ({ message }) => warnings.push(message) } },
    });
    expect(warnings).toEqual([]);
    return output.flatMap(({ code }) => code ?? []);
  }

  test("a program runs in Node, and ends by itself", async () => {
    const { code, stdout } = await project.node(project.write("program.js", PROGRAM));
    expect(code).toBe(0);
    expect(Number(stdout)).toBeCloseTo(Math.log(201), 10);
  });

  test("the command line runs", async () => {
    const { stdout } = await project.ranktree("projector", "gallery:insulator:n=300", "--shift", "0", "--json");
    expect(JSON.parse(stdout).count).toBe(150);
  });

  test("a page bundles, with nothing of Node or Dawn", async () => {
    const chunks = await bundle(PROGRAM);
    expect(chunks.filter((code) => /(from|import\()\s*"(node:\w+|webgpu|commander)"/.test(code))).toHaveLength(0);
    expect(chunks.join()).toContain("function solve(");
  });

  if (optional) {
    test("only the build, the licence and the README are packed", () => {
      expect(project.files.filter((path) => !path.startsWith("dist/")).sort()).toEqual([
        "LICENSE",
        "README.md",
        "package.json",
      ]);
    });

    test("one solver does not bring the others into a bundle", async () => {
      const solvers = ["spectralProjector", "eigh", "lyapunov", "sylvester", "multiterm", "evolve", "kronsum"];
      for (const name of ["spectralProjector", "evolve"]) {
        const code = (await bundle(`import { ${name} } from "ranktree"; globalThis.kept = ${name};`)).join();
        expect(solvers.filter((solver) => code.includes(`function ${solver}(`))).toEqual([name]);
      }
      const [small] = await bundle('import { DenseMatrix } from "ranktree"; globalThis.kept = DenseMatrix;');
      expect(small.length).toBeLessThan(20_000);
    });

    test.each(["nodenext", "bundler"])("its types resolve by the rules of %s", (moduleResolution) => {
      const file = project.write("typed.ts", `${PROGRAM}\nexport const wrong: string = logAbsDet;`);
      const module = moduleResolution === "bundler" ? "esnext" : "nodenext";
      const settings = { strict: true, module, moduleResolution, target: "es2022", types: [], skipLibCheck: true };
      const program = ts.createProgram([file], ts.convertCompilerOptionsFromJson(settings, project.folder).options);
      const faults = program.getSemanticDiagnostics(program.getSourceFile(file)).map(({ messageText }) => messageText);
      expect(faults).toEqual(["Type 'number' is not assignable to type 'string'."]);
    });
  } else {
    test("what needs one of them names it", async () => {
      const gpu = await project.ranktree("info", "gallery:insulator:n=10", "--device", "webgpu");
      expect(gpu).toMatchObject({ code: 4, stderr: expect.stringMatching(/install.*webgpu/) });
      const file = await project.ranktree("info", fromRoot("test/io/fixtures/classes-v73.mat"));
      expect(file).toMatchObject({ code: 2, stderr: expect.stringContaining("h5wasm") });
    });
  }
});
