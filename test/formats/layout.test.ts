import { expect, test } from "vitest";
import { insulator } from "../../src/gallery/index.js";
import { BandedMatrix, ClusterTree, Hodlr, spectralProjector } from "../../src/index.js";
import { describeOnCpu } from "../support/devices.js";

describeOnCpu("the layout", (on) => {
  test("tiles the matrix, with the rank of each side", async () => {
    const band = BandedMatrix.fromDiagonals(12, { [-1]: 1, 0: 4, 1: 2, 2: 3 });
    using a = await Hodlr.fromBanded(band, { tree: ClusterTree.fromSizes([[3, 4], 5]), device: on.device });
    expect(a.layout.slice(0, 4)).toEqual([
      { row: 0, col: 7, rows: 7, cols: 5, rank: 2 },
      { row: 7, col: 0, rows: 5, cols: 7, rank: 1 },
      { row: 0, col: 3, rows: 3, cols: 4, rank: 2 },
      { row: 3, col: 0, rows: 4, cols: 3, rank: 1 },
    ]);
    expect(a.layout.slice(4).sort((x, y) => x.row - y.row)).toEqual([
      { row: 0, col: 0, rows: 3, cols: 3 },
      { row: 3, col: 3, rows: 4, cols: 4 },
      { row: 7, col: 7, rows: 5, cols: 5 },
    ]);
  });

  test("of the last iterate is that of the projector", async () => {
    const layouts = [];
    const onProgress = ({ layout }) => layout && layouts.push(layout);
    const { projector, report } = await spectralProjector(insulator({ n: 200 }), { onProgress, device: on.device });
    using p = projector;
    expect(layouts).toHaveLength(report.iterations);
    expect(layouts.at(-1)).toEqual(p.layout);
  });
});
