/**
 * The exact inverse of ξ ↦ AξD + EξB on a tangent space (Bioli, Kressner and Robol, sections 3.3 and 3.4). With one
 * side it is the preconditioner of Vandereycken and Vandewalle (section 7.2), but keeps the mass matrix.
 *
 * Turn the bases so that UᴴAU = Λ and VᴴBV = Μ are diagonal, and write ξ = PVᴴ + UQᴴ − UMVᴴ with M = UᴴEP = QᴴDV.
 * Column j of P solves the saddle-point problem
 *
 *     (A + μⱼE) pⱼ + EU yⱼ = (WV)ⱼ,   UᴴE pⱼ = mⱼ,
 *
 * so yⱼ = Sⱼ(hⱼ − mⱼ), where Sⱼ⁻¹ = UᴴE(A + μⱼE)⁻¹EU and hⱼ = UᴴE(A + μⱼE)⁻¹(WV)ⱼ. The same holds for Q, with
 * multipliers Z. That leaves ΛM + MΜ + Y + Zᴴ = UᴴWV, a positive definite equation for M alone.
 */
import { adjoint, scaled } from "../../dense/blocks.js";
import { inverse } from "../../dense/elimination.js";
import { hermitianEigenpairs, type HermitianEigenpairs } from "../../dense/hermitian.js";
import { multiply } from "../../dense/product.js";
import { columns, combine, dot, scaleColumns, sideBySide, subtract } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { joinGrids } from "../../device/linalg/stack.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { columnsOf, combination, grams } from "../../device/linalg/thin.js";
import { inTurn, opposite, type Covector, type Point, type Tangent } from "./manifold.js";

export interface ShiftedSolver extends Disposable {
  /** (A + σE)⁻¹·sides[k] for the shift number `which[k]`, by default k. */
  solve(work: Workspace, sides: readonly Block[], which?: readonly number[]): Promise<Block[]>;
}

/** A positive definite A, whose mass matrix E is the metric's weight on the same side. */
export interface DefinitePencil {
  apply(work: Workspace, x: Block): Promise<Block>;
  factor(shifts: readonly number[]): Promise<ShiftedSolver>;
}

/** At one point: the ξ with ⟨P(ξ), η⟩ = ⟨W, η⟩ for all tangent vectors η, or an approximation of it. */
export interface TangentSolver extends Disposable {
  solve(work: Workspace, w: Covector): Promise<Tangent>;
}

interface Side extends HermitianEigenpairs {
  /** U and EU, turned by `vectors`. */
  readonly basis: Block;
  readonly weighted: Block;
  readonly factors: ShiftedSolver;
  /** The Sⱼ. */
  readonly complements: readonly DenseMatrix[];
}

/** The most entries of the solutions (A + μⱼE)⁻¹EU that are held at once; all of them would be nr². */
const BATCH_ENTRIES = 2 ** 22;

/** Takes r factorizations for each side. `indefinite` makes the error if the map is not definite. */
export async function sylvesterSolver(
  work: Workspace,
  pencils: readonly DefinitePencil[],
  x: Point,
  indefinite: () => Error,
): Promise<TangentSolver> {
  using guarded = work.scope();
  const images = await inTurn(x.bases, (basis, k) => pencils[k].apply(guarded, basis));
  const ritz = (
    await grams(
      work,
      x.bases.map((basis, k) => [basis, images[k]]),
    )
  ).map((a) => hermitianEigenpairs(a));
  if (ritz[0].values[0] + opposite(ritz, 0).values[0] <= 0) throw indefinite();
  const held: Disposable[] = [];
  const release = (): void => held.forEach((resource) => resource[Symbol.dispose]());
  try {
    const sides = await inTurn(ritz, async (own, k): Promise<Side> => {
      const [basis, weighted] = [x.bases[k], x.weighted[k]].map((tall) => combination(guarded, [tall, own.vectors]));
      const factors = await pencils[k].factor([...opposite(ritz, k).values]);
      held.push(factors);
      return { ...own, basis, weighted, factors, complements: await schurComplements(work, factors, weighted) };
    });
    held.push(guarded.move());
    return { solve: (scope, w) => solve(scope, sides, w), [Symbol.dispose]: release };
  } catch (error) {
    release();
    throw error;
  }
}

async function schurComplements(work: Workspace, factors: ShiftedSolver, weighted: Block): Promise<DenseMatrix[]> {
  const { rows, cols: rank } = weighted;
  const batch = Math.ceil(BATCH_ENTRIES / (rows * rank));
  const complements: DenseMatrix[] = [];
  for (let first = 0; first < rank; first += batch) {
    using scratch = work.scope();
    const which = Array.from({ length: Math.min(batch, rank - first) }, (_, j) => first + j);
    const solutions = await factors.solve(
      scratch,
      which.map(() => weighted),
      which,
    );
    complements.push(
      ...(
        await grams(
          work,
          solutions.map((solution) => [weighted, solution]),
        )
      ).map(inverse),
    );
  }
  return complements;
}

/** Column j of b, solved with shift number j. */
export async function solveColumns(work: Workspace, factors: ShiftedSolver, b: Block): Promise<Block> {
  using scratch = work.scope();
  const solutions = await factors.solve(scratch, columnsOf(b));
  return joinGrids(work, [[solutions]], fieldOfAll(solutions))[0];
}

async function solve(work: Workspace, sides: readonly Side[], w: Covector): Promise<Tangent> {
  using scratch = work.scope();
  const turned = w.map((block, k) => combination(scratch, [block, opposite(sides, k).vectors]));
  const free = await inTurn(sides, ({ factors }, k) => solveColumns(scratch, factors, turned[k]));
  const [core, ...h] = await grams(work, [
    [sides[0].basis, turned[0]],
    ...sides.map(({ weighted }, k) => [weighted, free[k]] as const),
  ]);
  const m = solveCore(sides, subtract(bothSides(sides.map((side, k) => byColumns(side, h[k]))), core));
  return await inTurn(sides, async (side, k) => {
    const own = k === 0 ? m : adjoint(m);
    const multipliers = byColumns(side, subtract(h[k], own));
    const p = await solveColumns(
      scratch,
      side.factors,
      combination(scratch, [turned[k], 1], [side.weighted, scaled(-1, multipliers)]),
    );
    const back = adjoint(opposite(sides, k).vectors);
    return combination(work, [p, back], [side.basis, multiply(scaled(-1 / 2, own), back)]);
  });
}

/** [S₁m₁, S₂m₂, …] */
const byColumns = ({ complements }: Side, m: DenseMatrix): DenseMatrix =>
  sideBySide(...complements.map((s, j) => s.apply(columns(m, j, j + 1))));

/** Y + Zᴴ */
const bothSides = (parts: readonly DenseMatrix[]): DenseMatrix => combine(1, parts[0], 1, adjoint(opposite(parts, 0)));

const CORE_REDUCTION = 1e-10;
const MOST_CORE_STEPS = 200;

/** Conjugate gradients with the diagonal as preconditioner: r³ a step, where a factorization would take r⁶. */
function solveCore(sides: readonly Side[], rhs: DenseMatrix): DenseMatrix {
  const [left, right, rank] = [sides[0], opposite(sides, 0), rhs.rows];
  const operator = (m: DenseMatrix): DenseMatrix =>
    bothSides(
      sides.map((side, k) => {
        const own = k === 0 ? m : adjoint(m);
        return subtract(
          byColumns(side, own),
          scaleColumns(own, (j) => opposite(sides, k).values[j]),
        );
      }),
    );
  const diagonal = rhs.real.map((_, at) => {
    const [i, j] = [at % rank, Math.floor(at / rank)];
    const entry = left.complements[j].real[i * (rank + 1)] + right.complements[i].real[j * (rank + 1)];
    return Math.max(entry - left.values[i] - right.values[j], Number.EPSILON * entry);
  });
  const divided = (entries: Float64Array): Float64Array => entries.map((entry, at) => entry / diagonal[at]);
  const precondition = ({ real, imag }: DenseMatrix): DenseMatrix =>
    new DenseMatrix(rank, rank, divided(real), imag && divided(imag));

  // With one side M is Hermitian, and rounding must not lead out of that space.
  let residual = sides.length === 1 ? scaled(1 / 2, bothSides([rhs])) : rhs;
  let [m, direction] = [scaled(0, rhs), precondition(residual)];
  let size = dot(residual, direction);
  const target = CORE_REDUCTION ** 2 * size;
  for (let step = 0; step < MOST_CORE_STEPS && size > target; step++) {
    const image = operator(direction);
    const length = size / dot(direction, image);
    if (!(length > 0 && length < Infinity)) break;
    m = combine(1, m, length, direction);
    residual = combine(1, residual, -length, image);
    const [z, previous] = [precondition(residual), size];
    size = dot(residual, z);
    direction = combine(1, z, size / previous, direction);
  }
  return m;
}
