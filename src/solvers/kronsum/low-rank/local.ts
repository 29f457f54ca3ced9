/**
 * The Kronecker sum L on the tensors that differ in one core, with orthonormal bases on all links around it. There it
 * is again a Kronecker sum: of the coefficient, and of L reduced to each link (Kressner, Steinlechner and Vandereycken,
 * 2015, (48)).
 */
import { hermitianEigenpairs } from "../../../dense/hermitian.js";
import type { Block } from "../../../device/block.js";
import { divideBySums } from "../../../device/linalg/modes.js";
import type { Workspace } from "../../../device/workspace.js";
import { columnOf } from "../../../formats/sparse/device-sparse.js";
import type { DimensionTree } from "../../../formats/tensor/dimension-tree.js";
import type { ModeMap } from "../../../formats/tensor/tree-tensor.js";
import type { Interfaces } from "./interfaces.js";
import { notDefinite, type Mode } from "./modes.js";
import { accumulate, legProducts } from "./network.js";
import { COMPLETE, IDENTITY, mapModes } from "./operator.js";

interface Site {
  readonly dims: readonly number[];
  readonly mode: Mode | undefined;
  /** For each leg that is a link, L reduced to it. */
  readonly links: readonly (Block | undefined)[];
  /** The eigenvectors on each leg that has them. */
  readonly vectors: readonly (Block | undefined)[];
  /** In those vectors L is diagonal, with a term for each row and column of the core; or else this solves with it. */
  readonly inverse: { readonly rowTerms: Block; readonly colTerms: Block } | ModeMap;
}

/** The local problems of several nodes, which are applied and solved in common batches. */
export class LocalSums {
  private constructor(private readonly sites: readonly Site[]) {}

  /** `reduced` has the interfaces of L around these nodes, with the same bases for testing and for trying. */
  static async open(
    memory: Workspace,
    { tree, modes }: { tree: DimensionTree; modes: readonly Mode[] },
    reduced: Interfaces,
    nodes: readonly number[],
  ): Promise<LocalSums> {
    const links = nodes.map((node) => [
      ...tree.children[node].map((child) => reduced.below[child].parts[COMPLETE]),
      undefined,
      node === tree.root ? undefined : reduced.above[node].parts[IDENTITY],
    ]);
    const pairs = (await memory.download(links.flat().filter((link) => !!link))).map(hermitianEigenpairs);
    const uploaded = memory.upload(pairs.map(({ vectors }) => ({ source: vectors })));
    const sites: Site[] = [];
    let next = 0;
    for (const [k, node] of nodes.entries()) {
      const [mode, modeLeg] = [modes.at(node), links[k].length - 2];
      const legs = links[k].map((link, leg) => {
        if (link) return { values: pairs[next].values, vectors: uploaded[next++] };
        return leg === modeLeg ? mode?.eigenpairs : undefined;
      });
      const values = legs.map((leg) => leg?.values ?? Float64Array.of(0));
      // The columns of a mode's unfolding run over the link to the parent first.
      const inverse =
        mode && !mode.eigenpairs
          ? await mode.ladder(memory.roundoff, allSums([values[modeLeg + 1], ...values.slice(0, modeLeg)]))
          : diagonalOf(memory, values);
      const dims = values.map(({ length }, leg) => (leg === modeLeg ? (mode?.matrix.rows ?? 1) : length));
      sites.push({ dims, mode, links: links[k], vectors: legs.map((leg) => leg?.vectors), inverse });
    }
    return new LocalSums(sites);
  }

  /** One core for each node, here and in `solve`. */
  async apply(work: Workspace, cores: readonly Block[]): Promise<Block[]> {
    using scratch = work.scope();
    const images = work.zeros(cores, "real", true);
    const onLinks = this.sites.flatMap(({ dims, links }, k) =>
      links.flatMap((link, leg) => {
        return link
          ? [{ k, block: cores[k], dims, matrices: links.map((_, at) => (at === leg ? link : undefined)) }]
          : [];
      }),
    );
    const onModes = this.sites.flatMap(({ dims, mode }, k) => {
      if (!mode) return [];
      const map: ModeMap = (scope, x) => mode.matrix.apply(scope, x);
      return [{ k, block: cores[k], dims, map, alpha: mode.weight }];
    });
    const mapped = await mapModes(scratch, onModes);
    accumulate(work, [
      ...legProducts(scratch, onLinks).map((source, at) => ({ source, target: images[onLinks[at].k] })),
      ...onModes.map(({ k, alpha }, at) => ({ source: mapped[at], target: images[k], alpha })),
    ]);
    return images;
  }

  async solve(work: Workspace, cores: readonly Block[]): Promise<Block[]> {
    using scratch = work.scope();
    const { sites } = this;
    const rotated = legProducts(
      scratch,
      sites.map(({ dims, vectors }, k) => ({ block: cores[k], dims, matrices: vectors.map((v) => v?.transpose) })),
    );
    divideBySums(
      work,
      sites.flatMap(({ inverse }, k) => ("rowTerms" in inverse ? [{ ...inverse, x: rotated[k], shift: 0 }] : [])),
    );
    const solved = [...rotated];
    for (const [k, { dims, inverse }] of sites.entries()) {
      if (!("rowTerms" in inverse)) [solved[k]] = await mapModes(scratch, [{ block: rotated[k], dims, map: inverse }]);
    }
    const back = sites.map(({ dims, vectors }, k) => ({ block: solved[k], dims, matrices: vectors }));
    // A lone mode that is not diagonalized has nothing to rotate, and its block must still move to `work`.
    return sites.every(({ vectors }) => vectors.some(Boolean)) ? legProducts(work, back) : work.copies(solved);
  }
}

/** All sums of one value from each list. The first list runs fastest. */
function allSums(lists: readonly Float64Array[]): Float64Array {
  return lists.reduce((sums, list) => {
    const next = new Float64Array(sums.length * list.length);
    for (let j = 0, at = 0; j < list.length; j++) for (const sum of sums) next[at++] = sum + list[j];
    return next;
  });
}

/** From the ascending eigenvalues on each leg. */
function diagonalOf(memory: Workspace, values: readonly Float64Array[]): { rowTerms: Block; colTerms: Block } {
  if (!(values.reduce((sum, [least]) => sum + least, 0) > 0)) throw notDefinite("the Kronecker sum");
  const terms = [values.slice(0, -1), values.slice(-1)].map((lists) => ({ source: columnOf(allSums(lists)) }));
  const [rowTerms, colTerms] = memory.upload(terms);
  return { rowTerms, colTerms };
}
