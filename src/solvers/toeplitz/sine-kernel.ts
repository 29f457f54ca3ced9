/**
 * The HSS form of Kⱼₖ = κ(k − j + ½), κ(d) = 1/(n sin(πd/n)), by interpolative decompositions: each node keeps a
 * skeleton of its indices, from which the rest of its block row follows. K depends on k − j alone, so one
 * decomposition serves all nodes of a size, and the whole costs O(polylog n) operations, on the host.
 */
import { addRealMultiple, realDot } from "../../dense/arrays.js";
import type { Job } from "../../device/job.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { F64_ROUNDOFF } from "../../matrix/scalar.js";
import { isFirstChild, type BlockTree, type Child, type Node } from "../../tree/block-tree.js";

interface Skeleton {
  /** Counted from the node's first index. */
  readonly indices: readonly number[];
  /** The 2-norm of the basis vector of each: what an error in its row is multiplied by. */
  readonly weights: readonly number[];
  /** From the skeleton to a leaf's indices, or to the skeletons of the two children. */
  readonly interpolation: readonly DenseMatrix[];
}

/** The indices outside a node are sampled at distances that grow by this factor: κ is smooth on that scale. */
const GRADING = 1.08;

/** What lies within this many roundings of a block's norm, which is 1 at most, is noise. */
const NOISE_ROUNDINGS = 2;

export class SineKernel {
  private readonly n: number;
  private readonly skeletons = new Map<string, Skeleton>();
  private readonly blocks = new Map<string, DenseMatrix>();

  /** The tree is balanced. `tolerance` is the absolute error of each block row. */
  constructor(
    tree: BlockTree,
    private readonly tolerance: number,
    private readonly job: Job,
  ) {
    this.n = tree.rows;
  }

  /** Of a leaf's rows, and of its columns. */
  basis(leaf: Node): DenseMatrix {
    return this.skeleton(leaf).interpolation[0];
  }

  transfer(child: Child): DenseMatrix {
    return this.skeleton(child.parent).interpolation[isFirstChild(child) ? 0 : 1];
  }

  coupling(child: Child): DenseMatrix {
    const { sibling } = child;
    const offset = sibling.col - child.row;
    const key = `${kindOf(child)} ${kindOf(sibling)} ${offset}`;
    return this.block(key, this.skeleton(child).indices, this.skeleton(sibling).indices, offset);
  }

  diagonalBlock(leaf: Node): DenseMatrix {
    const all = [...new Array<number>(leaf.rows).keys()];
    return this.block(kindOf(leaf), all, all, 0);
  }

  /** The sine is taken of the smaller angle, where it has all its digits. */
  private kappa(d: number): number {
    const { n } = this;
    return Math.sign(d) / (n * Math.sin((Math.PI * Math.min(Math.abs(d), n - Math.abs(d))) / n));
  }

  private block(key: string, rows: readonly number[], cols: readonly number[], offset: number): DenseMatrix {
    const entry = (j: number, k: number): number => this.kappa(offset + cols[k] - rows[j] + 0.5);
    const block = this.blocks.get(key) ?? DenseMatrix.fromFunction(rows.length, cols.length, entry);
    this.blocks.set(key, block);
    return block;
  }

  private skeleton(node: Node): Skeleton {
    const skeleton = this.skeletons.get(kindOf(node)) ?? this.decompose(node);
    this.skeletons.set(kindOf(node), skeleton);
    return skeleton;
  }

  private decompose({ row, rows: size, children }: Node): Skeleton {
    const own = { indices: [...new Array<number>(children ? 0 : size).keys()] };
    const groups = children?.map((child) => {
      const { indices, weights } = this.skeleton(child);
      return { indices: indices.map((index) => index + child.row - row), weights };
    }) ?? [{ ...own, weights: own.indices.map(() => 1) }];
    const [indices, weights] = [groups.flatMap((group) => group.indices), groups.flatMap((group) => group.weights)];

    const poles = this.polesOutside(size);
    const vectors = indices.map((index, i) =>
      Float64Array.from(poles, ({ at, weight }) => weights[i] * weight * this.kappa(at - index)),
    );
    const { chosen, coefficients } = interpolate(vectors, Math.max(this.tolerance, NOISE_ROUNDINGS * F64_ROUNDOFF));
    this.job.stats.hostFlops += 6 * chosen.length * indices.length * poles.length;

    let start = 0;
    const interpolation = groups.map(({ indices: { length } }) => {
      const first = (start += length) - length;
      return DenseMatrix.fromFunction(
        length,
        chosen.length,
        (i, k) => (coefficients[k][first + i] * weights[chosen[k]]) / weights[first + i],
      );
    });
    return {
      indices: chosen.map((i) => indices[i]),
      weights: chosen.map((i, k) => weights[i] * Math.hypot(...coefficients[k])),
      interpolation,
    };
  }

  /**
   * Row j of the block row, and column j of the block column, are ±κ(y − j) at the half-integers y around the rest
   * of the circle. Each sample is weighted by the square root of how many it stands for.
   */
  private polesOutside(size: number): { at: number; weight: number }[] {
    const poles: { at: number; weight: number }[] = [];
    for (let distance = 0; size < this.n && 2 * distance <= this.n - size;) {
      const step = Math.max(1, Math.floor((GRADING - 1) * Math.min(distance, this.n - size - 1.5 * distance)));
      const weight = Math.sqrt(step);
      poles.push({ at: -0.5 - distance, weight }, { at: size - 0.5 + distance, weight });
      distance += step;
    }
    return poles;
  }
}

/** Nodes of one level and size have the same subtree. */
const kindOf = ({ level, rows }: Node): string => `${level}:${rows}`;

/**
 * Pivoted Gram–Schmidt, which destroys the vectors: vector i is Σₖ coefficients[k][i]·(vector chosen[k]), up to
 * errors whose squares sum to tolerance² at most.
 */
function interpolate(
  vectors: readonly Float64Array[],
  tolerance: number,
): { chosen: number[]; coefficients: Float64Array[] } {
  const chosen: number[] = [];
  const coefficients: Float64Array[] = [];
  for (;;) {
    const squares = vectors.map((vector) => realDot(vector, vector));
    if (squares.reduce((sum, square) => sum + square, 0) <= tolerance ** 2) return { chosen, coefficients };
    const p = squares.indexOf(Math.max(...squares));
    const pivot = vectors[p].slice();
    const multipliers = Float64Array.from(vectors, (vector) => realDot(vector, pivot) / squares[p]);
    vectors.forEach((vector, i) => addRealMultiple(vector, -multipliers[i], pivot));
    for (const earlier of coefficients) addRealMultiple(earlier, -earlier[p], multipliers);
    chosen.push(p);
    coefficients.push(multipliers);
  }
}
