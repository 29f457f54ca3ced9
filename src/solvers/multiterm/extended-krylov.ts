/**
 * Galerkin projection onto extended Krylov spaces, for a Sylvester operator plus a perturbation (Palitta, 2018,
 * Algorithm 6.1). The residual is computed from the factors: the paper's formula leaves out the part of the
 * perturbation that lies outside the spaces.
 */
import { frobeniusNorm } from "../../dense/vectors.js";
import type { Later, Workspace } from "../../device/workspace.js";
import type { LowRankBlocks } from "../../formats/lowrank/low-rank.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError, NumericalError, SingularMatrixError } from "../../matrix/errors.js";
import { arnoldi } from "../krylov/arnoldi.js";
import { KrylovBasis } from "../krylov/basis.js";
import { factorIfRegular } from "../krylov/pencil.js";
import { solutionTolerance, type LinearSystem, type Step } from "../krylov/space.js";
import { follow } from "./follow.js";
import { neumannSeries, woodbury } from "./perturbed.js";
import type { Method, Problem } from "./problem.js";
import { applyTerms, lastIterate, requestTerms, sylvesterInverse, type SmallTerm } from "./small-equation.js";
import { coresIn, DENSE, inBases } from "./spaces.js";
import { NOISE_ROUNDINGS, startingBlock } from "./starting-block.js";
import { SylvesterPart } from "./sylvester-part.js";

/** Up to this rank of the perturbation, Woodbury's formula takes no more solves than a series might. */
const WOODBURY_RANK = 64;

const INNER_GMRES_STEPS = 200;
const LARGEST_DIMENSION = 1024;

/** A step that leaves this share of the residual shows that the starting block lacks something. */
const SLOW_RATE = 0.7;
const RESTART_COLUMNS = 8;

export const extendedKrylov: Method = async (work, problem) => {
  if (problem.terms.length < 2)
    throw new InputError("extended-krylov needs two leading terms, AX + XBᵀ or AXDᵀ + EXBᵀ");
  using part = await SylvesterPart.of(work, problem);
  const breakdown = `its spaces cannot grow further (${LARGEST_DIMENSION} columns at most): try the method "gmres"`;
  return await follow(work, problem, project(work, problem, part), { steps: 100, patience: 10, breakdown });
};

async function* project(work: Workspace, problem: Problem, part: SylvesterPart): AsyncGenerator<Step<LowRankBlocks>> {
  const { rhs, terms, operator, norm, maxRank } = problem;
  const isSymmetric = rhs.hermitian && part.left === part.right;
  const deflation = NOISE_ROUNDINGS * work.roundoff;
  using left = new KrylovBasis(work, part.left, "real", { deflation });
  using right = new KrylovBasis(work, part.right, "real", { deflation });
  using leftFactors = await factorIfRegular(part.left, [0]);
  using ownFactors = part.left === part.right ? undefined : await factorIfRegular(part.right, [0]);
  const rightFactors = part.left === part.right ? leftFactors : ownFactors;
  if (!leftFactors || !rightFactors) {
    throw new SingularMatrixError("extended-krylov needs regular coefficients in the first two terms");
  }
  const sides = [
    { basis: left, factors: leftFactors, name: "left", factor: "u" } as const,
    { basis: right, factors: rightFactors, name: "right", factor: "v" } as const,
  ].slice(0, isSymmetric ? 1 : 2);

  const ranks: (readonly number[])[] = [];
  for (const { basis, factors, name, factor } of sides) {
    using scratch = work.scope();
    const perturbations = terms.slice(2).map((term) => term[name]);
    const start = await startingBlock(scratch, basis.pencil, perturbations, rhs[factor]);
    ranks.push(start.ranks);
    await basis.restart(start.block);
    await basis.solve(factors, 0);
  }
  const rank = ranks[0].reduce((sum, own, i) => sum + (own * ranks[ranks.length - 1][i] || 0), 0);

  for (
    let previous = Infinity, grown = 1;
    grown > 0 && Math.max(left.dimension, right.dimension) <= LARGEST_DIMENSION;
  ) {
    using scratch = work.scope();
    const u = left.vectors;
    const bases = { u, v: isSymmetric ? u : right.vectors };
    const small = requestTerms(scratch, (await operator.projected(scratch, u, bases.v)).terms);
    const [c] = await coresIn(work, [rhs], bases);
    const y = await solveSmall(work, problem, await small(), c, rank);
    const rule = { absolute: solutionTolerance({ target: problem.target(), norm }), maxRank };
    const x = await (y ? inBases(bases, y) : problem.zero).truncate(scratch, rule);
    const r = await problem.residual(scratch, x);
    const residual = await r.norm(work);
    yield { x, residual, rank: x.rank };

    const isSlow = residual > SLOW_RATE * previous;
    previous = isSlow ? Infinity : residual;
    const missing = isSlow ? await r.truncate(scratch, { maxRank: RESTART_COLUMNS }) : undefined;
    grown = 0;
    const steps: Later<number>[] = [];
    for (const { basis, factors, factor } of sides) {
      if (missing) grown += await basis.restart(await basis.pencil.solveMass(scratch, missing[factor]));
      steps.push(await basis.begin({ solve: [factors, 0], multiply: !missing }));
    }
    for (const end of steps) grown += await end();
    // Invariant spaces may still lack what the perturbation adds: the next round counts as slow, and restarts.
    if (grown === 0 && !missing) [grown, previous] = [1, 0];
  }
}

/** Nothing if the projected equation is singular, which a larger space may cure. */
async function solveSmall(
  work: Workspace,
  problem: Problem,
  terms: readonly SmallTerm[],
  c: DenseMatrix,
  rank: number,
): Promise<DenseMatrix | undefined> {
  const [perturbation, target] = [terms.slice(2), (problem.target() * frobeniusNorm(c)) / 16];
  try {
    const { solve } = sylvesterInverse(terms, problem.operands);
    if (rank <= WOODBURY_RANK) return woodbury(solve, perturbation, c, NOISE_ROUNDINGS * work.roundoff);
    const series = neumannSeries(solve, perturbation, c, target);
    if (series) return series;
    const system: LinearSystem<DenseMatrix> = {
      space: DENSE,
      rhs: c,
      norm: problem.norm,
      target,
      apply: (_, y) => Promise.resolve(applyTerms(terms, y)),
      precondition: (_, r) => Promise.resolve(solve(r)),
    };
    return await lastIterate(arnoldi(work, system, { condition: "gmres", maxSteps: INNER_GMRES_STEPS }), system);
  } catch (error) {
    if (error instanceof NumericalError) return undefined;
    throw error;
  }
}
