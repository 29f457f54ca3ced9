import { spawnSync } from "node:child_process";
import { CHOLESKY, measurementsOf, PRODUCT, type Peer, type Rival } from "./peer.js";
import program from "./scipy_peer.py?raw";

const atSizes = (versus: string, method: string, sizes: readonly number[]): Rival[] =>
  sizes.map((n) => ({ versus, n, method }));

export const SCIPY: Peer = {
  id: "scipy",
  precision: "f64",
  rivals: [
    { versus: PRODUCT, method: "matmul" },
    { versus: CHOLESKY, method: "dpotrf" },
    ...atSizes("gp/hodlr", "dense Cholesky", [1000, 10_000]),
    ...atSizes("eigh/secular", "dstemr", [1024, 4096]),
    ...atSizes("funm/divide-conquer", "dense dsyevd", [1024, 8192]),
    ...atSizes("solve/sparse", "SuperLU", [50 ** 2, 158 ** 2, 500 ** 2]),
    ...atSizes("lyap/adi", "dense Bartels–Stewart", [32 ** 2]),
  ],
  measure(rivals, runs) {
    const pythons = process.env.PYTHON ? [process.env.PYTHON] : ["python3", "/usr/bin/python3", "python"];
    const python = pythons.find((command) => spawnSync(command, ["-c", "import scipy"]).status === 0);
    if (!python) throw new Error(`SciPy is not installed for ${pythons.join(", ")}; PYTHON names another interpreter`);
    const requests = rivals.map(({ versus, n = "" }) => `${versus}@${n}`);
    return measurementsOf(python, ["-c", program, String(runs), ...requests]);
  },
};
