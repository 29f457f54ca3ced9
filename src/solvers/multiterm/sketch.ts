/** The randomized residual of SS-CG. No block is wider than the sketch, however many terms there are. */
import { combine } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import type { Later, Workspace } from "../../device/workspace.js";
import type { LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { KroneckerOperator } from "./kronecker.js";
import type { Problem } from "./problem.js";
import { inBases, requestCores } from "./spaces.js";

const OVERSAMPLING = 8;

/** Q(QᵀRW)Wᵀ for R = F − L(X), where Q spans RG and W spans RᵀG′ for Gaussian G and G′ of twice the rank of X. */
export async function sketchedResidual(work: Workspace, problem: Problem, x: LowRankBlocks): Promise<LowRankBlocks> {
  using scratch = work.scope();
  const { rows, cols, rhs, operator } = problem;
  const width = Math.min(rows, cols, 2 * x.rank + rhs.rank + OVERSAMPLING);

  async function forEachTerm(visit: (term: LowRankBlocks, scope: Workspace) => void): Promise<void> {
    visit(rhs, scratch);
    for (const term of operator.terms) {
      using scope = work.scope();
      visit((await new KroneckerOperator([term]).apply(scope, x)).scaled(-1), scope);
    }
  }

  const sides =
    x.hermitian && rhs.hermitian
      ? [[rows, cols]]
      : [
          [rows, cols],
          [cols, rows],
        ];
  const probes = scratch.upload(sides.map(([, length]) => ({ source: work.job.random.normalMatrix(length, width) })));
  const sketches: Block[] = sides.map(([length]) => scratch.zero(length, width, "real"));
  await forEachTerm((term, scope) => {
    const images = probes.map((probe, side) => (side === 0 ? term : term.adjoint).apply(scope, probe));
    work.add(images.map((source, side) => ({ source, target: sketches[side], beta: 1 })));
  });
  const [u, v = u] = timesThinQ(work, qr(scratch, sketches));
  const parts: Later<DenseMatrix[]>[] = [];
  await forEachTerm((term) => parts.push(requestCores(scratch, [term], { u, v })));
  let core = DenseMatrix.zeros(width, width);
  for (const part of parts) core = combine(1, core, 1, (await part())[0]);
  return inBases({ u, v }, core);
}
