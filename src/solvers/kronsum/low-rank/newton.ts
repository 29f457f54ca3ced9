/**
 * The approximate Riemannian Newton method (Kressner, Steinlechner and Vandereycken, 2015, §4). The direction solves
 * P·L·P ξ = P(F − A(X)) on the tangent space, where P is the projector: the Hessian without the curvature of the manifold
 * and without the further terms. CG solves it, with the overlapping block Jacobi preconditioner of §4.3.2.
 */
import type { Block } from "../../../device/block.js";
import type { Workspace } from "../../../device/workspace.js";
import { withRisingRank } from "./adaptive.js";
import { solveCores, type CoreSystem } from "./inner-cg.js";
import { Interfaces } from "./interfaces.js";
import { searchLine } from "./line-search.js";
import { LocalSums } from "./local.js";
import { COMPLETE } from "./operator.js";
import type { Method, Problem } from "./problem.js";
import type { TangentSpace } from "./tangent.js";

/** The inner iteration lowers its residual at least to this share, and no further than to this share of `tol`. */
const LOOSEST = 0.1;
const OVERSOLVING = 0.1;

export const newton: Method = (work, problem) => {
  let last: number | undefined;
  return withRisingRank(work, problem, async (memory, point, rank) => {
    using scratch = memory.scope();
    const { residual, slope } = point;
    // The second choice of Eisenstat and Walker (1996): cheap while the convergence is linear, and quadratic if it can be.
    const forcing = Math.max((residual / (last ?? residual)) ** 2, (OVERSOLVING * problem.monitor.context.tol) / slope);
    last = residual;
    const system = await newtonEquation(scratch, problem, point.space);
    const direction = await solveCores(scratch, system, point.descent, Math.min(LOOSEST, forcing));
    return await searchLine(memory, problem.equation, point, direction, rank);
  });
};

/** P·L·P and its preconditioner. */
async function newtonEquation(
  memory: Workspace,
  { equation: { kroneckerSum, tree }, modes }: Pick<Problem, "equation" | "modes">,
  space: TangentSpace,
): Promise<CoreSystem> {
  const { x, turned } = space;
  const reduced = new Interfaces(memory, tree);
  // What L makes of the basis U of each link, outside that basis.
  const defects: Block[] = [];
  for (let node = 0; node < tree.root; node++) {
    using scratch = memory.scope();
    const transitions = await kroneckerSum.at(scratch, node, { block: x.cores[node], dims: x.dims(node) });
    const lifted = reduced.lift(scratch, node, transitions);
    reduced.raise(node, lifted, x.cores[node]);
    defects.push(...memory.copies([lifted.parts[COMPLETE]]));
  }
  space.removeBases(memory, defects);
  for (let node = tree.root; node >= 0; node--) {
    for (const [leg, child] of tree.children[node].entries()) {
      using scratch = memory.scope();
      reduced.lower(node, leg, await kroneckerSum.at(scratch, node, turned[child]), turned[child].complement);
    }
  }
  const local = await LocalSums.open(memory, { tree, modes }, reduced, [...tree.children.keys()]);

  return {
    // Another term reaches a core only through L on the modes below it: all else lies within U, and the gauge removes it.
    async apply(work, vector) {
      using scratch = work.scope();
      const parts = await local.apply(work, vector);
      const { shares } = space.overlaps(scratch, vector);
      work.product(defects.map((a, node) => ({ a, b: shares[node], c: parts[node], beta: 1 })));
      space.gauge(work, parts);
      return parts;
    },
    async precondition(work, residual) {
      using scratch = work.scope();
      const parts = await local.solve(work, space.overlaps(scratch, residual).parts);
      space.gauge(work, parts);
      return parts;
    },
  };
}
