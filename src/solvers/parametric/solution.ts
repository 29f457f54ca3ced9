/** The solutions for all samples, and what can be read from them without visiting each. */
import { hermitianPart, selectColumns } from "../../dense/blocks.js";
import { hermitianEigenpairs } from "../../dense/hermitian.js";
import { multiply } from "../../dense/product.js";
import { columns, scaleColumns } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import type { ComputeOptions } from "../../device/context.js";
import { Resource } from "../../device/disposal.js";
import { reshape } from "../../device/linalg/reshape.js";
import type { Workspace } from "../../device/workspace.js";
import { workOn } from "../../formats/stored.js";
import { applyScale, expand } from "../../formats/tensor/contract.js";
import { indexRows, slicesOf } from "../../formats/tensor/entries.js";
import { HierarchicalTucker, Tucker } from "../../formats/tensor/formats.js";
import type { Scale } from "../../formats/tensor/scale.js";
import type { StoredTensor } from "../../formats/tensor/stored.js";
import { TreeTensor } from "../../formats/tensor/tree-tensor.js";
import { truncate } from "../../formats/tensor/truncate.js";
import { requireOptions } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { NotPositiveDefiniteError } from "../../matrix/errors.js";
import type { MatrixInput } from "../../matrix/input.js";
import { withLeaves } from "./operator.js";

/** x(α) on the whole grid of samples. */
export class ParametricSolution extends Resource {
  /** Mode 0 runs over the entries of x, and mode j over the samples of the parameter of Aⱼ. */
  readonly tensor: HierarchicalTucker;

  /** @internal */
  constructor(stored: StoredTensor) {
    super();
    this.tensor = new HierarchicalTucker(stored);
  }

  /** A column for each row of `indices`, which has the number of a sample, from 0, for each parameter. */
  async at(indices: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const { stored, shape } = this.tensor;
    const points = indexRows(indices, shape.slice(1), "parameter").map((point) => [undefined, ...point]);
    return await workOn(stored, options, (work) => slicesOf(work, stored.tensor, points, shape[0]));
  }

  /** The mean over all combinations of samples, as a column. */
  async mean(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const { stored } = this.tensor;
    return await workOn(stored, options, async (work) => (await expand(work, [averaged(work, stored.tensor, 1)]))[0]);
  }

  /** The variance of each entry over all combinations of samples, divided by their number, as a column. */
  async variance(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const { stored } = this.tensor;
    return await workOn(stored, options, async (work) => {
      const { basis, components, scale } = await fluctuation(work, stored.tensor, 1);
      return applyScale(squaresOfRows(multiply(basis, components)), scale.times(scale));
    });
  }

  dispose(): void {
    this.tensor.dispose();
  }
}

/** The symmetric matrices X(α) on the whole grid of samples. */
export class ParametricGramian extends Resource {
  /** Modes 0 and 1, which have one basis, run over the rows and columns of X, and the others over the samples. */
  readonly tensor: Tucker | HierarchicalTucker;

  /** @internal */
  constructor(stored: StoredTensor) {
    super();
    this.tensor = new (stored.tensor.tree.format === "tucker" ? Tucker : HierarchicalTucker)(stored);
  }

  /**
   * A factor z with X(α) = z·zᵀ for each row of `indices`, which has the number of a sample, from 0, for each parameter.
   * Its columns are orthogonal, by descending length.
   */
  async at(indices: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix[]> {
    requireOptions(options, []);
    const { stored, shape } = this.tensor;
    const points = indexRows(indices, shape.slice(2), "parameter").map((point) => [undefined, undefined, ...point]);
    return await workOn(stored, options, (work) => factorsOf(work, stored.tensor, points, stored.tol));
  }

  /** A factor z of the mean of X over all combinations of samples, z·zᵀ. */
  async mean(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const { stored } = this.tensor;
    return await workOn(
      stored,
      options,
      async (work) => (await factorsOf(work, averaged(work, stored.tensor, 2), [[]], stored.tol))[0],
    );
  }

  /** The variance of each diagonal entry of X over all combinations of samples, divided by their number, as a column. */
  async variance(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const { stored } = this.tensor;
    return await workOn(stored, options, async (work) => {
      const { basis, components, scale } = await fluctuation(work, stored.tensor, 2);
      const { rows, cols: rank } = basis;
      const diagonals = DenseMatrix.zeros(rows, components.cols);
      for (let s = 0; s < components.cols; s++) {
        const { real } = multiply(basis, new DenseMatrix(rank, rank, columns(components, s, s + 1).real));
        real.forEach((value, at) => (diagonals.real[(at % rows) + s * rows] += value * basis.real[at]));
      }
      return applyScale(squaresOfRows(diagonals), scale.times(scale));
    });
  }

  dispose(): void {
    this.tensor.dispose();
  }
}

export function squaresOfRows({ rows, real }: DenseMatrix): DenseMatrix {
  const sums = DenseMatrix.zeros(rows, 1);
  real.forEach((value, at) => (sums.real[at % rows] += value ** 2));
  return sums;
}

/** The constant vector of norm 1 for each mode of samples, and what 1/√(number of combinations) does to the scale. */
function constants(
  work: Workspace,
  x: TreeTensor,
  spaceModes: number,
): { vectors: (Block | undefined)[]; perSample: (scale: Scale) => Scale } {
  const sizes = x.shape.slice(spaceModes);
  const vectors = work.upload(
    sizes.map((m) => ({ source: new DenseMatrix(m, 1, new Float64Array(m).fill(m ** -0.5)) })),
  );
  const perSample = (scale: Scale): Scale => sizes.reduce((rest, m) => rest.times(m ** -0.5), scale);
  return { vectors: [...Array<undefined>(spaceModes).fill(undefined), ...vectors], perSample };
}

/** The mean, as a tensor with one sample of each parameter. */
function averaged(work: Workspace, x: TreeTensor, spaceModes: number): TreeTensor {
  const { vectors, perSample } = constants(work, x, spaceModes);
  const { tree, shape, cores, scale } = x.modeProducts(
    work,
    vectors.map((vector) => vector?.transpose),
  );
  return new TreeTensor(tree, shape, cores, perSample(scale));
}

/**
 * x − mean = scale·Σₛ components(:, s)·vₛ(α) in the basis of the modes in space, with functions vₛ that are orthonormal
 * in the mean over the samples. The mean is subtracted first: E x² − (E x)² would lose twice the digits.
 */
async function fluctuation(
  work: Workspace,
  x: TreeTensor,
  spaceModes: number,
): Promise<{ basis: DenseMatrix; components: DenseMatrix; scale: Scale }> {
  const { vectors, perSample } = constants(work, x, spaceModes);
  const mean = x
    .modeProducts(
      work,
      vectors.map((vector) => vector?.transpose),
    )
    .modeProducts(work, vectors);
  const tree = x.tree.withSymmetry(spaceModes === 2);
  const terms = [x, mean.scaled(-1)].map(({ shape, cores, scale }) => new TreeTensor(tree, shape, cores, scale));
  const { cores, scale } = await truncate(work, terms);
  // The bases of the samples are orthonormal, so only the cores from the leaves in space up to the root matter.
  const { cols: rank } = cores[0];
  const [first] = tree.children[tree.root];
  const root = cores[tree.root];
  const rows = first < spaceModes ? rank ** spaceModes : cores[first].cols;
  const [top] = reshape(work, [root], [{ rows, cols: rows && root.rows / rows }]);
  const [basis, components] = await work.download([
    cores[0],
    first < spaceModes ? top : work.products([[cores[first], top]])[0],
  ]);
  return { basis, components, scale: perSample(scale) };
}

/** The exact X is positive semidefinite, so dropping the negative eigenvalues that truncation has left brings it closer. */
async function factorsOf(
  work: Workspace,
  x: TreeTensor,
  points: readonly (number | undefined)[][],
  tol: number,
): Promise<DenseMatrix[]> {
  const [u] = x.cores;
  const [identity] = work.identities([{ rows: u.cols, cols: u.cols }], "real");
  const small = await slicesOf(work, withLeaves(x, [identity, identity]), points, u.cols ** 2);
  const [basis] = await work.download([u]);
  return points.map((_, k) => {
    const { values, vectors } = hermitianEigenpairs(
      hermitianPart(new DenseMatrix(u.cols, u.cols, columns(small, k, k + 1).real)),
    );
    if (-values[0] > Math.sqrt(Math.max(tol, work.roundoff)) * values[values.length - 1]) {
      throw new NotPositiveDefiniteError(
        "X has no factor there, since it is indefinite: A(α) is not positive definite, or the solution misses tol by far",
      );
    }
    const kept = [...values.keys()].filter((j) => values[j] > work.roundoff * values[values.length - 1]).reverse();
    return multiply(
      basis,
      scaleColumns(selectColumns(vectors, kept), (j) => Math.sqrt(values[kept[j]])),
    );
  });
}
