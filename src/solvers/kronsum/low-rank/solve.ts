import { columns } from "../../../dense/vectors.js";
import { Context, hostWorkspace } from "../../../device/context.js";
import { Lease } from "../../../device/lease.js";
import type { Workspace } from "../../../device/workspace.js";
import type { CoefficientInput } from "../../../formats/operand.js";
import { DimensionTree, type TensorFormat } from "../../../formats/tensor/dimension-tree.js";
import { orthogonalize } from "../../../formats/tensor/forest.js";
import { publicTensor } from "../../../formats/tensor/formats.js";
import { LowRankTensor } from "../../../formats/tensor/low-rank-tensor.js";
import { Scale } from "../../../formats/tensor/scale.js";
import { storeTensor, transferTensor } from "../../../formats/tensor/stored.js";
import { TreeTensor } from "../../../formats/tensor/tree-tensor.js";
import { truncate } from "../../../formats/tensor/truncate.js";
import { requireInteger, requireOneOf } from "../../../matrix/checks.js";
import { InputError, OutOfMemoryError } from "../../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../../matrix/input.js";
import type { TreeOptions } from "../../../tree/block-tree.js";
import { inRisingPrecision, Monitor, type Report, type SolverOptions } from "../../monitor.js";
import { als } from "./als.js";
import { Equation } from "./equation.js";
import { Modes, suitsDiagonalization } from "./modes.js";
import { newton } from "./newton.js";
import { Operands } from "./operands.js";
import { floorAt, type LowRankSettings, type Method } from "./problem.js";
import { riemannianRichardson, truncatedRichardson } from "./richardson.js";
import { networkNorm } from "./sweeps.js";

export const LOW_RANK_METHODS = ["riemannian-newton", "richardson", "riemannian-richardson", "als"] as const;
export const TENSOR_FORMATS = ["tt", "tucker", "ht"] as const;

type LowRankMethod = (typeof LOW_RANK_METHODS)[number];

/** The options of `kronsum` for a right-hand side of low rank. */
export interface LowRankKronsumOptions
  extends SolverOptions<LowRankMethod>, LowRankSettings, Pick<TreeOptions, "leafSize"> {}

/** What `kronsum` returns for a right-hand side of low rank. */
export interface LowRankKronsumResult<Tensor> {
  /** In the format of the right-hand side. It holds device memory until it is disposed. */
  readonly x: Tensor;
  /** `residual` is ‖A(X) − B‖ / ‖B‖ in the Frobenius norm, and `rank` the largest rank of X. */
  readonly report: Report;
}

const METHODS: Record<LowRankMethod, Method> = {
  "riemannian-newton": newton,
  richardson: truncatedRichardson,
  "riemannian-richardson": riemannianRichardson,
  als,
};

/** The share of the room between the residual and `tol` that a last truncation may use. */
const TRIM_SHARE = 0.5;

/** Beyond this, not even the residual of a tensor of rank 1 fits into memory. */
const MOST_TUCKER_MODES = 17;

export async function solveLowRank(
  coefficients: readonly CoefficientInput[],
  rhs: LowRankTensor | readonly MatrixInput[],
  options: LowRankKronsumOptions & { readonly format?: TensorFormat },
): Promise<LowRankKronsumResult<LowRankTensor>> {
  const { method = "auto", terms = [] } = options;
  checkSettings(options);
  const stored = rhs instanceof LowRankTensor ? rhs.stored : undefined;
  using _lease = Lease.of(undefined, ...(stored ? [stored.lease] : []));
  const source = rhs instanceof LowRankTensor ? fromTensor(rhs, options.format) : fromVectors(rhs, options.format);
  if ((options.format ?? stored?.tensor.tree.format) === "tucker" && source.shape.length > MOST_TUCKER_MODES) {
    const d = source.shape.length;
    throw new OutOfMemoryError(
      `the residual's Tucker core would have 3^${d} entries or more: use the format "tt" or "ht"`,
    );
  }
  using operands = new Operands(coefficients, terms, source.shape, options.leafSize);
  const context = await Context.open(options, stored ?? operands.distinct.find((a) => a.inherited.device)?.inherited);
  const monitor = new Monitor(context, method, options.onProgress);

  return await inRisingPrecision(context, async (work, isLast) => {
    using host = await hostWorkspace(work);
    const b = await source.inF64(context, host);
    const normalized = b.scaled(Scale.ONE.over(b.scale.mantissa === 0 ? Scale.ONE : b.scale));
    using equation = await Equation.open(context, work, operands, await transferTensor(host, normalized, work));
    const symmetric = await equation.isSymmetric(work);
    const chosen = method === "auto" ? automatic(equation, options, symmetric) : method;
    if (!symmetric && chosen !== "richardson") {
      throw new InputError(`${chosen} needs the terms to have a symmetric sum; for others use the method "richardson"`);
    }
    [monitor.method, monitor.iterations] = [chosen, 0];

    using memory = work.scope();
    let [x, residual, failure]: [TreeTensor, number, string?] = [TreeTensor.zero(memory, b.tree, b.shape), 0];
    if (b.scale.mantissa !== 0) {
      using modes = await Modes.open(work, equation, chosen.endsWith("richardson"));
      const problem = { equation, modes: modes.list, monitor, settings: options, symmetric };
      const outcome = await METHODS[chosen](work, problem);
      using truth = await Equation.open(context, host, operands, normalized);
      failure = outcome.failure;
      // A truncation raises the residual by at most its error, if the norm of the operator has been estimated well.
      const room = TRIM_SHARE * (context.tol - outcome.residual);
      for (const absolute of room > 0 ? [room, 0] : [0]) {
        memory.dispose();
        x = await truncate(memory, [outcome.x], { absolute });
        const inF64 = await transferTensor(work, x.scaled(truth.unit.over(equation.unit)), host);
        residual = x.rank === 0 ? 1 : await networkNorm(host, await truth.residual(host, inF64));
        if (residual <= context.tol) break;
      }
    }
    const report = monitor.report(work, { residual, floor: isLast ? floorAt(work, x) : 0, rank: x.rank });
    const result = { x: publicTensor(storeTensor(context, memory, x.scaled(b.scale.over(equation.unit)))), report };
    if (!report.converged && !isLast) result.x.dispose();
    return monitor.conclude(result, failure ?? "the operator may be singular or too ill conditioned for this tol");
  });
}

function checkSettings({ method = "auto", maxRank, maxIterations, exponentials }: LowRankKronsumOptions): void {
  requireOneOf("method, for a right-hand side of low rank,", method, ["auto", ...LOW_RANK_METHODS]);
  if (maxRank !== undefined) requireInteger("maxRank", maxRank, 1);
  if (maxIterations !== undefined) requireInteger("maxIterations", maxIterations, 1);
  if (exponentials === undefined) return;
  requireInteger("exponentials", exponentials, 1, 1000);
  if (method !== "auto" && !method.endsWith("richardson")) {
    throw new InputError(`exponentials is an option of the two Richardson methods, not of ${method}`);
  }
}

/** For a Kronecker sum alone, an accurate exponential sum makes Richardson's first step the last. */
function automatic(equation: Equation, settings: LowRankSettings, symmetric: boolean): LowRankMethod {
  if (!symmetric || settings.exponentials) return "richardson";
  const diagonalizable = equation.rhs.shape.every((_, mode) => suitsDiagonalization(equation, mode));
  return diagonalizable && !equation.hasTerms && !settings.maxRank ? "richardson" : "als";
}

/** The caller's right-hand side. */
interface Source {
  readonly shape: readonly number[];
  /** Orthonormal. */
  inF64(context: Context, host: Workspace): Promise<TreeTensor>;
}

const complexRhs = (): InputError =>
  new InputError("the right-hand side is complex, and the low-rank methods need real data");

function fromTensor(rhs: LowRankTensor, format: TensorFormat | undefined): Source {
  if (format !== undefined && format !== rhs.format) {
    throw new InputError(`the solution takes the format of the right-hand side, "${rhs.format}", so leave out format`);
  }
  if (rhs.field === "complex") throw complexRhs();
  const { tensor, backend } = rhs.stored;
  return {
    shape: rhs.shape,
    async inF64(context, host) {
      const b = await transferTensor(context.workspace(backend), tensor, host);
      return b.orthonormal ? b : (await orthogonalize(host, [b]))[0];
    },
  };
}

function fromVectors(vectors: readonly MatrixInput[], format: TensorFormat = "tt"): Source {
  requireOneOf("format", format, TENSOR_FORMATS);
  if (!Array.isArray(vectors) || vectors.length === 0) {
    throw new InputError("with a format, the right-hand side must be a list with a vector for each mode");
  }
  const factors = Array.from(vectors, (input: MatrixInput, k) =>
    denseMatrix(`vector ${k + 1} of the right-hand side`, input),
  );
  if (factors.some(({ imag }) => imag)) throw complexRhs();
  const [{ cols }] = factors;
  if (factors.some((factor) => factor.cols !== cols)) {
    throw new InputError(`all modes need equally many vectors, but have ${factors.map((a) => a.cols).join(", ")}`);
  }
  const [tree, shape] = [DimensionTree.of(format, factors.length), factors.map(({ rows }) => rows)];
  return {
    shape,
    async inF64(_, host) {
      const terms = Array.from({ length: cols }, (_, j) => factors.map((factor) => columns(factor, j, j + 1)));
      const tensors = terms.map((term) => TreeTensor.rankOne(host, tree, term));
      return cols === 0 ? TreeTensor.zero(host, tree, shape) : await truncate(host, tensors);
    },
  };
}
