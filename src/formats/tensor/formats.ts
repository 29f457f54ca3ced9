/** The three public tensor formats. They differ in their tree, and in the arrays that describe them. */
import type { ComputeOptions } from "../../device/context.js";
import { requireList, requireOptions } from "../../matrix/checks.js";
import type { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { DenseTensor } from "../../matrix/tensor.js";
import { workOn } from "../stored.js";
import { DimensionTree, type NestedModes } from "./dimension-tree.js";
import { asColumn, coreFrom, scaledCores, unscaled } from "./host.js";
import { LowRankTensor, type TensorBuildOptions } from "./low-rank-tensor.js";
import { fromHostTensor, type StoredTensor } from "./stored.js";
import type { HostTensor } from "./tree-tensor.js";

/** X = core ×₀ U₀ ×₁ U₁ …. The core has rᵈ entries, so this suits a few modes. */
export class Tucker extends LowRankTensor {
  /** @internal */
  static readonly format = "tucker";
  /** Which format this is. */
  readonly format = "tucker";

  /** `factors[k]` has a column for each index of the core's mode k. Nothing is truncated. */
  static async fromFactors(
    core: DenseTensor,
    factors: readonly MatrixInput[],
    options: ComputeOptions = {},
  ): Promise<Tucker> {
    requireOptions(options, []);
    const bases = checkedFactors(factors);
    const root = asColumn(
      coreFrom(
        "the core",
        core,
        bases.map(({ cols }) => cols),
      ),
    );
    const shape = bases.map(({ rows }) => rows);
    return new Tucker(
      await fromHostTensor(unscaled(DimensionTree.tucker(shape.length), shape, [...bases, root]), options),
    );
  }

  /** On the host. The factors have orthonormal columns, unless the norm lies beyond 10^±270 and they must share it. */
  async toFactors(): Promise<{ core: DenseTensor; factors: DenseMatrix[] }> {
    const cores = scaledCores(await download(this));
    const { shape, real, imag } = cores[cores.length - 1];
    return {
      core: new DenseTensor(shape.slice(0, -1), real, imag),
      factors: cores.slice(0, -1).map((a) => a.asMatrix()),
    };
  }
}

/** X(i₀, i₁, …) = G₀(i₀)·G₁(i₁)·…, a product of small matrices (Oseledets, 2011). */
export class TensorTrain extends LowRankTensor {
  /** @internal */
  static readonly format = "tt";
  /** Which format this is. */
  readonly format = "tt";

  /** Core k is rₖ × nₖ × rₖ₊₁, with a rank of 1 at both ends. Nothing is truncated. */
  static async fromCores(cores: readonly DenseTensor[], options: ComputeOptions = {}): Promise<TensorTrain> {
    requireOptions(options, []);
    requireList("the cores", cores);
    if (cores.length === 0) throw new InputError("a tensor must have at least one mode");
    const matrices: DenseMatrix[] = [];
    for (const [k, core] of cores.entries()) {
      const dims = [matrices.at(-1)?.cols ?? 1, undefined, k === cores.length - 1 ? 1 : undefined];
      matrices.push(coreFrom(`core ${k}`, core, dims));
    }
    const shape = cores.map((core) => core.shape[1]);
    return new TensorTrain(await fromHostTensor(unscaled(DimensionTree.train(shape.length), shape, matrices), options));
  }

  /** On the host. All but the last are left-orthogonal, unless the norm lies beyond 10^±270 and they must share it. */
  async toCores(): Promise<DenseTensor[]> {
    const [first, ...others] = scaledCores(await download(this));
    return [new DenseTensor([1, ...first.shape], first.real, first.imag), ...others];
  }
}

/** A basis for each mode, and a binary tree of transfer tensors above them (Hackbusch and Kühn, 2009). */
export class HierarchicalTucker extends LowRankTensor {
  /** @internal */
  static readonly format = "ht";
  /** Which format this is. */
  readonly format = "ht";

  /**
   * The basis of an inner node is U(:, c) = Σ B(a, b, c)·U_left(:, a) ∘ U_right(:, b). `transfers` has these B, children
   * before their parent and left before right. The last is the root's, with a single c. Nothing is truncated.
   */
  static async fromFactors(
    transfers: readonly DenseTensor[],
    factors: readonly MatrixInput[],
    options: Omit<TensorBuildOptions, "maxRank"> = {},
  ): Promise<HierarchicalTucker> {
    requireOptions(options, ["tree"]);
    requireList("the transfer tensors", transfers);
    const cores = checkedFactors(factors);
    const shape = cores.map(({ rows }) => rows);
    const tree = DimensionTree.binary(shape.length, options.tree);
    if (transfers.length !== shape.length - 1) {
      throw new InputError(`${shape.length} modes need ${shape.length - 1} transfer tensors, not ${transfers.length}`);
    }
    for (const [k, transfer] of transfers.entries()) {
      const below = tree.children[cores.length].map((child) => cores[child].cols);
      cores.push(coreFrom(`transfer tensor ${k}`, transfer, [...below, cores.length === tree.root ? 1 : undefined]));
    }
    if (cores[tree.root].cols !== 1) throw new InputError("the factor of a single mode must have one column");
    return new HierarchicalTucker(await fromHostTensor(unscaled(tree, shape, cores), options));
  }

  /** How the modes are paired. */
  get tree(): NestedModes {
    return this.stored.tensor.tree.nested();
  }

  /** On the host. All bases are orthonormal, unless the norm lies beyond 10^±270 and they must share it. */
  async toFactors(): Promise<{ transfers: DenseTensor[]; factors: DenseMatrix[] }> {
    const cores = scaledCores(await download(this));
    const factors = cores.splice(0, this.shape.length).map((basis) => basis.asMatrix());
    return { transfers: cores, factors };
  }
}

/** @internal In the class of its tree. */
export function publicTensor(stored: StoredTensor): Tucker | TensorTrain | HierarchicalTucker {
  return new { tucker: Tucker, tt: TensorTrain, ht: HierarchicalTucker }[stored.tensor.tree.format](stored);
}

/** @internal One read-back. */
export const download = ({ stored }: LowRankTensor): Promise<HostTensor> =>
  workOn(stored, {}, (work) => stored.tensor.download(work));

function checkedFactors(factors: readonly MatrixInput[]): DenseMatrix[] {
  requireList("the factors", factors);
  if (factors.length === 0) throw new InputError("a tensor must have at least one mode");
  return Array.from(factors, (factor, mode) => denseMatrix(`factor ${mode}`, factor));
}
