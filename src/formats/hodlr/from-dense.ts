import type { Block } from "../../device/block.js";
import { frobeniusNorms } from "../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../device/linalg/qr.js";
import { randomBlock } from "../../device/linalg/random.js";
import { SUBTRACT } from "../../device/linalg/triangular.js";
import type { HostWindow, Workspace } from "../../device/workspace.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { largest } from "../../matrix/lists.js";
import { isFirstChild, type Child, type Node } from "../../tree/block-tree.js";
import { sweepDown } from "../../tree/scheduler.js";
import type { Assembly } from "../format.js";
import { assemble } from "./assemble.js";
import type { HodlrBlocks } from "./blocks.js";
import type { LowRankTerm, Term } from "./terms.js";

const FIRST_SAMPLE = 16;

/** What is left of a block at this many roundings of its norm is noise. */
const NOISE_ROUNDINGS = 8;

/** Compresses scale·A. Only one level's blocks are on the device at a time. */
export async function compressDense(
  work: Workspace,
  source: DenseMatrix,
  scale: number,
  assembly: Assembly,
): Promise<HodlrBlocks> {
  using scratch = work.scope();
  const { tree, hermitian, tolerance } = assembly;
  const windowOn = ({ row, rows }: Node, { col, cols }: Node): HostWindow => ({ source, row, col, rows, cols, scale });
  let terms: Term[] = scratch
    .upload(tree.leaves.map((leaf) => windowOn(leaf, leaf)))
    .map((block, k) => ({ leaf: tree.leaves[k].id, weight: 1, block }));
  for (const { children } of sweepDown(tree)) {
    const nodes = hermitian ? children.filter(isFirstChild) : children;
    terms = terms.concat(await sampleBlocks(scratch, nodes, (node) => windowOn(node, node.sibling), tolerance / 2));
  }
  return await assemble(work, terms, assembly);
}

/**
 * Randomized QB factorization (Martinsson and Voronin, 2016): takes the range of BΩ out of B until the Frobenius
 * norm of what is left meets the tolerance. That norm is computed, not estimated, so no seed gives a worse result.
 */
async function sampleBlocks(
  work: Workspace,
  nodes: readonly Child[],
  windowOf: (node: Child) => HostWindow,
  tolerance: number,
): Promise<LowRankTerm[]> {
  using scratch = work.scope();
  const blocks = scratch.upload(nodes.map(windowOf));
  const norms = await frobeniusNorms(work, blocks);
  const states = nodes.map((node, k) => ({
    node,
    rest: blocks[k],
    bound: Math.max(tolerance, NOISE_ROUNDINGS * work.roundoff * norms[k]),
    factors: [] as (readonly [Block, Block])[],
  }));

  let open = states.filter(({ bound }, k) => norms[k] > bound);
  for (let taken = 0, width = FIRST_SAMPLE; open.length > 0; taken += width, width = taken) {
    const paysOff = ({ rest }: (typeof states)[number]): boolean =>
      2 * (taken + width) <= Math.min(rest.rows, rest.cols);
    const whole = open.filter((state) => !paysOff(state));
    asFactors(work, work.upload(whole.map(({ node }) => windowOf(node)))).forEach(
      (pair, k) => (whole[k].factors = [pair]),
    );
    open = open.filter(paysOff);
    if (open.length === 0) break;

    const rests = open.map(({ rest }) => rest);
    removeSample(work, rests, width).forEach((pair, k) => open[k].factors.push(pair));
    const left = await frobeniusNorms(work, rests);
    open = open.filter(({ bound }, k) => left[k] > bound);
  }
  return states.flatMap(({ node, factors }) =>
    factors.map(([left, right]) => ({ row: node.id, col: node.sibling.id, weight: 1, left, right })),
  );
}

/** B ← B − Q(BᴴQ)ᴴ with Q spanning BΩ; returns Q and BᴴQ. */
function removeSample(work: Workspace, blocks: readonly Block[], width: number): (readonly [Block, Block])[] {
  using scratch = work.scope();
  const length = largest(blocks, ({ cols }) => cols);
  const omega = randomBlock(scratch, length, width);
  const qs = timesThinQ(work, qr(scratch, scratch.products(blocks.map((b) => [b, omega.rowRange(0, b.cols)]))));
  const rs = work.products(blocks.map((b, k) => [qs[k].adjoint, b]));
  work.product(blocks.map((c, k) => ({ a: qs[k], b: rs[k], c, ...SUBTRACT })));
  return qs.map((q, k) => [q, rs[k].adjoint]);
}

/** B as B·Iᴴ or I·(Bᴴ)ᴴ, whichever is narrower. */
function asFactors(work: Workspace, blocks: readonly Block[]): (readonly [Block, Block])[] {
  const order = largest(blocks, ({ rows, cols }) => Math.min(rows, cols));
  const [identity] = work.identities([{ rows: order, cols: order }], "real");
  return blocks.map((b) =>
    b.cols <= b.rows ? [b, identity.block(0, 0, b.cols, b.cols)] : [identity.block(0, 0, b.rows, b.rows), b.adjoint],
  );
}
