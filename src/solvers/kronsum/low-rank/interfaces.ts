/** A network as seen from one node, through test bases on all links around that node. */
import type { Block } from "../../../device/block.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import { packedCopies } from "../../../device/linalg/reshape.js";
import type { Workspace } from "../../../device/workspace.js";
import { fold, unfold, type Core } from "../../../formats/tensor/cores.js";
import type { DimensionTree } from "../../../formats/tensor/dimension-tree.js";
import { countEntries } from "../../../matrix/tensor.js";
import { accumulate, legProducts, type Transition } from "./network.js";

/** The most entries of absorbed cores that exist at once. */
const ENTRIES_AT_ONCE = 2 ** 22;

/** A matrix with a range of columns for each channel of a link. */
export class Channels {
  readonly parts: readonly Block[];

  constructor(
    readonly whole: Block,
    readonly widths: readonly number[],
  ) {
    let end = 0;
    this.parts = widths.map((width) => whole.colRange(end, (end += width)));
  }

  static zero(work: Workspace, rows: number, widths: readonly number[]): Channels {
    const cols = widths.reduce((sum, width) => sum + width, 0);
    return new Channels(work.zeros([{ rows, cols }], "real", true)[0], widths);
  }
}

/**
 * `below[v]` holds the inner products of a test basis with the network's own vectors, over the modes under the link
 * above v; `above[v]` those over all other modes. Both have a row for each test vector, and live in `memory`.
 */
export class Interfaces {
  readonly below: Channels[] = [];
  readonly above: Channels[] = [];

  constructor(
    private readonly memory: Workspace,
    private readonly tree: DimensionTree,
  ) {
    this.above[tree.root] = new Channels(memory.identities([{ rows: 1, cols: 1 }], "real")[0], [1]);
  }

  /** The core of a node in the test bases of its children. */
  lift(work: Workspace, node: number, transitions: readonly Transition[]): Channels {
    const below = this.tree.children[node].map((child) => this.below[child]);
    const widths: number[] = [];
    for (const { output, dims } of transitions) widths[output] = dims[dims.length - 1];
    const rows = countEntries([...below.map(({ whole }) => whole.rows), transitions[0].dims[below.length]]);
    const lifted = Channels.zero(work, rows, widths);
    const atOnce = Math.max(1, Math.floor(ENTRIES_AT_ONCE / (rows * Math.max(...widths))));
    for (let start = 0; start < transitions.length; start += atOnce) {
      using scratch = work.scope();
      const group = transitions.slice(start, start + atOnce);
      const absorbed = legProducts(
        scratch,
        group.map(({ block, dims, inputs }) => ({
          block,
          dims,
          matrices: inputs.map((channel, leg) => below[leg].parts[channel]),
        })),
      );
      accumulate(
        work,
        group.map(({ output, weight }, k) => ({ source: absorbed[k], target: lifted.parts[output], alpha: weight })),
      );
    }
    return lifted;
  }

  /** Sets `below[node]` from a lifted core, for the test vectors in the columns of `basis`. */
  raise(node: number, lifted: Channels, basis: Block): void {
    this.below[node] = new Channels(this.memory.products([[basis.transpose, lifted.whole]])[0], lifted.widths);
  }

  /** Sets `above` for the child on `leg`. The test vectors in `complement` are ordered as the rows of `unfold`. */
  lower(node: number, leg: number, transitions: readonly Transition[], complement: Block): void {
    using scratch = this.memory.scope();
    const children = this.tree.children[node];
    const products = transitions.map(({ block, dims, inputs, output }) => {
      const siblings = inputs.map((channel, at) => (at === leg ? undefined : this.below[children[at]].parts[channel]));
      return { block, dims, matrices: [...siblings, undefined, this.above[node].parts[output]] };
    });
    const unfoldings = unfold(
      scratch,
      legProducts(scratch, products).map((block, k) => {
        const { dims, matrices } = products[k];
        return { block, dims: dims.map((size, at) => matrices[at]?.rows ?? size), leg };
      }),
    );
    const tested = scratch.products(unfoldings.map((unfolding) => [complement.transpose, unfolding.transpose]));
    const widths: number[] = [];
    for (const { inputs, dims } of transitions) widths[inputs[leg]] = dims[leg];
    const above = (this.above[children[leg]] = Channels.zero(this.memory, complement.cols, widths));
    accumulate(
      scratch,
      transitions.map(({ inputs, weight }, k) => ({
        source: tested[k],
        target: above.parts[inputs[leg]],
        alpha: weight,
      })),
    );
  }

  /** A lifted core in the test basis above it as well. */
  close(work: Workspace, node: number, lifted: Channels): Block {
    return work.products([[lifted.whole, this.above[node].whole.transpose]])[0];
  }

  /** `lift`, then `close`. */
  local(work: Workspace, node: number, transitions: readonly Transition[]): Block {
    using scratch = work.scope();
    return this.close(work, node, this.lift(scratch, node, transitions));
  }
}

/** A core that is orthonormal as seen from one child. */
export interface Turned extends Core {
  /** The transposed unfolding on that leg, with orthonormal columns. */
  readonly complement: Block;
}

/** core = turned ×_leg link, by QR: what moves the norm of a tensor from a node to its child. */
export function turnTowards(work: Workspace, core: Core, leg: number): { turned: Turned; link: Block } {
  using scratch = work.scope();
  const [unfolding] = unfold(scratch, [{ ...core, leg }]);
  const factors = qr(scratch, scratch.copies([unfolding.transpose]));
  const [complement] = timesThinQ(work, factors);
  const dims = core.dims.with(leg, complement.cols);
  const [block] = packedCopies(work, fold(scratch, [{ block: complement.transpose, dims, leg }]));
  return { turned: { block, dims, complement }, link: work.copies([factors[0].r.transpose])[0] };
}
