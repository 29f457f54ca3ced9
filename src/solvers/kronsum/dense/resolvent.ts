/**
 * Solves with A + σI for the diagonal blocks of one level of a coefficient, by Woodbury's formula in the nested bases.
 * Factored ADI needs thousands of shifts, and with diagonal leaves each costs O(k²n) and no dense factorization.
 *
 * A branch has G = 𝐔ᴴ(diag(A₁, A₂) + σ)⁻¹𝐔, which is block diagonal, and [M, T] = (I + CG)⁻¹[C, R]. Its share of its
 * parent's G is RᴴGT. A solve sends w = 𝐔ᴴ(…)⁻¹b up the tree by Tᴴ, and the couplings f = Mw + T·(the parent's f) down.
 */
import type { Block } from "../../../device/block.js";
import { lu, solveLu } from "../../../device/linalg/lu.js";
import { divideBySums } from "../../../device/linalg/modes.js";
import { joinGrids } from "../../../device/linalg/stack.js";
import { SUBTRACT } from "../../../device/linalg/triangular.js";
import type { Workspace } from "../../../device/workspace.js";
import { atRows, isBranch, type Branch, type Child } from "../../../tree/block-tree.js";
import { childrenOf, perNode, type PerNode } from "../../../tree/scheduler.js";
import { leafBasis, shareOf, type Coefficient } from "./coefficient.js";

export class Resolvent {
  /** G of each branch. */
  readonly greens: PerNode<Block>;
  /** [M, T] of each branch; M alone at the top. */
  private readonly steps: Block[] = [];
  /** (Λ + σ)⁻¹ times the bases of the leaves. */
  private readonly solvedBases: Block;

  private constructor(
    private readonly part: Part,
    private readonly shift: number,
    [solvedBases, ...greens]: Block[],
  ) {
    this.solvedBases = solvedBases;
    this.greens = perNode(part.branches, greens);
  }

  /** For the diagonal blocks on `level`, and all shifts in the same batches. Each A + σI must be definite. */
  static factor(work: Workspace, a: Coefficient, level: number, shifts: readonly number[]): Resolvent[] {
    const part = partBelow(work, a, level);
    const shapes = [a.leafBases, ...part.branches.map(({ id }) => a.couplings[id])];
    const all = shifts.map((shift) => new Resolvent(part, shift, work.zeros(shapes, a.field)));
    if (part.leaves.length === 0) return all;
    work.add(all.map(({ solvedBases }) => ({ source: a.leafBases, target: solvedBases })));
    divideBySums(
      work,
      all.map(({ solvedBases, shift }) => ({ x: solvedBases, rowTerms: a.diagonal, colTerms: part.zero, shift })),
    );
    work.product(
      all.flatMap((one) =>
        part.leaves.map((leaf) => ({
          a: leafBasis(a, a.leafBases, leaf).adjoint,
          b: leafBasis(a, one.solvedBases, leaf),
          c: one.greenOf(leaf),
        })),
      ),
    );
    for (const branches of part.levels.toReversed()) {
      Resolvent.eliminate(
        work,
        a,
        all.flatMap((one) => branches.map((branch) => ({ one, branch }))),
        branches === part.levels[0],
      );
    }
    return all;
  }

  /** x ← (A + σI)⁻¹x, for a plain x. */
  solve(work: Workspace, x: Block): void {
    using scratch = work.scope();
    const { a, branches, levels, leaves, zero } = this.part;
    const shapes = branches.map(({ id }) => ({ rows: a.couplings[id].rows, cols: x.cols }));
    const [w, f] = [0, 1].map(() => perNode(branches, scratch.zeros(shapes, x.field)));
    const inParent = (blocks: PerNode<Block>, child: Child): Block => shareOf(a, blocks[child.parent.id], child);
    const m = ({ id }: Branch): Block => this.steps[id].colRange(0, this.steps[id].rows);
    const t = ({ id }: Branch): Block => this.steps[id].colRange(this.steps[id].rows);
    const inner = levels.slice(1) as (Branch & Child)[][];
    const z = leaves.map((leaf) => leafBasis(a, this.solvedBases, leaf));
    const rows = leaves.map((leaf) => atRows(x, leaf));

    work.product(leaves.map((leaf, k) => ({ a: z[k].adjoint, b: rows[k], c: inParent(w, leaf) })));
    for (const nodes of inner.toReversed()) {
      work.product(nodes.map((node) => ({ a: t(node).adjoint, b: w[node.id], c: inParent(w, node) })));
    }
    work.product(branches.map((branch) => ({ a: m(branch), b: w[branch.id], c: f[branch.id] })));
    for (const nodes of inner) {
      work.product(nodes.map((node) => ({ a: t(node), b: inParent(f, node), c: f[node.id], beta: 1 })));
    }
    divideBySums(work, [{ x, rowTerms: a.diagonal, colTerms: zero, shift: this.shift }]);
    work.product(leaves.map((leaf, k) => ({ a: z[k], b: inParent(f, leaf), c: rows[k], ...SUBTRACT })));
  }

  /** A child's diagonal block of its parent's G. */
  private greenOf(child: Child): Block {
    const { a } = this.part;
    return shareOf(a, shareOf(a, this.greens[child.parent.id], child).transpose, child).transpose;
  }

  private static eliminate(
    work: Workspace,
    { couplings, transfers, field }: Coefficient,
    batch: readonly { one: Resolvent; branch: Branch }[],
    atTop: boolean,
  ): void {
    using scratch = work.scope();
    const [c, r, g] = [
      batch.map(({ branch }) => couplings[branch.id]),
      batch.map(({ branch }) => (atTop ? transfers[branch.id].colRange(0, 0) : transfers[branch.id])),
      batch.map(({ one, branch }) => one.greens[branch.id]),
    ];
    const systems = scratch.identities(c, field);
    work.product(systems.map((system, k) => ({ a: c[k], b: g[k], c: system, beta: 1 })));
    const steps = joinGrids(
      work,
      c.map((coupling, k) => [[coupling, r[k]]]),
      field,
    );
    solveLu(
      work,
      lu(scratch, systems).map((factor, k) => ({ factor, b: steps[k] })),
    );
    batch.forEach(({ one, branch }, k) => (one.steps[branch.id] = steps[k]));
    if (atTop) return;
    const images = scratch.products(steps.map((step, k) => [g[k], step.colRange(step.rows)]));
    work.product(
      batch.map(({ one, branch }, k) => ({ a: r[k].adjoint, b: images[k], c: one.greenOf(branch as Branch & Child) })),
    );
  }
}

/** The nodes within the diagonal blocks of one level. */
interface Part {
  readonly a: Coefficient;
  /** The branches, level by level from the top, and all together. */
  readonly levels: readonly (readonly Branch[])[];
  readonly branches: readonly Branch[];
  /** Their children that are leaves. */
  readonly leaves: readonly Child[];
  readonly zero: Block;
}

function partBelow(work: Workspace, a: Coefficient, level: number): Part {
  const levels = a.splits.slice(level).map(({ branches }) => branches);
  const branches = levels.flat();
  const leaves = childrenOf(branches).filter((child) => !isBranch(child));
  return { a, levels, branches, leaves, zero: work.zero(1, 1, "real") };
}
