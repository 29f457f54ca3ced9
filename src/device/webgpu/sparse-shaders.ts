/** The host's side of the shaders that read index tables. Every bound on the passes mirrors the loops of its file. */
import borders from "../../../shaders/fronts/borders.wgsl?raw";
import extendAdd from "../../../shaders/fronts/extend-add.wgsl?raw";
import growth from "../../../shaders/fronts/growth.wgsl?raw";
import panel from "../../../shaders/fronts/panel.wgsl?raw";
import record from "../../../shaders/fronts/record.wgsl?raw";
import scatter from "../../../shaders/fronts/scatter.wgsl?raw";
import step from "../../../shaders/fronts/step.wgsl?raw";
import sweep from "../../../shaders/fronts/sweep.wgsl?raw";
import update from "../../../shaders/fronts/update.wgsl?raw";
import indices from "../../../shaders/prelude/indices.wgsl?raw";
import sparseProduct from "../../../shaders/sparse-product.wgsl?raw";
import { PANEL_WIDTH, TRIANGLE_ORDER } from "../backend.js";
import type { Block } from "../block.js";
import { LONGEST_SPARSE_ROW } from "../sparse-kernels.js";
import type { EliminateTask, ExtendAddTask, FrontBatch, SparseProductTask, SweepTask } from "../sparse-kernels.js";
import { loop, type Kernel } from "./kernel.js";
import { MOST_LANES, type Tuning } from "./tuning.js";

/** The bits of the smallest normal f32. */
export const INDEX_BIAS = 2 ** 23;

/** A task at one of its steps, with its table where the launcher finds it. */
export type Step<Task> = Task & { readonly table: Block; readonly start: number };
type Elimination = Step<EliminateTask>;
export type Extension = Step<ExtendAddTask> & { readonly source: Block; readonly parents: Block };
export type Sweep = Step<SweepTask>;
export type SweepPhase = (typeof SWEEP_PHASES)[number];

const FORMS = ["hermitian", "symmetric", "lu"];
const SWEEP_PHASES = ["substitute", "couple", "exchange", "whole"] as const;

/** How many entries of a child's update one lane adds. */
const EXTENDED_ENTRIES = 8;
/** A team gets another lane for this many rows of its panel. */
const ROWS_PER_MEMBER = 32;

export function sparseProductKernel({ lanes }: Tuning): Kernel<SparseProductTask> {
  return {
    name: "sparseProduct",
    source: indices + sparseProduct,
    lanes,
    constants: { INDEX_BIAS },
    writes: ["y"],
    reads: ["table", "values", "x"],
    reals: { alpha: ({ alpha }) => alpha },
    workgroups: ({ y }) => Math.ceil((y.rows * y.cols) / lanes),
    passes: () => loop(LONGEST_SPARSE_ROW),
    work: ({ values, y }) => (values.rows + y.rows) * y.cols,
  };
}

/** A kernel that gives each front of a batch the same `share` of lanes, enough for the largest. */
function overFronts<Task extends { readonly batch: FrontBatch }>(
  share: (task: Task) => number,
  kernel: Omit<Kernel<Task>, "work">,
  batchOf = (task: Task): FrontBatch => task.batch,
): Kernel<Task> {
  return {
    workgroups: (task) => Math.ceil((batchOf(task).count * share(task)) / kernel.lanes),
    work: (task) => batchOf(task).count * share(task) * kernel.passes(task),
    ...kernel,
    source: indices + record + kernel.source,
    constants: { INDEX_BIAS, ...kernel.constants },
    integers: { count: (task) => batchOf(task).count, share, ...kernel.integers },
  };
}

function stepKernel(
  share: (task: Elimination) => number,
  kernel: Omit<Kernel<Elimination>, "work">,
): Kernel<Elimination> {
  return overFronts(share, {
    ...kernel,
    source: step + kernel.source,
    constants: { PANEL_WIDTH, ...kernel.constants },
    integers: { start: ({ start }) => start, form: ({ form }) => FORMS.indexOf(form), ...kernel.integers },
  });
}

export function scatterKernel({ lanes }: Tuning): Kernel<Elimination> {
  return overFronts<Elimination>(({ batch, entries }) => Math.ceil(entries.rows / batch.count), {
    name: "scatter",
    source: scatter,
    lanes,
    writes: ["factors"],
    reads: ["table", "entries"],
    passes: () => 1,
  });
}

export function extendAddKernel({ lanes }: Tuning): Kernel<Extension> {
  return overFronts<Extension>(
    ({ children: { batch } }) => batch.widestBorder * Math.ceil(batch.widestBorder / EXTENDED_ENTRIES),
    {
      name: "extendAdd",
      source: extendAdd,
      lanes,
      constants: { ENTRIES: EXTENDED_ENTRIES },
      writes: ["factors", "updates"],
      reads: ["table", "parents", "source"],
      integers: {
        sibling: ({ start }) => start,
        parent_batch: ({ batch }) => batch.id,
        lower_only: ({ form }) => Number(form !== "lu"),
      },
      passes: () => loop(EXTENDED_ENTRIES),
    },
    ({ children }) => children.batch,
  );
}

export function panelKernel(roundoff: number): Kernel<Elimination> {
  const width = ({ batch, start }: Elimination): number => Math.min(PANEL_WIDTH, batch.mostPivots - start);
  const rows = (task: Elimination): number => (task.form === "lu" ? task.batch.mostPivots - task.start : width(task));
  const team = (task: Elimination): number =>
    Math.min(MOST_LANES, 2 ** Math.max(0, Math.ceil(Math.log2(rows(task) / ROWS_PER_MEMBER))));
  return stepKernel(team, {
    name: "frontPanel",
    source: panel,
    lanes: MOST_LANES,
    writes: ["factors", "diagonal", "pivoting"],
    reads: ["table"],
    reals: { roundoff: () => roundoff },
    integers: { width },
    passes: (task) =>
      loop(PANEL_WIDTH) * (loop(rows(task), team(task)) + loop(PANEL_WIDTH) + 2) * (PANEL_WIDTH / 2 + 4),
  });
}

export function bordersKernel({ lanes }: Tuning): Kernel<Elimination> {
  return stepKernel(({ batch }) => batch.largestOrder, {
    name: "frontBorders",
    source: borders,
    lanes,
    writes: ["factors"],
    reads: ["table", "pivoting"],
    passes: () => loop(PANEL_WIDTH) * (loop(PANEL_WIDTH) + 3),
  });
}

export function updateKernel({ lanes, productTiles }: Tuning): Kernel<Elimination> {
  const tile = Math.min(4, productTiles[0].cols);
  const remaining = ({ batch, start }: Elimination): number =>
    Math.max(batch.widestBorder, batch.largestOrder - start - PANEL_WIDTH);
  const kernel = stepKernel((task) => Math.ceil(remaining(task) / tile) ** 2, {
    name: "frontUpdate",
    source: update,
    lanes,
    constants: { TILE: tile },
    writes: ["factors", "updates"],
    reads: ["table"],
    passes: () => loop(PANEL_WIDTH) + loop(tile),
  });
  return { ...kernel, work: (task) => task.batch.count * remaining(task) ** 2 * PANEL_WIDTH };
}

export function growthKernel({ lanes }: Tuning): Kernel<Elimination> {
  return overFronts<Elimination>(({ batch }) => batch.mostPivots, {
    name: "frontGrowth",
    source: growth,
    lanes,
    writes: ["pivoting"],
    reads: ["table", "factors"],
    passes: ({ batch }) => loop(batch.widestBorder),
  });
}

export function sweepKernel({ lanes }: Tuning, phase: SweepPhase): Kernel<Sweep> {
  const rows = ({ backward, batch, start }: Sweep): number => {
    if (phase === "substitute" || phase === "whole") return 1;
    if (phase === "exchange") return batch.widestBorder;
    return backward ? Math.min(TRIANGLE_ORDER, batch.mostPivots - start) : batch.largestOrder - start;
  };
  return overFronts<Sweep>((task) => rows(task) * task.unknowns.rows, {
    name: "frontSweep",
    source: sweep,
    lanes,
    constants: { TRIANGLE_ORDER, PHASE: SWEEP_PHASES.indexOf(phase) },
    writes: ["unknowns"],
    reads: ["table", "factors", "pivoting"],
    integers: {
      start: ({ start }) => start,
      upper: ({ upper }) => Number(upper),
      backward: ({ backward }) => Number(backward),
      permuted: ({ form, upper }) => Number(form === "lu" && !upper),
      conjugated: ({ factors }) => Number(factors.imSign < 0),
    },
    passes({ backward, batch }) {
      const substitution = loop(TRIANGLE_ORDER) ** 2 + 2 * loop(batch.mostPivots);
      if (phase === "whole") return substitution + 3 * (loop(batch.largestOrder) + 1) * (loop(batch.mostPivots) + 1);
      if (phase === "substitute") return substitution;
      return loop(backward && phase === "couple" ? batch.largestOrder : TRIANGLE_ORDER);
    },
  });
}
