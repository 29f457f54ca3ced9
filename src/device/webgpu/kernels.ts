/** The host's side of each file in shaders/. Every bound on the passes mirrors the loops of that file. */
import add from "../../../shaders/add.wgsl?raw";
import choleskyPanel from "../../../shaders/cholesky-panel.wgsl?raw";
import columnNorms from "../../../shaders/column-norms.wgsl?raw";
import covariance from "../../../shaders/covariance.wgsl?raw";
import fourierPass from "../../../shaders/fourier-pass.wgsl?raw";
import jacobi from "../../../shaders/jacobi.wgsl?raw";
import luPanel from "../../../shaders/lu-panel.wgsl?raw";
import qrPanel from "../../../shaders/qr-panel.wgsl?raw";
import swapRows from "../../../shaders/swap-rows.wgsl?raw";
import triangularPanel from "../../../shaders/triangular-panel.wgsl?raw";
import type { Shape } from "../../matrix/checks.js";
import type * as Boundary from "../backend.js";
import { JACOBI_SWEEPS, PANEL_WIDTH, PROFILE_CUTOFF, TRIANGLE_ORDER } from "../backend.js";
import type { Block } from "../block.js";
import { loop, reduction, stepsWithin, teamSize, type Kernel } from "./kernel.js";
import type { Tuning } from "./tuning.js";

/** c ← alpha·(a + the next `terms` − 1 blocks, each `termSpacing` columns further) + beta·c; no terms are ones. */
export interface SumTask {
  readonly a: Block;
  readonly c: Block;
  readonly alpha: number;
  readonly beta: number;
  readonly terms: number;
  readonly termSpacing: number;
}

/** A task with a real column of `STATE_ROWS` zeros, where the kernel keeps its place between dispatches. */
export type Resumable<Task> = Task & { readonly state: Block };
export const STATE_ROWS = 3;

const size = ({ rows, cols }: Shape): number => rows * cols;

/** The shader leaves out what none of `tasks` needs. */
export function addKernel({ lanes, entriesPerLane }: Tuning, tasks: readonly SumTask[]): Kernel<SumTask> {
  const severalTerms = tasks.some(({ terms }) => terms > 1);
  // A long sum is work enough for a lane.
  const entries = severalTerms ? 1 : entriesPerLane;
  return {
    name: "add",
    source: add,
    lanes,
    constants: {
      ENTRIES: entries,
      SEVERAL_TERMS: Number(severalTerms),
      READS_TARGET: Number(severalTerms || tasks.some(({ beta }) => beta !== 0)),
    },
    writes: ["c"],
    reads: ["a"],
    reals: { alpha: ({ alpha }) => alpha, beta: ({ beta }) => beta },
    integers: { terms: ({ terms }) => terms, term_spacing: ({ termSpacing }) => termSpacing },
    items: ({ c }) => Math.ceil(size(c) / entries),
    passes: ({ terms }) => loop(entries) * loop(terms),
    work: ({ c, terms }) => size(c) * (terms + 1),
  };
}

export function columnNormsKernel({ lanes, rowsPerMember }: Tuning): Kernel<Boundary.ColumnNormsTask> {
  const team = ({ a }: Boundary.ColumnNormsTask): number =>
    Math.max(teamSize(lanes, 1, a.rows / rowsPerMember), teamSize(lanes, a.cols, a.rows));
  return {
    name: "columnNorms",
    source: columnNorms,
    lanes,
    writes: ["norms"],
    reads: ["a"],
    integers: { team_size: team },
    workgroups: (task) => Math.ceil((task.a.cols * team(task)) / lanes),
    passes: (task) => loop(task.a.rows, team(task)) + 2 * reduction(lanes),
    work: ({ a }) => 2 * size(a),
  };
}

export function choleskyPanelKernel(): Kernel<Boundary.CholeskyPanelTask> {
  return {
    name: "choleskyPanel",
    source: choleskyPanel,
    lanes: TRIANGLE_ORDER,
    writes: ["a"],
    passes: ({ a }) => loop(a.rows) ** 2,
    work: ({ a }) => a.rows ** 3,
  };
}

export function luPanelKernel(lanes: number): Kernel<Boundary.LuPanelTask> {
  return {
    name: "luPanel",
    source: luPanel,
    lanes,
    writes: ["a", "pivots"],
    integers: { offset: ({ offset }) => offset },
    passes: ({ a }) => loop(a.cols) * ((loop(a.rows, lanes) + 2) * (a.cols / 2 + 4) + reduction(lanes) + 3),
    work: ({ a }) => size(a) * a.cols,
  };
}

export function swapRowsKernel({ lanes }: Tuning): Kernel<Boundary.SwapRowsTask> {
  return {
    name: "swapRows",
    source: swapRows,
    lanes,
    writes: ["a"],
    reads: ["pivots"],
    integers: { offset: ({ offset }) => offset },
    items: ({ a }) => a.cols,
    passes: ({ pivots }) => loop(pivots.rows),
    work: ({ a, pivots }) => a.cols * pivots.rows,
  };
}

/** `widest` is the most columns of any right-hand side. */
export function triangularPanelKernel(
  { lanes, sharedColumns, sharedRows }: Tuning,
  widest: number,
): Kernel<Boundary.TriangularTask> {
  const sides = 2 * widest > sharedColumns ? sharedColumns : 1;
  return {
    name: "triangularPanel",
    source: triangularPanel,
    lanes,
    constants: { ROWS: sharedRows, SIDES: sides },
    writes: ["b"],
    reads: ["t"],
    integers: {
      lower: ({ lower }) => Number(lower),
      unit_diagonal: ({ unitDiagonal }) => Number(unitDiagonal),
      conjugated: ({ t }) => Number(t.imSign < 0),
    },
    items: ({ b }) => Math.ceil(b.cols / sides),
    passes: ({ t }) => loop(t.rows, sharedRows) * (loop(t.rows) + loop(sharedRows) + 1),
    work: ({ t, b }) => t.rows * size(b),
  };
}

/** One lane adds up what a team has found. */
const LARGEST_QR_TEAM = 32;

export function qrPanelKernel({ sharedColumns }: Tuning, lanes: number): Kernel<Boundary.QrPanelTask> {
  const team = ({ cols }: Shape): number => teamSize(lanes, Math.ceil(cols / sharedColumns), LARGEST_QR_TEAM);
  const stepPasses = ({ rows, cols }: Shape): number =>
    loop(rows, team({ rows, cols })) +
    loop(LARGEST_QR_TEAM) +
    (2 + loop(cols, sharedColumns)) * (loop(rows, lanes) + 1) +
    reduction(lanes) +
    loop(cols);
  return {
    name: "qrPanel",
    source: qrPanel,
    lanes,
    constants: { PANEL_WIDTH, SHARED: sharedColumns },
    writes: ["a", "r", "t"],
    integers: { team_size: ({ a }) => team(a) },
    passes: ({ a }) => loop(a.cols) * stepPasses(a),
    work: ({ a }) => 2 * size(a) * a.cols,
  };
}

export function jacobiKernel(lanes: number): Kernel<Resumable<Boundary.JacobiTask>> {
  const pairs = ({ a }: Boundary.JacobiTask): number => Math.ceil(a.cols / 2);
  const rounds = (task: Boundary.JacobiTask): number => JACOBI_SWEEPS * (2 * pairs(task) - 1);
  const team = (task: Boundary.JacobiTask): number => teamSize(lanes, pairs(task), task.a.rows / 8);
  const roundPasses = (task: Boundary.JacobiTask): number => {
    const members = team(task);
    const pair = 2 * loop(task.a.rows, members) + loop(task.v.rows, members) + 3 * reduction(members) + 1;
    return loop(pairs(task), lanes / members) * pair + 1;
  };
  const steps = (task: Boundary.JacobiTask): number => Math.min(rounds(task), stepsWithin(roundPasses(task)));
  return {
    name: "jacobi",
    source: jacobi,
    lanes,
    constants: { JACOBI_SWEEPS },
    writes: ["a", "v", "converged", "state"],
    reals: { tolerance: ({ tolerance }) => tolerance, negligible: ({ negligible }) => negligible },
    integers: { team_size: team, steps },
    passes: (task) => steps(task) * roundPasses(task),
    work: (task) => steps(task) * (4 * size(task.a) + 2 * size(task.v)),
    dispatches: (task) => Math.ceil(rounds(task) / steps(task)),
  };
}

/** The shader's exponential comes out 7! times too large, which keeps its coefficients whole. */
const EXPONENTIAL_FACTOR = 5040;

export function covarianceKernel({ lanes, entriesPerLane }: Tuning): Kernel<Boundary.CovarianceTask> {
  type Task = Boundary.CovarianceTask;
  const entryPasses = ({ x }: Task): number => loop(x.cols, 2) + 1;
  const entries = (task: Task): number => Math.min(entriesPerLane, stepsWithin(entryPasses(task)));
  const coefficient = (power: number) => (task: Task) => task.profile.polynomial[power] / EXPONENTIAL_FACTOR;
  return {
    name: "covariance",
    source: covariance,
    lanes,
    constants: { PROFILE_CUTOFF },
    writes: ["c"],
    reads: ["x", "y"],
    reals: {
      rate: ({ profile }) => profile.rate,
      ln2: () => Math.LN2,
      p0: coefficient(0),
      p1: coefficient(1),
      p2: coefficient(2),
      p3: coefficient(3),
    },
    integers: { squared: ({ profile }) => Number(profile.squared), entries },
    workgroups: (task) => Math.ceil(size(task.c) / (lanes * entries(task))),
    passes: (task) => entries(task) * entryPasses(task),
    work: ({ x, c }) => size(c) * (x.cols + 20),
  };
}

export function fourierPassKernel({ lanes }: Tuning): Kernel<Boundary.FourierPassTask> {
  return {
    name: "fourierPass",
    source: fourierPass,
    lanes,
    writes: ["y"],
    reads: ["x", "weights"],
    integers: { span: ({ span }) => span },
    workgroups: ({ y }) => Math.ceil(size(y) / lanes),
    passes: ({ weights }) => loop(weights.rows),
    work: ({ y, weights }) => 4 * size(y) * weights.rows,
  };
}
