import { insulator } from "../../src/gallery/index.js";
import { spectralProjector } from "../../src/index.js";
import type { Problem } from "./problem.js";

export const PROJECTOR: readonly Problem[] = (["zolotarev", "hqdwh"] as const).map((method) => ({
  name: `projector/${method}`,
  sizes: [1024, 4096, 40_960],
  softwareSizes: method === "zolotarev" ? [512, 4096] : [512, 1024],
  async solve(n, shared) {
    const { projector, report } = await spectralProjector(insulator({ n }), { method, ...shared });
    projector.dispose();
    return report;
  },
}));
