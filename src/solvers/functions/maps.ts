/** Matrices as Krylov spaces see them: by products, and by solves whose factors are kept from one cycle to the next. */
import type { Block } from "../../device/block.js";
import { lu, solveLu } from "../../device/linalg/lu.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { joinGrids } from "../../device/linalg/stack.js";
import { SUBTRACT } from "../../device/linalg/triangular.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { factorize } from "../../formats/factorize.js";
import type { HodlrBlocks } from "../../formats/hodlr/blocks.js";
import { HODLR } from "../../formats/hodlr/format.js";
import type { DeviceOperator } from "../../formats/operator/device-operator.js";
import { SingularMatrixError } from "../../matrix/errors.js";
import { commonField, conjugate, imagOf, realOf, times, type Field, type Scalar } from "../../matrix/scalar.js";

/** A square matrix of norm near 1. Blocks are never changed, and results are new blocks in `work`. */
export interface LinearMap extends Disposable {
  readonly order: number;
  readonly field: Field;
  readonly hermitian: boolean;
  readonly canSolve: boolean;
  apply(work: Workspace, x: Block): Promise<Block>;
  /** (A − pole·I)⁻¹x, or nothing if the pole cannot be told from an eigenvalue. */
  solve(work: Workspace, x: Block, pole: Scalar): Promise<Block | undefined>;
}

interface PoleFactors extends Disposable {
  solve(work: Workspace, x: Block): Block | Promise<Block>;
}

/** The factors of further poles are made anew for each use. */
const KEPT_FACTORS = 6;

function cachedSolves(
  factor: (pole: Scalar) => Promise<PoleFactors>,
): Pick<LinearMap, "solve" | typeof Symbol.dispose> {
  const kept = new Map<string, PoleFactors>();
  return {
    async solve(work, x, pole) {
      const key = `${realOf(pole)} ${imagOf(pole)}`;
      try {
        const factors = kept.get(key) ?? (await factor(pole));
        if (kept.size < KEPT_FACTORS) kept.set(key, factors);
        using _passing = kept.has(key) ? undefined : factors;
        return await factors.solve(work, x);
      } catch (error) {
        if (error instanceof SingularMatrixError) return undefined;
        throw error;
      }
    },
    [Symbol.dispose]() {
      for (const factors of kept.values()) factors[Symbol.dispose]();
      kept.clear();
    },
  };
}

/** sign·Â or its adjoint, for a sign of ±1. The operator must outlive it. */
export function operatorMap(a: DeviceOperator, sign: number, adjoint = false): LinearMap {
  const signed = (work: Workspace, x: Block): Block => {
    if (sign < 0) work.add([{ source: x, target: x, alpha: -1 }]);
    return x;
  };
  return {
    order: a.rows,
    field: a.field,
    hermitian: a.hermitian,
    canSolve: a.canFactor,
    apply: async (work, x) => signed(work, await a[adjoint ? "applyAdjoint" : "apply"](work, x)),
    ...cachedSolves(async (pole) => {
      const factors = await a.factor([times(adjoint ? conjugate(pole) : pole, -sign)]);
      return {
        solve: async (work, x) => signed(work, (await factors[adjoint ? "solveAdjoint" : "solve"](work, [x]))[0]),
        [Symbol.dispose]: () => factors.dispose(),
      };
    }),
  };
}

/** A HODLR matrix in the order of its tree, with factors in the precision of `where`. */
export function blocksMap(where: Workspace, a: HodlrBlocks, tol: number): LinearMap {
  return {
    order: a.tree.rows,
    field: a.field,
    hermitian: a.hermitian,
    canSolve: true,
    apply: (work, x) => Promise.resolve(HODLR.apply(work, a, x)),
    ...cachedSolves(async (pole) => {
      using guarded = where.scope();
      const shifts = [times(pole, -1)];
      const [{ factorization }] = await factorize(guarded, HODLR, a, { method: "auto", norm: 1, tol, shifts });
      const memory = guarded.move();
      return {
        solve(work, x) {
          const [y] = work.copies([x], commonField(x.field, factorization.field));
          factorization.solve(work, y);
          return y;
        },
        [Symbol.dispose]: () => memory.dispose(),
      };
    }),
  };
}

/** A + uvᴴ, with solves by the Woodbury identity. It shares the factors of A. */
export function changedMap(a: LinearMap, u: Block, v: Block, hermitian: boolean): LinearMap {
  const field = commonField(a.field, u.field, v.field);
  return {
    ...a,
    field,
    hermitian,
    async apply(work, x) {
      using scratch = work.scope();
      const [y] = work.copies([await a.apply(scratch, x)], commonField(field, x.field));
      work.product([{ a: u, b: scratch.products([[v.adjoint, x]])[0], c: y, beta: 1 }]);
      return y;
    },
    async solve(work, x, pole) {
      using scratch = work.scope();
      const solved = await a.solve(scratch, joinGrids(scratch, [[[x, u]]], fieldOfAll([x, u, v]))[0], pole);
      if (!solved) return undefined;
      const [weights, capacitance] = scratch.products([
        [v.adjoint, solved.colRange(0, x.cols)],
        [v.adjoint, solved.colRange(x.cols)],
      ]);
      work.add([{ target: capacitance.re.diagonal, beta: 1 }]);
      solveLu(work, [{ factor: lu(scratch, [capacitance])[0], b: weights }]);
      if (!Number.isFinite((await frobeniusNorms(work, [weights]))[0])) return undefined;
      const [y] = work.copies([solved.colRange(0, x.cols)]);
      work.product([{ a: solved.colRange(x.cols), b: weights, c: y, ...SUBTRACT }]);
      return y;
    },
    [Symbol.dispose]: () => undefined,
  };
}
