/**
 * The nested divide and conquer of Massei and Robol (Algorithm 4), for all subproblems of a level at once.
 *
 * Without the off-diagonal blocks of the largest modes, the equation falls into smaller ones, with the solution X.
 * Each mode t that was split then adds the δX that solves the whole equation for the right-hand side −X ×ₜ Aₜᵒᶠᶠ,
 * whose unfolding along t has low rank. Factored ADI finds it from shifted solves with Aₜ and with the Kronecker sum
 * of the other modes; the latter are equations of this same kind, with one mode less and several right-hand sides.
 */
import type { Block } from "../../../device/block.js";
import { divideBySums, permuteModes } from "../../../device/linalg/modes.js";
import type { Workspace } from "../../../device/workspace.js";
import { largest } from "../../../matrix/lists.js";
import { countEntries } from "../../../matrix/tensor.js";
import { atRows } from "../../../tree/block-tree.js";
import type { Interval } from "../../shifts/zolotarev.js";
import { planAdi, runChain, type Step } from "./adi.js";
import { outerSums } from "./change-basis.js";
import type { Coefficient, Split } from "./coefficient.js";
import { Resolvent } from "./resolvent.js";

/** A coefficient, of which only the diagonal blocks on one level count. */
export interface Mode {
  /** Its place in the caller's equation. */
  readonly index: number;
  readonly a: Coefficient;
  /** Of the spectra, by level. */
  readonly intervals: readonly Interval[];
  readonly level: number;
}

/** The steps of ADI are added to X in products of about this inner size, which bounds the memory of their factors. */
const COLUMNS_AT_ONCE = 64;

const splitOf = ({ a, level }: Mode): Split | undefined => a.splits.at(level);
const sizeOf = ({ a }: Mode): number => a.tree.rows;

/** A block here holds tensors over some modes: the first mode down its rows, and the others, then the tensors, across. */
export class Recursion {
  private readonly leafSums = new Map<string, Block>();

  constructor(
    private readonly work: Workspace,
    /** The relative residual of each update equation. */
    private readonly tol: number,
  ) {}

  /** Overwrites each B in x with the X of shift·X + Σₜ X ×ₜ Aₜ = B. `afterLevel` is for the outermost equation. */
  async solve(modes: readonly Mode[], shift: number, x: Block, afterLevel?: () => Promise<void>): Promise<void> {
    if (modes.length === 1) {
      using scratch = this.work.scope();
      Resolvent.factor(scratch, modes[0].a, modes[0].level, [shift])[0].solve(scratch, x);
      return;
    }
    const blockSizes = modes.map((mode) => largest(splitOf(mode)?.branches ?? [], ({ rows }) => rows));
    const dominant = blockSizes.map((size) => size > 0 && 2 * size >= Math.max(...blockSizes));
    if (!dominant.includes(true)) {
      divideBySums(this.work, [{ x, rowTerms: modes[0].a.diagonal, colTerms: this.sumsOf(modes.slice(1)), shift }]);
      return;
    }
    await this.solve(
      modes.map((mode, t) => (dominant[t] ? { ...mode, level: mode.level + 1 } : mode)),
      shift,
      x,
      afterLevel,
    );

    using scratch = this.work.scope();
    const updates = modes.flatMap((mode, t) => {
      const split = splitOf(mode);
      return dominant[t] && split && split.left.cols > 0
        ? [{ t, split, v: this.project(scratch, modes, t, split, x) }]
        : [];
    });
    for (const { t, split, v } of updates) await this.update(modes, t, shift, split, v, x);
    await afterLevel?.();
  }

  /** V = X ×ₜ rightᴴ of each branch: tensors over the other modes, one for each branch and column of `right`. */
  private project(memory: Workspace, modes: readonly Mode[], t: number, { branches, right }: Split, x: Block): Block {
    using scratch = memory.scope();
    const unfolded = unfold(scratch, modes, t, x);
    const rank = right.cols;
    const projected = scratch.zero(branches.length * rank, unfolded.cols, x.field);
    scratch.product(
      branches.map((branch, k) => ({
        a: atRows(right, branch).adjoint,
        b: atRows(unfolded, branch),
        c: projected.rowRange(k * rank, (k + 1) * rank),
      })),
    );
    const rows = sizeOf(modes[t === 0 ? 1 : 0]);
    const v = memory.zero(rows, (projected.rows * projected.cols) / rows, x.field);
    permuteModes(scratch, projected, [projected.rows, projected.cols], [1, 0], v);
    return v;
  }

  /** x ← x + δX for the right-hand side −left·Vᵀ on each branch. They share the shifts, and so each solve. */
  private async update(
    modes: readonly Mode[],
    t: number,
    shift: number,
    split: Split,
    v: Block,
    x: Block,
  ): Promise<void> {
    using memory = this.work.scope();
    const { level, intervals } = modes[t];
    const others = modes.toSpliced(t, 1);
    const [low, high] = [0, 1].map((end) => others.reduce((sum, mode) => sum + mode.intervals[mode.level][end], shift));
    const { left, right } = planAdi(intervals[level], [low, high], this.tol);
    const { branches } = split;
    const rank = split.left.cols;

    const [u] = memory.copies([split.left]);
    const z = await runChain(memory, u, left, this.solverFor(memory, [modes[t]], 0, left));
    // The sign of the right-hand side turns the weight p − q of each term into q − p.
    memory.add(
      left.map(({ weight }, j) => {
        const columns = z.colRange(j * rank, (j + 1) * rank);
        return { source: columns, target: columns, alpha: weight };
      }),
    );
    const unfolded = unfold(memory, modes, t, x);
    const groupSize = Math.max(1, Math.floor(COLUMNS_AT_ONCE / rank));
    for (let first = 0; first < right.length; first += groupSize) {
      using scratch = memory.scope();
      const steps = right.slice(first, first + groupSize);
      const solved = await runChain(scratch, v, steps, this.solverFor(scratch, others, shift, steps));
      const width = rank * steps.length;
      const factors = scratch.zero(branches.length * width, unfolded.cols, x.field);
      permuteModes(scratch, solved, [unfolded.cols, rank, branches.length, steps.length], [1, 3, 2, 0], factors);
      scratch.product(
        branches.map((branch, k) => ({
          a: z.block(branch.row, first * rank, branch.rows, width),
          b: factors.rowRange(k * width, (k + 1) * width),
          c: atRows(unfolded, branch),
          beta: 1,
        })),
      );
    }
    if (t > 0) {
      const [before, size, after] = around(modes, t, x);
      permuteModes(memory, unfolded, [size, before, after], [1, 0, 2], x);
    }
    await this.work.job.checkpoint();
  }

  /** Solves at the shift of each step plus `offset`. A single mode is factored for all of them at once. */
  private solverFor(
    memory: Workspace,
    modes: readonly Mode[],
    offset: number,
    steps: readonly Step[],
  ): (x: Block, step: number) => void | Promise<void> {
    const shifts = steps.map(({ shift }) => shift + offset);
    if (modes.length > 1) return (x, step) => this.solve(modes, shifts[step], x);
    const resolvents = Resolvent.factor(memory, modes[0].a, modes[0].level, shifts);
    return (x, step) => resolvents[step].solve(memory, x);
  }

  /** The sums of the leaves' eigenvalues over these modes. */
  private sumsOf(modes: readonly Mode[]): Block {
    const key = modes.map(({ index }) => index).join();
    const sums =
      this.leafSums.get(key) ??
      this.work.upload([
        {
          source: outerSums(
            modes.map(({ a }) => a.values),
            "real",
          ),
        },
      ])[0];
    this.leafSums.set(key, sums);
    return sums;
  }
}

/** x as a tensor of three modes, with mode t in the middle. */
function around(modes: readonly Mode[], t: number, x: Block): [number, number, number] {
  const [before, size] = [countEntries(modes.slice(0, t).map(sizeOf)), sizeOf(modes[t])];
  return [before, size, (x.rows * x.cols) / (before * size)];
}

/** With mode t down the rows: x itself for the first mode, and otherwise a copy. */
function unfold(work: Workspace, modes: readonly Mode[], t: number, x: Block): Block {
  if (t === 0) return x;
  const [before, size, after] = around(modes, t, x);
  const unfolded = work.zero(size, before * after, x.field);
  permuteModes(work, x, [before, size, after], [1, 0, 2], unfolded);
  return unfolded;
}
