import { frobeniusNorms } from "../../device/linalg/norms.js";
import { randomBlock } from "../../device/linalg/random.js";
import type { Workspace } from "../../device/workspace.js";
import { NumericalError } from "../../matrix/errors.js";
import { powerOfTwoNear } from "../../matrix/scalar.js";
import { requireResolved, type InverseRequest } from "../factorization.js";
import { factorize, type Examined } from "../factorize.js";
import { blockTolerance, type Assembly, type Scaled } from "../format.js";
import { apply } from "./apply.js";
import { assemble } from "./assemble.js";
import type { HodlrBlocks } from "./blocks.js";
import { HODLR_FACTORIZERS } from "./factorizers.js";
import { productTerms } from "./product.js";
import { resolvents } from "./resolvent.js";
import { hermitianPart, scaled, termsOf, type Term } from "./terms.js";

const NEWTON_STEPS = 8;

/** The inverse cannot be better than this many roundings times the condition number. */
const FLOOR_ROUNDINGS = 64;

/**
 * A⁻¹ by one assembly of the Woodbury terms, checked against a stable factorization. Where a singular diagonal block
 * spoils those terms, the inverse of a slightly shifted matrix starts a Newton–Schulz iteration.
 */
export async function invert(
  work: Workspace,
  a: HodlrBlocks,
  { norm, tol, error }: InverseRequest,
): Promise<Scaled<HodlrBlocks>> {
  using scratch = work.scope();
  const format = { apply, factorizers: HODLR_FACTORIZERS };
  const [reference] = await factorize(scratch, format, a, { method: "auto", norm, tol, shifts: [0] });
  requireResolved({ error }, reference.condition);
  const scale = powerOfTwoNear(reference.condition / (norm || 1));
  const goal = Math.max(tol, FLOOR_ROUNDINGS * work.roundoff * reference.condition);
  const assembly = { ...a, tolerance: blockTolerance(work, a.tree, tol / 2) };

  async function shiftedInverse(memory: Workspace, shift: number, tolerance: number): Promise<HodlrBlocks> {
    using factors = work.scope();
    const [{ terms }] = resolvents(factors, a, [shift]);
    return await assembleLike(memory, scaled(terms, 1 / scale), { ...assembly, tolerance });
  }

  using latest = work.scope();
  let x = reference.method === "ulv" ? undefined : await shiftedInverse(latest, 0, assembly.tolerance);
  for (let step = 0; !x || !((await errorOf(work, { blocks: x, scale }, reference)) <= goal); step++) {
    if (step > NEWTON_STEPS) {
      throw new NumericalError("the matrix is too ill-conditioned to invert around its singular diagonal blocks");
    }
    // The iteration converges only while ‖I − AX‖ < 1, which truncation must not undo.
    const tolerance = blockTolerance(work, a.tree, Math.min(tol / 2, 0.01 / reference.condition));
    using previous = latest.move();
    x =
      x && step > 0
        ? await newtonStep(latest, previous, a, { blocks: x, scale }, { ...assembly, tolerance })
        : await shiftedInverse(latest, 0.01 / scale, tolerance);
  }
  work.adopt(latest);
  return { blocks: x, scale };
}

function assembleLike(work: Workspace, terms: readonly Term[], assembly: Assembly): Promise<HodlrBlocks> {
  return assemble(work, assembly.hermitian ? hermitianPart(terms) : terms, assembly);
}

/** X ← X + X(I − AX) */
async function newtonStep(
  work: Workspace,
  scratch: Workspace,
  a: HodlrBlocks,
  { blocks: x, scale }: Scaled<HodlrBlocks>,
  assembly: Assembly,
): Promise<HodlrBlocks> {
  const identity = a.tree.leaves.map(({ id }) => ({ leaf: id, weight: 1 }));
  const residualTerms = [...identity, ...scaled(productTerms(scratch, a, x), -scale)];
  const residual = await assemble(scratch, residualTerms, { ...assembly, hermitian: false });
  return await assembleLike(work, [...termsOf(x), ...productTerms(scratch, x, residual)], assembly);
}

/** ‖(X − A⁻¹)G‖_F / ‖A⁻¹G‖_F for a random G. */
async function errorOf(work: Workspace, x: Scaled<HodlrBlocks>, { factorization }: Examined): Promise<number> {
  using scratch = work.scope();
  const g = randomBlock(scratch, x.blocks.tree.rows, 4, x.blocks.field);
  const difference = apply(scratch, x.blocks, g);
  factorization.solve(work, g);
  work.add([{ source: g, target: difference, beta: -x.scale }]);
  const [error, size] = await frobeniusNorms(work, [difference, g]);
  return error === 0 ? 0 : error / size;
}
