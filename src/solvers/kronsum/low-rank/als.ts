/**
 * The alternating linear scheme (Holtz, Rohwedder and Schneider, 2012): the energy is minimized over one core at a time,
 * down each branch of the tree and back. CG solves for the core, preconditioned by the Kronecker sum reduced to it.
 */
import type { Block } from "../../../device/block.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import type { Workspace } from "../../../device/workspace.js";
import type { Core } from "../../../formats/tensor/cores.js";
import type { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { withRisingRank } from "./adaptive.js";
import { solveCores, type CoreSystem } from "./inner-cg.js";
import { Interfaces, turnTowards } from "./interfaces.js";
import { LocalSums } from "./local.js";
import { legProducts, networkOf, type Transition } from "./network.js";
import type { TreeOperator } from "./operator.js";
import type { Method, Problem } from "./problem.js";
import { withUnitRoot } from "./sweeps.js";

/** Of each local residual. The next core changes the local problem anyway. */
const LOCAL_REDUCTION = 0.03;

export const als: Method = (work, problem) =>
  withRisingRank(work, problem, (memory, { space }) => sweep(memory, problem, space.x));

/** A network around the core that is being changed. */
interface View {
  readonly interfaces: Interfaces;
  transitions(work: Workspace, node: number, core: Core): Promise<readonly Transition[]>;
}

async function sweep(work: Workspace, { equation, modes }: Problem, x: TreeTensor): Promise<TreeTensor> {
  using memory = work.scope();
  const { tree } = x;
  const viewOf = (operator: TreeOperator): View => ({
    interfaces: new Interfaces(memory, tree),
    transitions: (scope, node, core) => operator.at(scope, node, core),
  });
  const { nodes } = networkOf(equation.rhs);
  const rhs: View = {
    interfaces: new Interfaces(memory, tree),
    transitions: (_, node) => Promise.resolve(nodes[node]),
  };
  const whole = viewOf(equation.operator);
  const sum = equation.hasTerms ? viewOf(equation.kroneckerSum) : whole;
  const views = new Set([rhs, whole, sum]);
  const cores = x.cores.map((block, node): Core => ({ block, dims: x.dims(node) }));

  async function raise(node: number): Promise<void> {
    for (const view of views) {
      using scratch = work.scope();
      const lifted = view.interfaces.lift(scratch, node, await view.transitions(scratch, node, cores[node]));
      view.interfaces.raise(node, lifted, cores[node].block);
    }
  }

  /** In place. */
  async function minimize(node: number, { block, dims }: Core): Promise<void> {
    using scratch = work.scope();
    const local = await LocalSums.open(scratch, { tree, modes }, sum.interfaces, [node]);
    const system: CoreSystem = {
      async apply(scope, [core]) {
        using images = scope.scope();
        return [whole.interfaces.local(scope, node, await whole.transitions(images, node, { block: core, dims }))];
      },
      precondition: (scope, residual) => local.solve(scope, residual),
    };
    const residual = rhs.interfaces.local(scratch, node, nodes[node]);
    const [image] = await system.apply(scratch, [block]);
    work.add([{ source: image, target: residual, alpha: -1, beta: 1 }]);
    const [change] = await solveCores(scratch, system, [residual], LOCAL_REDUCTION);
    work.add([{ source: change, target: block, beta: 1 }]);
  }

  /** From the core that holds the norm of the tensor, to that core once all below it have had their turn. */
  async function visit(node: number, block: Block): Promise<Core> {
    let centre: Core = { block, dims: cores[node].dims.with(-1, block.cols) };
    await minimize(node, centre);
    for (const [leg, child] of tree.children[node].entries()) {
      const { turned, link } = turnTowards(memory, centre, leg);
      for (const view of views) {
        using scratch = work.scope();
        view.interfaces.lower(node, leg, await view.transitions(scratch, node, turned), turned.complement);
      }
      const below = await visit(child, memory.products([[cores[child].block, link]])[0]);
      const [factor] = qr(memory, [below.block]);
      cores[child] = { block: timesThinQ(work, [factor])[0], dims: below.dims.with(-1, factor.r.rows) };
      await raise(child);
      const matrices = turned.dims.map((_, at) => (at === leg ? factor.r : undefined));
      centre = { block: legProducts(memory, [{ ...turned, matrices }])[0], dims: turned.dims.with(leg, factor.r.rows) };
      await minimize(node, centre);
    }
    return centre;
  }

  for (let node = 0; node < tree.root; node++) await raise(node);
  const root = await visit(tree.root, memory.copies([x.cores[tree.root]], "real", x.scale.value)[0]);
  const bases = cores.slice(0, -1).map(({ block }) => block);
  return await withUnitRoot(work, x, [...bases, ...work.copies([root.block])]);
}
