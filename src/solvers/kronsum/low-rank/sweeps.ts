/** What one sweep over a network gives. Norms come from QR, since inner products would lose half of the digits. */
import type { Block } from "../../../device/block.js";
import { frobeniusNorms } from "../../../device/linalg/norms.js";
import { qr, timesThinQ } from "../../../device/linalg/qr.js";
import type { Workspace } from "../../../device/workspace.js";
import { unfold } from "../../../formats/tensor/cores.js";
import { Scale } from "../../../formats/tensor/scale.js";
import { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { NumericalError } from "../../../matrix/errors.js";
import { countEntries } from "../../../matrix/tensor.js";
import { Channels, Interfaces } from "./interfaces.js";
import type { Network } from "./network.js";

/** Below this, two-float numbers have lost their second half. */
const NEGLIGIBLE = 2 ** -100;

/** The root core, in `work`, over orthonormal bases of all other cores. These go to `bases`, if it is given. */
function orthogonalRoot(work: Workspace, { tree, nodes }: Network, bases?: Block[]): Block {
  using triangles = work.scope();
  const interfaces = new Interfaces(triangles, tree);
  for (let node = 0; node < tree.root; node++) {
    using scratch = work.scope();
    const { whole, widths } = interfaces.lift(scratch, node, nodes[node]);
    const factors = qr(scratch, [whole]);
    bases?.push(...timesThinQ(work, factors));
    interfaces.below[node] = new Channels(triangles.copies([factors[0].r])[0], widths);
  }
  return interfaces.lift(work, tree.root, nodes[tree.root]).whole;
}

async function finiteNorm(work: Workspace, root: Block): Promise<number> {
  const [norm] = await frobeniusNorms(work, [root]);
  if (!Number.isFinite(norm)) throw new NumericalError("the iteration overflows: the operator may be singular");
  return norm;
}

/** The Frobenius norm, to the roundoff times the norms of the terms. It holds one core at a time. */
export async function networkNorm(work: Workspace, network: Network): Promise<number> {
  using scratch = work.scope();
  return await finiteNorm(work, orthogonalRoot(scratch, network));
}

/** The tensor of these cores, of which all but the root are orthonormal. The root is normalized in place. */
export async function withUnitRoot(
  work: Workspace,
  { tree, shape }: Pick<Network, "tree" | "shape">,
  cores: readonly Block[],
): Promise<TreeTensor> {
  const root = cores[tree.root];
  const norm = await finiteNorm(work, root);
  work.add([{ source: root, target: root, alpha: norm > NEGLIGIBLE ? 1 / norm : 0 }]);
  return new TreeTensor(tree, shape, cores, Scale.of(norm > NEGLIGIBLE ? norm : 0), true);
}

/** As an orthonormal tensor, without truncation. */
export async function formed(work: Workspace, network: Network): Promise<TreeTensor> {
  const bases: Block[] = [];
  const root = orthogonalRoot(work, network, bases);
  return await withUnitRoot(work, network, [...bases, root]);
}

/** The interfaces below all links for the given test cores. */
export function ascend(memory: Workspace, { tree, nodes }: Network, bases: readonly Block[]): Interfaces {
  const interfaces = new Interfaces(memory, tree);
  for (let node = 0; node < tree.root; node++) {
    using scratch = memory.scope();
    interfaces.raise(node, interfaces.lift(scratch, node, nodes[node]), bases[node]);
  }
  return interfaces;
}

/** Adds the interfaces above all links, for the test vectors that `complements` has for each child. */
export function descend(interfaces: Interfaces, { tree, nodes }: Network, complements: readonly Block[]): void {
  for (let node = tree.root; node >= 0; node--) {
    tree.children[node].forEach((child, leg) => interfaces.lower(node, leg, nodes[node], complements[child]));
  }
}

/** ⟨x, network⟩ for each network, with one read-back. */
export async function innerWith(work: Workspace, x: TreeTensor, networks: readonly Network[]): Promise<number[]> {
  using scratch = work.scope();
  const { root } = x.tree;
  const roots = networks.map((network) => ascend(scratch, network, x.cores).lift(scratch, root, network.nodes[root]));
  const values = await work.download(scratch.products(roots.map(({ whole }) => [x.cores[root].transpose, whole])));
  return values.map(({ real }) => x.scale.times(real[0]).value);
}

/**
 * An orthogonal projection of the network with ranks up to `rank`, onto its ranges as a Gaussian tensor of that rank
 * reveals them. The cost is linear in the number of channels.
 */
export async function sketched(work: Workspace, network: Network, rank: number): Promise<TreeTensor> {
  using scratch = work.scope();
  const { tree, shape, nodes } = network;
  const dims = tree.children.map((below, node) => [
    ...below.map(() => rank),
    shape.at(node) ?? 1,
    node === tree.root ? 1 : rank,
  ]);
  // With the variance 1/rank, a sweep in either direction keeps the norms on average.
  const probe = scratch.upload(
    dims.map((sizes) => ({
      source: work.job.random.normalMatrix(countEntries(sizes.slice(0, -1)), sizes[sizes.length - 1]),
      scale: rank ** -0.5,
    })),
  );
  const complements: Block[] = [];
  tree.children.forEach((below, node) => {
    const legs = below.map((_, leg) => ({ block: probe[node], dims: dims[node], leg }));
    unfold(scratch, legs).forEach((unfolding, leg) => (complements[below[leg]] = unfolding.transpose));
  });
  const interfaces = ascend(scratch, network, probe);
  descend(interfaces, network, complements);

  const cores: Block[] = [];
  for (let node = 0; node < tree.root; node++) {
    using step = work.scope();
    const lifted = interfaces.lift(step, node, nodes[node]);
    cores.push(...timesThinQ(work, qr(step, [interfaces.close(step, node, lifted)])));
    interfaces.raise(node, lifted, cores[node]);
  }
  return await withUnitRoot(work, network, [...cores, interfaces.lift(work, tree.root, nodes[tree.root]).whole]);
}
