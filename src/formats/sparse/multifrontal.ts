/**
 * The multifrontal factorization (Duff and Reid, 1983), level by level: all fronts of a level, for all shifts, are
 * assembled in one batch and eliminated in the next. Nothing is read back.
 */
import type { Block } from "../../device/block.js";
import { Resource } from "../../device/disposal.js";
import { Lease } from "../../device/lease.js";
import type { FrontForm } from "../../device/sparse-kernels.js";
import { flopWeight, type Workspace, type Later } from "../../device/workspace.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { groupsOf } from "../../matrix/lists.js";
import { commonField, powerOfTwoNear, times, type Field, type Scalar } from "../../matrix/scalar.js";
import { multiplyPivots, type Determinant } from "../factorization.js";
import type { Analysis, Batch } from "./analysis.js";
import type { Pivoting } from "./assembly-tree.js";

/** A + shift·E, which `sign` should make positive definite if the form is "hermitian". */
export interface Shifted {
  readonly shift: Scalar;
  readonly sign: number;
}

export interface SparseSystem {
  readonly factor: Multifrontal;
  readonly b: Block;
}

/** The updates or the unknowns of this many entries are held at once, which bounds the temporaries. */
const ENTRIES_AT_ONCE = 2 ** 22;

const column = (rows: number): { rows: number; cols: number } => ({ rows: Math.max(1, rows), cols: 1 });
const factorLength = (batch: Batch, form: FrontForm): number =>
  batch.lowerLength + (form === "lu" ? batch.upperLength : 0);

/** The items in runs whose sizes add up to `ENTRIES_AT_ONCE` at most, or of one item. */
function runsOf<Item>(items: readonly Item[], sizeOf: (item: Item) => number): Item[][] {
  let [run, used] = [0, 0];
  return groupsOf(items, (item) => {
    if ((used += sizeOf(item)) > ENTRIES_AT_ONCE) [run, used] = [run + 1, sizeOf(item)];
    return run;
  });
}

/** The factors of weight·R(A + shift·E)Cᵀ, a matrix of norm near 1. They keep their analysis alive. */
export class Multifrontal extends Resource {
  readonly field: Field;
  readonly weight: number;
  readonly shift: Scalar;
  readonly lease: Lease;
  /** By the id of the batch. */
  private readonly factors: readonly Block[];
  private readonly diagonal: Block;
  private readonly pivoting: Block;

  private constructor(
    work: Workspace,
    readonly analysis: Analysis,
    readonly form: FrontForm,
    { shift, sign }: Shifted,
  ) {
    super();
    using memory = work.scope();
    const { order } = analysis.pencil;
    this.shift = shift;
    this.field = analysis.pencil.fieldAt(shift);
    this.weight = sign / powerOfTwoNear(analysis.normAt(shift));
    this.factors = memory.zeros(
      analysis.batches.map((batch) => column(factorLength(batch, form))),
      this.field,
    );
    this.diagonal = memory.zero(order, 1, this.field);
    this.pivoting = memory.zero(form === "lu" ? order : 0, 2, "real");
    this.lease = Lease.of(memory, analysis.lease);
  }

  /** The factors for each shift, unchecked. They are the caller's to dispose. */
  static async factor(
    work: Workspace,
    analysis: Analysis,
    form: FrontForm,
    shifts: readonly Shifted[],
  ): Promise<Multifrontal[]> {
    const all: Multifrontal[] = [];
    const updateLength = analysis.levels.reduce(
      (most, level) =>
        Math.max(
          most,
          level.reduce((sum, batch) => sum + batch.updateLength, 0),
        ),
      analysis.values[0].rows,
    );
    try {
      for (const shifted of shifts) all.push(new Multifrontal(work, analysis, form, shifted));
      for (const group of groupsOf(all, ({ field }) => field)) {
        for (const run of runsOf(group, () => updateLength)) await Multifrontal.eliminate(work, run);
      }
      return all;
    } catch (error) {
      for (const factor of all) factor.dispose();
      throw error;
    }
  }

  /** For factors of one analysis, form and field. */
  private static async eliminate(work: Workspace, all: readonly Multifrontal[]): Promise<void> {
    const [{ analysis, form, field }] = all;
    using scratch = work.scope();
    const entries = scratch.zeros(
      all.map(() => analysis.values[0]),
      field,
    );
    analysis.values.forEach((source, term) => {
      const alphaOf = ({ weight, shift }: Multifrontal): Scalar =>
        times(weight * analysis.norms[term], term === 0 ? 1 : shift);
      work.add(all.map((factor, k) => ({ source, target: entries[k], alpha: alphaOf(factor), beta: 1 })));
    });

    using latest = work.scope();
    let below: { batch: Batch; updates: Block }[][] = all.map(() => []);
    for (const level of analysis.levels) {
      using finished = latest.move();
      const updates = latest.zeros(
        all.flatMap(() => level.map(({ updateLength }) => column(updateLength))),
        field,
      );
      const fronts = all.map(({ factors, diagonal, pivoting }, k) =>
        level.map((batch, at) => ({
          batch,
          form,
          factors: factors[batch.id],
          updates: updates[k * level.length + at],
          entries: entries[k].rowRange(batch.entryStart, form === "lu" ? batch.entryEnd : batch.lowerEntryEnd),
          diagonal,
          pivoting,
        })),
      );
      const assemblies = below.flatMap((batches, k) =>
        batches.flatMap((children) =>
          children.batch.parentBatches.map((id) => ({ ...fronts[k][id - level[0].id], children })),
        ),
      );
      const share = form === "lu" ? 1 : 1 / 2;
      work.launch(
        assemblies,
        ({ children: { batch } }) => (share * batch.updateLength) / batch.parentBatches.length,
        (backend) => backend.sparse.extendAdd(assemblies),
      );
      finished.dispose();
      work.launch(
        fronts.flat(),
        ({ batch, factors }) => 2 * share * flopWeight(factors) * batch.multiplyAdds,
        (backend) => backend.sparse.eliminate(fronts.flat()),
      );
      below = fronts;
      await work.job.checkpoint();
    }
  }

  /**
   * (A + shift·E)⁻¹b or its `adjoint` for each system, in new blocks and in the caller's order. With `scaled`, the
   * matrix is the one that was factored instead: scaled, and in the order of elimination.
   */
  static solve(work: Workspace, systems: readonly SparseSystem[], { adjoint = false, scaled = false } = {}): Block[] {
    const solutions = systems.map(({ factor, b }) => work.zero(b.rows, b.cols, commonField(factor.field, b.field)));
    const pieces = systems.flatMap(({ factor, b }, k) => {
      const width = Math.max(1, Math.floor(ENTRIES_AT_ONCE / factor.analysis.unknownCount));
      return Array.from({ length: b.isEmpty ? 0 : Math.ceil(b.cols / width) }, (_, at) => {
        const range = [at * width, Math.min(b.cols, (at + 1) * width)] as const;
        return { factor, b: b.colRange(...range), x: solutions[k].colRange(...range) };
      });
    });
    for (const group of groupsOf(pieces, ({ factor }) => factor.analysis)) {
      const { rows, cols, unknownCount, pencil } = group[0].factor.analysis;
      for (const run of runsOf(group, ({ b }) => b.cols * unknownCount)) {
        using scratch = work.scope();
        const unknowns = run.map(({ x }) => scratch.zero(x.cols, unknownCount, x.field));
        const pivotal = unknowns.map((block) => block.colRange(0, pencil.order).transpose);
        if (scaled) work.add(run.map(({ b }, k) => ({ source: b, target: pivotal[k] })));
        else
          (adjoint ? cols : rows).inward.accumulate(
            work,
            run.map(({ b }, k) => ({ x: b, y: pivotal[k] })),
          );
        const sweeps = run.map(({ factor }, k) => ({ factor, b: unknowns[k] }));
        for (const alike of groupsOf(sweeps, ({ factor }) => factor.form + factor.field))
          Multifrontal.substitute(work, alike, adjoint);
        const results = run.map(({ factor, x }, k) => ({ x: pivotal[k], y: x, alpha: factor.weight }));
        if (scaled) work.add(results.map(({ x, y }) => ({ source: x, target: y })));
        else (adjoint ? rows : cols).outward.accumulate(work, results);
      }
    }
    return solutions;
  }

  /** Up the tree and down again, for factors of one analysis, form and field. */
  private static substitute(work: Workspace, systems: readonly SparseSystem[], adjoint: boolean): void {
    const { analysis, form } = systems[0].factor;
    const sides = systems.flatMap(({ factor, b }) =>
      (b.field === factor.field ? [b] : [b.re, b.im]).map((unknowns) => ({ factor, unknowns })),
    );
    for (const backward of [false, true]) {
      // (LU)ᴴ = conj(Uᵀ)·conj(L)ᵀ, (LLᵀ)ᴴ = conj(L)·conj(L)ᵀ, and LLᴴ = L·conj(L)ᵀ.
      const upper = form === "lu" && backward !== adjoint;
      const conjugated = form === "hermitian" ? backward : adjoint;
      for (const level of backward ? analysis.levels.toReversed() : analysis.levels) {
        const tasks = sides.flatMap(({ factor: { factors, pivoting }, unknowns }) =>
          level.map((batch) => {
            const stored = factors[batch.id];
            return {
              batch,
              form,
              factors: conjugated ? stored.conjugate : stored,
              pivoting,
              upper,
              backward,
              unknowns,
            };
          }),
        );
        work.launch(
          tasks,
          ({ batch, unknowns }) => flopWeight(unknowns) * (batch.lowerLength + batch.upperLength) * unknowns.rows,
          (backend) => backend.sparse.sweep(tasks),
        );
      }
    }
  }

  /** The numbers that the factors of one shift hold. */
  static entriesOf(analysis: Analysis, form: FrontForm): number {
    return analysis.batches.reduce((sum, batch) => sum + factorLength(batch, form), analysis.pencil.order);
  }

  async readPivoting(work: Workspace): Promise<Pivoting> {
    const [{ rows, real }] = await work.download([this.pivoting]);
    return { swaps: real.subarray(0, rows), growth: real.subarray(rows) };
  }

  /** Of A + shift·E. */
  requestDeterminant(work: Workspace): Later<Determinant> {
    const pivots = work.request([this.diagonal, this.pivoting]);
    return async () => this.determinantFrom(await pivots());
  }

  private determinantFrom([diagonal, { real: swaps }]: readonly DenseMatrix[]): Determinant {
    const { tree, pencil, determinant: scaling } = this.analysis;
    let signChanges = (scaling.sign < 0 ? 1 : 0) + (this.weight < 0 ? pencil.order : 0);
    for (let front = 0, k = 0; this.form === "lu" && k < pencil.order; k++) {
      while (tree.starts[front + 1] <= k) front++;
      if (tree.starts[front] + swaps[k] !== k) signChanges++;
    }
    const diagonals = this.form === "lu" ? [diagonal] : [diagonal, diagonal];
    const pivots = diagonals.map(() => ({ values: this.diagonal, power: 1 as const }));
    const { logAbs, phase } = multiplyPivots({ pivots, signChanges }, diagonals, []);
    return { logAbs: logAbs - scaling.logAbs - pencil.order * Math.log(Math.abs(this.weight)), phase };
  }

  dispose(): void {
    this.lease.dispose();
  }
}
