/**
 * The tangent space at X to the tensors of its ranks (Kressner, Steinlechner and Vandereycken, 2015, §2). A vector is a
 * sum with one term for each node: a core δ there, the orthonormal cores U of X below it, and an orthonormal basis of
 * what X has on the other side of its link. In the gauge Uᵀδ = 0, which the root is free of, the terms are orthogonal, so
 * inner products are those of the cores. No Gram matrix is inverted, and X may be rank deficient.
 */
import type { Block } from "../../../device/block.js";
import { packedCopies } from "../../../device/linalg/reshape.js";
import { SUBTRACT } from "../../../device/linalg/triangular.js";
import type { Workspace } from "../../../device/workspace.js";
import { unfold } from "../../../formats/tensor/cores.js";
import type { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import type { Cores } from "./inner-cg.js";
import { Interfaces, turnTowards, type Turned } from "./interfaces.js";
import { accumulate, legProducts, type Network, type Transition } from "./network.js";
import { descend } from "./sweeps.js";

export class TangentSpace {
  /** For each node but the root, the core of its parent, turned towards it. */
  readonly turned: Turned[] = [];

  /** x is orthonormal. Both it and `memory` must outlive the space. */
  constructor(
    memory: Workspace,
    readonly x: TreeTensor,
  ) {
    using scratch = memory.scope();
    const centres = [...x.cores];
    for (let node = x.tree.root; node >= 0; node--) {
      x.tree.children[node].forEach((child, leg) => {
        const { turned, link } = turnTowards(memory, { block: centres[node], dims: this.dims(node) }, leg);
        this.turned[child] = turned;
        [centres[child]] = scratch.products([[x.cores[child], link]]);
      });
    }
  }

  /** The legs of a tangent vector's core. */
  dims(node: number): number[] {
    return this.x.dims(node).with(-1, node === this.x.tree.root ? 1 : this.turned[node].complement.cols);
  }

  /** The orthogonal projection. */
  project(work: Workspace, network: Network): Block[] {
    using scratch = work.scope();
    const { tree, cores } = this.x;
    const interfaces = new Interfaces(scratch, tree);
    const lifted = network.nodes.map((transitions, node) => {
      const channels = interfaces.lift(scratch, node, transitions);
      if (node < tree.root) interfaces.raise(node, channels, cores[node]);
      return channels;
    });
    descend(
      interfaces,
      network,
      this.turned.map(({ complement }) => complement),
    );
    const parts = lifted.map((channels, node) => interfaces.close(work, node, channels));
    this.removeBases(scratch, parts);
    return parts;
  }

  /** part ← (I − UUᵀ)·part for all nodes but the root. */
  removeBases(work: Workspace, parts: Cores): void {
    using scratch = work.scope();
    const bases = this.x.cores.slice(0, -1);
    const shares = scratch.products(bases.map((u, node) => [u.transpose, parts[node]]));
    work.product(bases.map((a, node) => ({ a, b: shares[node], c: parts[node], ...SUBTRACT })));
  }

  /** Brings any cores into the gauge, in place and with the same sum: what a core has within U moves to its parent. */
  gauge(work: Workspace, parts: Cores): void {
    using memory = work.scope();
    const { tree, cores } = this.x;
    const shares: Block[] = [];
    for (const level of tree.levels) {
      using scratch = work.scope();
      const moves = level.flatMap((node) =>
        tree.children[node].map((child, leg, all) => {
          const { block, dims } = this.turned[child];
          return { node, block, dims, matrices: all.map((_, at) => (at === leg ? shares[child] : undefined)) };
        }),
      );
      const moved = legProducts(scratch, moves);
      accumulate(
        work,
        moves.map(({ node }, k) => ({ source: moved[k], target: parts[node] })),
      );
      if (level[0] === tree.root) break;
      memory
        .products(level.map((node) => [cores[node].transpose, parts[node]]))
        .forEach((share, k) => (shares[level[k]] = share));
    }
    work.product(shares.map((b, node) => ({ a: cores[node], b, c: parts[node], ...SUBTRACT })));
  }

  /**
   * The projections of a vector onto the overlapping subspaces in which one core varies without a gauge. Each is
   * δ + U·share, where the share is what the terms of the nodes above contribute.
   */
  overlaps(work: Workspace, vector: Cores): { parts: Block[]; shares: Block[] } {
    const { tree, cores } = this.x;
    const parts = packedCopies(work, vector);
    const shares: Block[] = [];
    for (const level of tree.levels.toReversed()) {
      using scratch = work.scope();
      const links = level.flatMap((node) =>
        tree.children[node].map((child, leg) => ({ child, leg, block: parts[node], dims: this.dims(node) })),
      );
      work
        .products(unfold(scratch, links).map((unfolding, k) => [unfolding, this.turned[links[k].child].complement]))
        .forEach((share, k) => (shares[links[k].child] = share));
      work.product(links.map(({ child }) => ({ a: cores[child], b: shares[child], c: parts[child], beta: 1 })));
    }
    return { parts, shares };
  }

  /** base·X + length·vector, of at most twice the ranks of X. Channel 1 has passed a δ, and channel 0 has not. */
  line(vector: Cores, length: number, base: number): Network {
    const { x } = this;
    const { tree, shape } = x;
    const nodes = tree.children.map((below, node): Transition[] => {
      const inputs = below.map(() => 0);
      const [output, weight] = node === tree.root ? [0, length] : [1, 1];
      return [
        { block: x.cores[node], dims: x.dims(node), inputs, output: 0, weight: output ? 1 : base * x.scale.value },
        { block: vector[node], dims: this.dims(node), inputs, output, weight },
        ...below.map((child, leg) => ({ ...this.turned[child], inputs: inputs.with(leg, 1), output, weight })),
      ];
    });
    return { tree, shape, nodes };
  }
}
