/** Small dense tensors on the device, and batched products along their legs. */
import type { Block } from "../../device/block.js";
import { packedCopies, reshape } from "../../device/linalg/reshape.js";
import { fieldOfAll, type Workspace } from "../../device/workspace.js";
import { countEntries } from "../../matrix/tensor.js";

/** The entries of a block, column by column, as an array with these sizes whose first index runs fastest. */
export interface Core {
  readonly block: Block;
  readonly dims: readonly number[];
}

export interface LegProduct extends Core {
  /** For each leg a matrix with a column for each of its indices, or nothing to leave the leg as it is. */
  readonly matrices: readonly (Block | undefined)[];
}

/** The entries as a matrix of `rows` × `cols`, transposed, and then multiplied by the transpose of `matrix`. */
interface Turn {
  readonly rows: number;
  readonly cols: number;
  readonly matrix?: Block;
}

/**
 * core ×₁ M₁ ×₂ M₂ …, each as a matrix with a column for each index of the last leg. A core without any matrix may
 * come back as it is.
 *
 * A transposed product moves the first leg to the end, which brings the next one to the front. So each leg costs one
 * product for the whole core, and a run of legs without a matrix costs one transposition.
 */
export function multiplyLegs(work: Workspace, products: readonly LegProduct[]): Block[] {
  const plans = products.map(turnsOf);
  let current = products.map(({ block }) => block);
  const field = fieldOfAll(products.flatMap(({ block, matrices }) => [block, ...matrices.filter((m) => !!m)]));
  using intermediates = work.scope();
  for (let round = 0; plans.some((turns) => round < turns.length); round++) {
    using scratch = intermediates.move();
    const active = [...plans.keys()].filter((k) => round < plans[k].length);
    const turns = active.map((k) => plans[k][round]);
    const sources = reshape(
      scratch,
      active.map((k) => current[k]),
      turns,
    );
    current = [...current];
    for (const last of [false, true]) {
      const group = active.flatMap((k, at) => ((round === plans[k].length - 1) === last ? [at] : []));
      const shapes = group.map((at) => ({ rows: turns[at].cols, cols: turns[at].matrix?.rows ?? turns[at].rows }));
      (last ? work : intermediates).zeros(shapes, field, true).forEach((c, g) => (current[active[group[g]]] = c));
    }
    const tasks = active.map((k, at) => ({ a: sources[at].transpose, b: turns[at].matrix?.transpose, c: current[k] }));
    work.product(tasks.flatMap(({ a, b, c }) => (b ? [{ a, b, c }] : [])));
    work.add(tasks.flatMap(({ a, b, c }) => (b ? [] : [{ source: a, target: c }])));
  }
  const shapes = products.map(({ dims, matrices }) => {
    const sizes = dims.map((size, leg) => matrices[leg]?.rows ?? size);
    return { rows: countEntries(sizes.slice(0, -1)), cols: sizes[sizes.length - 1] };
  });
  return reshape(work, current, shapes);
}

function turnsOf({ dims, matrices }: LegProduct): Turn[] {
  const sizes = [...dims];
  const turns: Turn[] = [];
  const turn = (start: number, end: number, matrix?: Block): void => {
    const [rows, cols] = [sizes.slice(start, end), sizes.toSpliced(start, end - start)].map(countEntries);
    if (matrix || (rows > 1 && cols > 1)) turns.push({ rows, cols, matrix });
  };
  let front = 0;
  matrices.forEach((matrix, leg) => {
    if (!matrix) return;
    turn(front, leg);
    turn(leg, leg + 1, matrix);
    [sizes[leg], front] = [matrix.rows, leg + 1];
  });
  turn(front, dims.length);
  return turns;
}

/**
 * Each core as a matrix with a row for each index of `leg`. The columns run over the later legs, then over the earlier
 * ones. It may be a view of the core.
 */
export function unfold(work: Workspace, cores: readonly (Core & { readonly leg: number })[]): Block[] {
  const turned = transposed(
    work,
    cores.map(({ block, dims, leg }) => ({
      block,
      rows: countEntries(dims.slice(0, leg)),
      cols: countEntries(dims.slice(leg)),
    })),
  );
  const shapes = cores.map(({ dims, leg }) => ({ rows: dims[leg], cols: countEntries(dims.toSpliced(leg, 1)) }));
  return reshape(work, turned, shapes);
}

/** The inverse of `unfold`, to matrices with a column for each index of the last leg. */
export function fold(work: Workspace, unfoldings: readonly (Core & { readonly leg: number })[]): Block[] {
  const turned = transposed(
    work,
    unfoldings.map(({ block, dims, leg }) => ({
      block,
      rows: countEntries(dims.slice(leg)),
      cols: countEntries(dims.slice(0, leg)),
    })),
  );
  const shapes = unfoldings.map(({ dims }) => ({ rows: countEntries(dims.slice(0, -1)), cols: dims[dims.length - 1] }));
  return reshape(work, turned, shapes);
}

/** The entries of the transposes, in any shape: those of a single row or column are in order already. */
function transposed(work: Workspace, matrices: readonly { block: Block; rows: number; cols: number }[]): Block[] {
  using scratch = work.scope();
  const moving = matrices.filter(({ rows, cols }) => rows > 1 && cols > 1);
  const views = reshape(
    scratch,
    moving.map(({ block }) => block),
    moving,
  );
  const copies = packedCopies(
    work,
    views.map((view) => view.transpose),
  );
  let next = 0;
  return matrices.map((matrix) => (matrix === moving[next] ? copies[next++] : matrix.block));
}
