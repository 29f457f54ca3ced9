/** The host's side of the two shaders for pivoted QR. Every bound on the passes mirrors the loops of its file. */
import revealWide from "../../../shaders/reveal-wide.wgsl?raw";
import reveal from "../../../shaders/reveal.wgsl?raw";
import type { RevealTask } from "../backend.js";
import { loop, reduction, stepsWithin, teamSize, type Kernel } from "./kernel.js";
import type { Resumable } from "./kernels.js";
import { MOST_LANES, type Tuning } from "./tuning.js";

const OPERANDS: Pick<Kernel<Resumable<RevealTask>>, "writes" | "reals"> = {
  writes: ["a", "q", "r", "rank", "state"],
  reals: { tolerance: ({ tolerance }) => Math.min(tolerance, 2 ** 36), relative: ({ relative }) => relative },
};

/** One workgroup for each block. */
export function revealKernel({ sharedColumns }: Tuning, lanes: number): Kernel<Resumable<RevealTask>> {
  const team = ({ a }: RevealTask): number => teamSize(lanes, Math.ceil(a.cols / sharedColumns), a.rows);
  const stepPasses = (task: RevealTask): number => {
    const { a, q } = task;
    const size = team(task);
    const [teams, column] = [lanes / size, loop(a.rows, size) + 1];
    const deflation = loop(a.cols, teams * sharedColumns) * 2 * (column + loop(sharedColumns) * (reduction(size) + 1));
    const subtraction = loop(a.rows, lanes) * (Math.min(teams, q.cols) + 2);
    const reorthogonalization = loop(q.cols, teams) * (column + reduction(size) + subtraction);
    return deflation + reorthogonalization + 3 * loop(a.rows, lanes) + 2 * reduction(lanes) + 1;
  };
  const steps = (task: RevealTask): number => Math.min(task.q.cols + 1, stepsWithin(stepPasses(task)));
  return {
    ...OPERANDS,
    name: "reveal",
    source: reveal,
    lanes,
    constants: { SHARED: sharedColumns },
    integers: { team_size: team, steps },
    passes: (task) => steps(task) * stepPasses(task),
    work: (task) => steps(task) * 4 * task.a.rows * task.a.cols,
    dispatches: (task) => Math.ceil((task.q.cols + 1) / steps(task)),
  };
}

export const WIDE_PHASES = ["deflate", "pivot", "overlap", "subtract", "normalize"] as const;

/** Two rows of state, and a norm for each column. */
export const wideStateRows = ({ a }: RevealTask): number => 2 + a.cols;

/** A team gets another lane for this many rows. */
const ROWS_PER_MEMBER = 256;

/** One phase of step k, over as many workgroups as it can use. */
export function wideRevealKernel(phase: (typeof WIDE_PHASES)[number], k: number): Kernel<Resumable<RevealTask>> {
  const lanes = MOST_LANES;
  const team = ({ a }: RevealTask): number => teamSize(lanes, 1, a.rows / ROWS_PER_MEMBER);
  /** The lanes of a task, and the loop passes of each. */
  const extent = (task: RevealTask): readonly [number, number] => {
    const { rows, cols } = task.a;
    if (phase === "deflate") return [cols * team(task), 2 * loop(rows, team(task))];
    if (phase === "overlap") return [k * team(task), loop(rows, team(task))];
    return phase === "subtract" ? [rows, loop(k)] : [lanes, 2 * loop(rows, lanes) + loop(cols, lanes)];
  };
  return {
    ...OPERANDS,
    name: "wideReveal",
    source: revealWide,
    lanes,
    constants: { PHASE: WIDE_PHASES.indexOf(phase) },
    integers: { team_size: team, k: () => k },
    workgroups: (task) => Math.max(1, Math.ceil(extent(task)[0] / lanes)),
    passes: (task) => extent(task)[1] + 2 * reduction(lanes),
    work: (task) => extent(task)[0] * extent(task)[1],
  };
}
