// The table-driven kernels in every arithmetic, without the probes and retries that could hide a fault.
import { describe, expect, test } from "vitest";
import { openCpu } from "../../src/device/cpu/processor.js";
import { Analysis } from "../../src/formats/sparse/analysis.js";
import { assemblyTree } from "../../src/formats/sparse/assembly-tree.js";
import { columnOf, DeviceSparse } from "../../src/formats/sparse/device-sparse.js";
import { Multifrontal } from "../../src/formats/sparse/multifrontal.js";
import { graphOf } from "../../src/formats/sparse/ordering/graph.js";
import { Pencil } from "../../src/formats/sparse/pencil.js";
import { sequence } from "../../src/matrix/permutation.js";
import { backendForSuite, upload, workspaceOn } from "../device/webgpu-support.js";
import { describeOnEach } from "../support/adapters.js";
import { sparseOf } from "../support/problems.js";
import * as ref from "../support/reference.js";

/** Three cliques of unequal size that meet in a fourth, which takes several panels and several lanes. */
function cliques(form, field) {
  const [ends, n] = [[3, 40, 76], 146];
  const part = (i) => ends.findIndex((end) => i < end);
  const coupled = (i, j) => part(i) === part(j) || (part(i) < 0 && (i + part(j)) % 3 === 0);
  const a = ref.keepWhere(ref.randomMatrix(n, n, field), (i, j) => coupled(i, j) || coupled(j, i));
  // For LU the large entries lie off the diagonal, so that every row is swapped.
  const large = ref.tabulate(n, n, false, (i, j) => (j === (form === "lu" ? swapped(i) : i) ? 60 : 0));
  function swapped(i) {
    const [start, end] = [ends.findLast((cut) => cut <= i) ?? 0, ends[part(i)] ?? n];
    return start + ((i - start + 2) % (end - start));
  }
  if (form === "lu") return ref.plus(a, large);
  if (form === "hermitian") return ref.plus(ref.hermitianPart(a), large);
  return ref.plus(ref.plus(a, ref.transpose(a)), ref.scaled(large, { re: -1, im: 1 }));
}

function suite(getBackend, fields) {
  const forms = (field) => (field === "real" ? ["hermitian", "lu"] : ["hermitian", "symmetric", "lu"]);
  test.each(fields.flatMap((field) => forms(field).map((form) => [field, form])))(
    "%s %s fronts",
    async (field, form) => {
      using work = workspaceOn(getBackend());
      const a = cliques(form, field);
      const pencil = new Pencil([{ matrix: sparseOf(a), scale: 1 }]);
      const tree = assemblyTree(graphOf(a.rows, pencil.rowIndices, pencil.colIndices), sequence(a.rows));
      const ones = new Float64Array(a.rows).fill(1);
      using analysis = new Analysis(work, pencil, tree, { rows: ones, cols: ones });
      expect(analysis.levels.length).toBeGreaterThan(1);
      using factor = (await Multifrontal.factor(work, analysis, form, [{ shift: 0, sign: 1 }]))[0];
      const sides = [1, 6].map((cols) => ref.randomMatrix(a.rows, cols, field));
      const systems = upload(work, ...sides).map((b) => ({ factor, b }));
      for (const adjoint of [false, true]) {
        (await work.download(Multifrontal.solve(work, systems, { adjoint }))).forEach((x, k) => {
          expect(ref.relativeError(ref.multiply(adjoint ? ref.adjoint(a) : a, x), sides[k])).toBeLessThan(
            100 * work.roundoff,
          );
        });
      }
      const { logAbs } = await factor.requestDeterminant(work)();
      expect(Math.abs(logAbs - ref.eliminate(a, sides[0]).logAbsDet)).toBeLessThan(1e4 * work.roundoff);
    },
  );
}

function indexSuite(getBackend) {
  test("an index above 2²⁴ is exact", async () => {
    using work = workspaceOn(getBackend());
    const cols = 2 ** 24 + 4;
    const x = work.zero(cols, 1, "real");
    work.add([{ source: upload(work, columnOf(Float64Array.of(1, 2, 3, 4)))[0], target: x.rowRange(2 ** 24) }]);
    const columns = Int32Array.of(cols - 3, cols - 1);
    const picks = new DeviceSparse(work, {
      cols,
      starts: sequence(3),
      columns,
      values: columnOf(Float64Array.of(1, 1)),
    });
    expect((await work.download([picks.apply(work, x)]))[0].toArray()).toEqual([[2], [4]]);
  });
}

const [cpu] = (await openCpu()).backends;
describe("sparse kernels on the CPU", () => suite(() => cpu, ["real", "complex"]));

describeOnEach("sparse kernels", (adapter) => {
  // SwiftShader takes many seconds to compile complex two-float code.
  const [single, double] = adapter.id === "swiftshader" ? ["complex", "real"] : ["real", "complex"];
  describe("f32", () => {
    const getBackend = backendForSuite(adapter, { precision: "f32" });
    suite(getBackend, [single]);
    indexSuite(getBackend);
  });
  describe("f32x2", () => suite(backendForSuite(adapter, { precision: "f32x2" }), [double]));
});
