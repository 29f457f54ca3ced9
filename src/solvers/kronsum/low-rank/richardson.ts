/**
 * Richardson's iteration with an exponential sum for the inverse of the Kronecker sum L (Kressner, Steinlechner and
 * Vandereycken, 2015, §3.2): exp(−tL) is a Kronecker product, and keeps the ranks of a tensor.
 */
import { exponentialSum } from "../../../dense/exponential-sum.js";
import { diagonalMatrix } from "../../../dense/blocks.js";
import type { Block } from "../../../device/block.js";
import type { Eigenpairs } from "../../../device/linalg/jacobi.js";
import { chainProducts } from "../../../device/linalg/stack.js";
import type { Workspace } from "../../../device/workspace.js";
import { TENSOR_SPACE, type TensorSum } from "../../../formats/tensor/space.js";
import { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { truncate } from "../../../formats/tensor/truncate.js";
import { NotPositiveDefiniteError } from "../../../matrix/errors.js";
import { richardson } from "../../krylov/richardson.js";
import type { LinearSystem } from "../../krylov/space.js";
import { atRankCap } from "../../monitor.js";
import { withRisingRank } from "./adaptive.js";
import { searchLine } from "./line-search.js";
import { notDefinite, spectrumOf } from "./modes.js";
import { networkOf, networkSum } from "./network.js";
import { DEFAULT_ITERATIONS, floorAt, outOfSteps, type Method, type Outcome, type Problem } from "./problem.js";
import { formed } from "./sweeps.js";

/** The relative error of the exponential sum, where L is only a preconditioner. */
const ROUGH = 1e-2;

/** The share of the residual that a truncation may then cost. Finer ones double the ranks, and save no steps. */
const RELAXATION = 0.1;

/** For L alone one step is enough, if the sum and each truncation err by this share of `tol`. */
const DIRECT_SHARE = 0.25;

/** A step counts as progress if it lowers the residual to this share of the last mark. */
const GAIN = 0.98;
/** Steps without progress: at the floor; at the rank cap; and in any case. */
const PATIENCE = { floor: 1, cap: 5, most: 20 };

/** X ↦ the terms of L⁻¹X. All modes have been diagonalized. */
function inverseOfSum(
  memory: Workspace,
  { modes, settings: { exponentials } }: Problem,
  error: number,
): (work: Workspace, x: TreeTensor) => TreeTensor[] {
  const [low, high] = spectrumOf(modes);
  const distinct = [...new Set(modes)];
  const terms = exponentialSum(1, [low, high], exponentials ? { terms: exponentials } : { error }).map((term) => {
    using scratch = memory.scope();
    // Each factor has the norm 1, and the weight takes the smallest eigenvalues.
    const chains = distinct.map(({ eigenpairs }): Block[] => {
      const { values, vectors } = eigenpairs as Eigenpairs;
      const source = diagonalMatrix(values.map((value) => Math.exp(-term.rate * (value - values[0]))));
      return [vectors, ...scratch.upload([{ source }]), vectors.transpose];
    });
    const factors = chainProducts(memory, chains);
    const matrices = modes.map((mode) => factors[distinct.indexOf(mode)]);
    return { weight: term.weight * Math.exp(-term.rate * low), matrices };
  });
  return (work, x) => terms.map(({ weight, matrices }) => x.modeProducts(work, matrices).scaled(weight));
}

/** X ← T(X + ω·L⁻¹R), with ranks that follow from the tolerances: (24) of the paper. */
export const truncatedRichardson: Method = async (work, problem) => {
  try {
    return await iterateTruncated(work, problem);
  } catch (error) {
    // The advice of the shared iteration names a method that this solver does not have.
    throw error instanceof NotPositiveDefiniteError ? notDefinite("the operator") : error;
  }
};

const iterateTruncated: Method = async (work, problem) => {
  const { equation, monitor, settings } = problem;
  const { maxRank, maxIterations = DEFAULT_ITERATIONS } = settings;
  const { tol } = monitor.context;
  using memory = work.scope();
  const isDirect = !equation.hasTerms && !settings.exponentials;
  const relaxation = isDirect ? Math.max(work.roundoff, DIRECT_SHARE * tol) : RELAXATION;
  const inverse = inverseOfSum(memory, problem, Math.min(ROUGH, relaxation));
  const system: LinearSystem<TensorSum> = {
    space: TENSOR_SPACE,
    rhs: [equation.rhs],
    norm: 1,
    target: tol,
    maxRank,
    async apply(scope, [x]) {
      using scratch = scope.scope();
      return [x.rank === 0 ? x : await formed(scope, await equation.operator.times(scratch, x))];
    },
    async precondition(scope, r) {
      using scratch = scope.scope();
      // A second step of the direct form has few digits to mend, and a residual that is mostly noise.
      const rough = monitor.iterations > 0 && isDirect ? await truncate(scratch, r, { relative: ROUGH }) : r[0];
      return TreeTensor.copies(scope, inverse(scratch, rough));
    },
  };

  using kept = work.scope();
  let best: Outcome = { x: equation.rhs.scaled(0), residual: 1 };
  let [mark, idle] = [1, 0];
  let failure: string | undefined = "the iteration broke down, so the operator may be singular";
  const stepLength = problem.symmetric ? "energy" : "residual";
  for await (const { x: terms = [], residual, rank = 0 } of richardson(work, system, { stepLength, relaxation })) {
    monitor.iterations++;
    await monitor.progress("step", { residual, rank });
    if (residual < best.residual) {
      kept.dispose();
      best = { x: TreeTensor.copies(kept, terms)[0], residual };
    }
    const rounded = best.residual <= floorAt(work, best.x);
    [mark, idle] = residual < (rounded ? 0.5 : GAIN) * mark ? [residual, 0] : [mark, idle + 1];
    const capped = rank === maxRank;
    if (residual <= tol) failure = undefined;
    else if (idle >= PATIENCE[rounded ? "floor" : capped ? "cap" : "most"]) {
      failure = capped ? atRankCap(rank) : "it stagnates: the further terms may outweigh the Kronecker sum";
    } else if (monitor.iterations >= maxIterations) failure = outOfSteps(maxIterations);
    else continue;
    break;
  }
  work.adopt(kept);
  return { ...best, failure };
};

/** The same along the projection of L⁻¹R onto the tangent space, (25). The terms are projected one by one, (26). */
export const riemannianRichardson: Method = async (work, problem) => {
  using exponentials = work.scope();
  const inverse = inverseOfSum(exponentials, problem, ROUGH);
  return await withRisingRank(work, problem, async (memory, point, rank) => {
    using scratch = memory.scope();
    const residual = await truncate(scratch, [await formed(scratch, point.network)], { relative: ROUGH });
    if (residual.rank === 0) return undefined;
    const terms = inverse(scratch, residual).map((term) => [1, networkOf(term)] as const);
    return await searchLine(memory, problem.equation, point, point.space.project(scratch, networkSum(terms)), rank);
  });
};
