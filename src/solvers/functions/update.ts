/**
 * The Krylov update (Cortinovis, Kressner and Massei, Algorithm 1): g(A + R) − g(A) ≈ UXVᴴ for R = BJCᴴ, where U
 * spans a Krylov space of A from B and V one of Aᴴ from C. X is the top right block of
 *
 *     g([UᴴAU, UᴴRV; 0, Vᴴ(A + R)V]),
 *
 * and for Hermitian data, where V is U, it is g(Uᴴ(A + R)U) − g(UᴴAU). Here A is block diagonal and R is a piece on each
 * block, so that one call updates all nodes of a level. The projected problems are solved in f64.
 */
import { frobeniusNorm, realTrace } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { hostWorkspace } from "../../device/context.js";
import { qr } from "../../device/linalg/qr.js";
import { truncate } from "../../device/linalg/reveal.js";
import { chainProducts, joinGrids } from "../../device/linalg/stack.js";
import { transferBlocks } from "../../device/transfer.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { NumericalError } from "../../matrix/errors.js";
import { inGroups } from "../../matrix/lists.js";
import { pieceOf, type Piece } from "../equations/structured/pieces.js";
import { roundingFloor } from "./action.js";
import { converge, lagOf, type Schedule, type Settled } from "./converge.js";
import { stepsToResolve } from "./degree.js";
import { denseFunctions, downloadPresent } from "./dense.js";
import type { Results } from "./iterations.js";
import type { LinearMap } from "./maps.js";
import { keepsHermitian, type Plan } from "./plan.js";
import { nameOf } from "./scalar.js";
import { KrylovSpaces } from "./spaces.js";

export interface UpdateRequest extends Pick<Schedule, "firstCheck"> {
  /** The Frobenius norm of the error that each update may have. */
  readonly tolerance: number;
  /** For Hermitian data: the error that the trace of each update may have, which may be far less. */
  readonly traceTolerance?: number;
  /** Whether to test for convergence even where the plan knows the steps, which rounding may make too few. */
  readonly cautious?: boolean;
  readonly onStep?: () => Promise<void>;
}

/** Of Hermitian terms, before their truncation. */
export interface Trace {
  readonly value: number;
  /** The sum of the terms' last changes: an estimate of the error from above. */
  readonly change: number;
}

/** The function is not defined on a diagonal block or a projection, which says nothing about the whole matrix. */
export class SingularBlockError extends NumericalError {
  constructor({ f }: Plan) {
    super(`a diagonal block or a projection has an eigenvalue at which ${nameOf(f)} is not defined`);
  }
}

/** The change between two checks measures the error of the earlier one; the later one's is smaller by far. */
const CHANGE_PER_ERROR = 4;

/** X is a difference of matrices of norm near 1, so smaller changes are noise. */
const LEAST_CHANGE_ROUNDINGS = 128;

/** `maps` are A and, unless the plan is Hermitian, Aᴴ. The results come in any order. */
export async function krylovUpdates(
  work: Workspace,
  [map, adjoint]: readonly [LinearMap, LinearMap?],
  plan: Plan,
  changes: readonly Piece[],
  { tolerance, traceTolerance, firstCheck, cautious, onStep }: UpdateRequest,
): Promise<{ pieces: Piece[]; steps: number[]; traces: Trace[] }> {
  using lefts = await spacesOf(work, map, changes);
  const adjoints = changes.map(({ node, left, core, right }) => pieceOf(node, core.adjoint, [right, left]));
  using rights = adjoint && (await spacesOf(work, adjoint, adjoints));
  const [pieces, steps, traces]: [Piece[], number[], Trace[]] = [[], [], []];
  const least = LEAST_CHANGE_ROUNDINGS * work.roundoff;
  const matrixGoal = Math.max(CHANGE_PER_ERROR * tolerance, least);
  const goal = traceTolerance === undefined ? matrixGoal : Math.max(traceTolerance, least);
  const patience = cautious && plan.degree ? stepsToResolve(plan.degree, map.order) : 0;
  await converge(
    rights ? [lefts, rights] : [lefts],
    {
      poles: plan.poles,
      steps: cautious ? undefined : plan.steps,
      firstCheck: Math.max(firstCheck ?? lagOf(plan.poles), patience),
    },
    {
      onStep,
      limits: () => ({ goal, noise: roundingFloor(work, plan) }),
      // A trace can stand still by chance, so the matrix must settle too, to its own tolerance.
      measure:
        traceTolerance === undefined
          ? undefined
          : (difference) => Math.max(Math.abs(realTrace(difference)), (frobeniusNorm(difference) * goal) / matrixGoal),
      async evaluate() {
        using host = await hostWorkspace(work);
        const open = lefts.open.map((k) => changes[k]);
        return await downloadPresent(
          host,
          await (rights
            ? generalCores(work, host, plan, [lefts, rights], open)
            : hermitianCores(work, host, plan, lefts, open)),
        );
      },
      async finish(settled) {
        const sides = await compress(work, plan, settled, [lefts, rights ?? lefts], tolerance / 2);
        settled.forEach(({ k, value, change, steps: count }, at) => {
          pieces.push(pieceOf(changes[k].node, sides[at].core, sides[at].factors));
          steps.push(count);
          if (value && traceTolerance !== undefined) traces.push({ value: realTrace(value), change });
        });
      },
    },
  );
  return { pieces, steps, traces };
}

/** From the range of each change, by columns that have its singular values. */
async function spacesOf(work: Workspace, map: LinearMap, changes: readonly Piece[]): Promise<KrylovSpaces> {
  using scratch = work.scope();
  const factors = qr(scratch, scratch.copies(changes.map(({ right }) => right)));
  const blocks = chainProducts(
    scratch,
    changes.map(({ left, core }, k) => [left, core, factors[k].r.adjoint]),
  );
  return await KrylovSpaces.start(
    work,
    map,
    blocks.map((block, k) => ({ row: changes[k].node.row, block })),
  );
}

/** UᴴRV for each open space. */
function projectedChanges(
  work: Workspace,
  lefts: KrylovSpaces,
  rights: KrylovSpaces,
  changes: readonly Piece[],
): Block[] {
  const tails = work.products(changes.map(({ right }, at) => [right.adjoint, rights.vectors(rights.open[at])]));
  return chainProducts(
    work,
    changes.map(({ left, core }, at) => [lefts.vectors(lefts.open[at]).adjoint, left, core, tails[at]]),
  );
}

async function hermitianCores(
  work: Workspace,
  host: Workspace,
  plan: Plan,
  spaces: KrylovSpaces,
  changes: readonly Piece[],
): Promise<Results> {
  using scratch = work.scope();
  const before = await spaces.projected(scratch);
  const after = scratch.copies(before);
  work.add(
    projectedChanges(scratch, spaces, spaces, changes).map((source, k) => ({ source, target: after[k], beta: 1 })),
  );
  const both = [...before, ...after];
  const symmetric = scratch.copies(both);
  work.add(both.map((h, k) => ({ source: h.adjoint, target: symmetric[k], alpha: 0.5, beta: 0.5 })));
  const values = await denseFunctions(host, plan, await transferBlocks(work, symmetric, host));
  const differences = before.map((_, k) => {
    const [source, target] = [values[k], values[before.length + k]];
    return source && target && { source, target, alpha: -1, beta: 1 };
  });
  host.add(differences.filter((task) => task !== undefined));
  return differences.map((task) => task?.target);
}

async function generalCores(
  work: Workspace,
  host: Workspace,
  plan: Plan,
  [lefts, rights]: readonly KrylovSpaces[],
  changes: readonly Piece[],
): Promise<Results> {
  using scratch = work.scope();
  const [upper, lower] = [await lefts.projected(scratch), await rights.projected(scratch)];
  const [couplings, changed] = [lefts, rights].map((side) => projectedChanges(scratch, side, rights, changes));
  work.add(lower.map((h, k) => ({ source: h.adjoint, target: changed[k], beta: 1 })));
  const grids = upper.map((h, k) => [
    [h, couplings[k]],
    [undefined, changed[k]],
  ]);
  const values = await denseFunctions(
    host,
    plan,
    await transferBlocks(work, joinGrids(scratch, grids, fieldOfAll(couplings)), host),
  );
  return values.map((value, k) => value?.block(0, upper[k].cols, upper[k].rows, lower[k].cols));
}

/** UXVᴴ at the numerical rank of X. */
async function compress(
  work: Workspace,
  plan: Plan,
  settled: readonly Settled[],
  sides: readonly KrylovSpaces[],
  tolerance: number,
): Promise<{ core: Block; factors: Block[] }[]> {
  using scratch = work.scope();
  using host = await hostWorkspace(work);
  const sources = settled.map(({ value }) => {
    if (!value) throw new SingularBlockError(plan);
    return { source: value };
  });
  const kept = await truncate(host, host.upload(sources), Math.max(tolerance, 4 * work.roundoff));
  const hermitian = keepsHermitian(plan);
  const middles = hermitian
    ? host.products(kept.map(({ q, r }) => [r, q]))
    : host.identities(
        kept.map(({ q }) => ({ rows: q.cols, cols: q.cols })),
        sources[0].source.field,
      );
  const small = kept.map(({ q, r }, k) => (hermitian ? [middles[k], q] : [middles[k], q, r.adjoint]));
  const moved = await transferBlocks(host, small.flat(), scratch);
  const groups = inGroups(small, () => moved);
  const cores = work.copies(groups.map(([core]) => core));
  const pairs = groups.map(([, ...tops], at) =>
    tops.map((top, side) => [sides[side].vectors(settled[at].k), top] as const),
  );
  return inGroups(pairs, (all) => work.products(all)).map((factors, at) => ({ core: cores[at], factors }));
}
