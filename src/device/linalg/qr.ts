import { largest } from "../../matrix/lists.js";
import { PANEL_WIDTH } from "../backend.js";
import type { Block } from "../block.js";
import { fieldOfAll, flopWeight, type Workspace } from "../workspace.js";
import { SUBTRACT } from "./triangular.js";

/** Reflectors on the rows from `row` on, in compact WY form: I − V·T·Vᴴ (Schreiber and Van Loan, 1989). */
interface Panel {
  readonly row: number;
  readonly v: Block;
  readonly t: Block;
}

/** A run of rows that is factored on its own. */
interface Slice {
  readonly row: number;
  readonly panels: readonly Panel[];
  readonly r: Block;
}

/** A = Q·[R; 0] with a square unitary Q, kept as reflectors. */
export interface Qr {
  /** The order of Q. */
  readonly rows: number;
  /** Upper triangular, with min(rows, cols) rows. */
  readonly r: Block;
  /** det Q = (−1)^reflectorCount. */
  readonly reflectorCount: number;
  readonly slices: readonly Slice[];
  /** With several slices, the factorization of their stacked triangles. */
  readonly stacked?: Qr;
}

/**
 * Householder QR of each plain block, whose memory then holds the reflectors. A tall block is cut into slices, and
 * their triangles are stacked and factored in turn (Demmel, Grigori, Hoemmen and Langou, 2012): the slices run in
 * parallel and each fits a cache.
 */
export function qr(work: Workspace, blocks: readonly Block[]): Qr[] {
  const field = fieldOfAll(blocks);
  const cuts = blocks.map((a) => sliceRows(a, work.backend.tallestPanel));
  const factored = factorSlices(
    work,
    blocks.flatMap((a, k) => cuts[k].map(([start, end]) => a.rowRange(start, end))),
  );
  let nextSlice = 0;
  const slices = cuts.map((ranges) => ranges.map(([row]): Slice => ({ row, ...factored[nextSlice++] })));

  const tall = slices.filter((ofBlock) => ofBlock.length > 1);
  const stacks = work.zeros(
    tall.map((ofBlock) => ({ rows: ofBlock.length * ofBlock[0].r.rows, cols: ofBlock[0].r.cols })),
    field,
  );
  work.add(tall.flatMap((ofBlock, k) => ofBlock.map(({ r }, s) => ({ source: r, target: share(stacks[k], s, r) }))));
  const upper = tall.length > 0 ? qr(work, stacks) : [];

  let next = 0;
  return slices.map((ofBlock, k) => {
    const stacked = ofBlock.length > 1 ? upper[next++] : undefined;
    const reflectorCount = ofBlock.length * ofBlock[0].r.rows + (stacked?.reflectorCount ?? 0);
    return { rows: blocks[k].rows, r: (stacked ?? ofBlock[0]).r, reflectorCount, slices: ofBlock, stacked };
  });
}

/** The rows of a stack that belong to slice number `s`, whose triangle is `r`. */
const share = (stack: Block, s: number, r: Block): Block => stack.rowRange(s * r.rows, (s + 1) * r.rows);

/** Slices at least twice as tall as wide, so that every storey of the tree at least halves the height. */
function sliceRows({ rows, cols }: Block, tallest: number): [number, number][] {
  const count = cols === 0 ? 1 : Math.max(1, Math.min(Math.ceil(rows / tallest), Math.floor(rows / (2 * cols))));
  return Array.from({ length: count }, (_, s) => [
    Math.floor((s * rows) / count),
    Math.floor(((s + 1) * rows) / count),
  ]);
}

function factorSlices(work: Workspace, blocks: readonly Block[]): Omit<Slice, "row">[] {
  const field = fieldOfAll(blocks);
  const steps = blocks.map(({ rows, cols }) => Math.min(rows, cols));
  const rs = work.zeros(
    blocks.map(({ cols }, k) => ({ rows: steps[k], cols })),
    field,
  );
  const ts = work.zeros(
    steps.map((cols) => ({ rows: Math.min(cols, PANEL_WIDTH), cols })),
    field,
  );
  const panels = blocks.map((): Panel[] => []);
  for (let start = 0, end = largest(steps, (count) => count); start < end; start += PANEL_WIDTH) {
    const batch = [...blocks.keys()]
      .filter((k) => steps[k] > start)
      .map((k) => {
        const width = Math.min(PANEL_WIDTH, steps[k] - start);
        const below = blocks[k].rowRange(start);
        const panel = { row: start, v: below.colRange(start, start + width), t: ts[k].block(0, start, width, width) };
        panels[k].push(panel);
        return { panel, c: below.colRange(start + width), r: rs[k].rowRange(start, start + width).colRange(start) };
      });
    const tasks = batch.map(({ panel, r }) => ({ a: panel.v, t: panel.t, r: r.colRange(0, r.rows) }));
    work.launch(
      tasks,
      ({ a }) => flopWeight(a) * 3 * a.rows * a.cols ** 2,
      (backend) => backend.qrPanel(tasks),
    );
    reflect(work, batch, true);
    work.add(batch.map(({ c, r }) => ({ source: c.rowRange(0, r.rows), target: r.colRange(r.rows) })));
  }
  return rs.map((r, k) => ({ r, panels: panels[k] }));
}

function reflect(work: Workspace, batch: readonly { panel: Panel; c: Block }[], adjoint: boolean): void {
  using scratch = work.scope();
  const projections = scratch.products(batch.map(({ panel, c }) => [panel.v.adjoint, c]));
  const weights = scratch.products(batch.map(({ panel: { t } }, k) => [adjoint ? t.adjoint : t, projections[k]]));
  work.product(batch.map(({ panel, c }, k) => ({ a: panel.v, b: weights[k], c, ...SUBTRACT })));
}

export interface QrTarget {
  readonly factor: Qr;
  /** As many rows as the factored block. Pass `c.adjoint` to multiply from the right. */
  readonly c: Block;
}

/** c ← Qc for each target. */
export function applyQ(work: Workspace, targets: readonly QrTarget[]): void {
  applyStacked(work, targets, applyQ);
  applySlices(work, targets, false);
}

/** c ← Qᴴc for each target. */
export function applyQAdjoint(work: Workspace, targets: readonly QrTarget[]): void {
  applySlices(work, targets, true);
  applyStacked(work, targets, applyQAdjoint);
}

/** Q·[top; 0] for each factor: `top` has as many rows as R. Without `tops`, the leading columns of Q themselves. */
export function timesThinQ(work: Workspace, factors: readonly Qr[], tops?: readonly Block[]): Block[] {
  const shapes = factors.map((factor, k) => ({ rows: factor.rows, cols: tops ? tops[k].cols : factor.r.rows }));
  const field = fieldOfAll([...factors.map(({ r }) => r), ...(tops ?? [])]);
  const results = tops ? work.zeros(shapes, field) : work.identities(shapes, field);
  if (tops) work.add(tops.map((source, k) => ({ source, target: results[k].rowRange(0, source.rows) })));
  applyQ(
    work,
    factors.map((factor, k) => ({ factor, c: results[k] })),
  );
  return results;
}

function applySlices(work: Workspace, targets: readonly QrTarget[], adjoint: boolean): void {
  const rounds: { panel: Panel; c: Block }[][] = [];
  for (const { factor, c } of targets) {
    if (c.isEmpty) continue;
    for (const { row, panels } of factor.slices) {
      panels.forEach((panel, p) => {
        (rounds[p] ??= []).push({ panel, c: c.rowRange(row + panel.row, row + panel.row + panel.v.rows) });
      });
    }
  }
  for (const round of adjoint ? rounds : rounds.reverse()) reflect(work, round, adjoint);
}

/** The upper storeys of the tree act on the leading rows of every slice. */
function applyStacked(work: Workspace, targets: readonly QrTarget[], apply: typeof applyQ): void {
  const tall = targets.flatMap(({ factor: { stacked, slices }, c }) => (stacked ? [{ stacked, slices, c }] : []));
  if (tall.length === 0) return;
  using scratch = work.scope();
  const stacks = scratch.zeros(
    tall.map(({ stacked, c }) => ({ rows: stacked.rows, cols: c.cols })),
    fieldOfAll(tall.map(({ c }) => c)),
  );
  const gathers = tall.flatMap(({ slices, c }, k) =>
    slices.map(({ row, r }, s) => ({ source: c.rowRange(row, row + r.rows), target: share(stacks[k], s, r) })),
  );
  work.add(gathers);
  apply(
    work,
    tall.map(({ stacked }, k) => ({ factor: stacked, c: stacks[k] })),
  );
  work.add(gathers.map(({ source, target }) => ({ source: target, target: source })));
}
