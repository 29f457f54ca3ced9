import type { ComputeOptions } from "../device/context.js";
import { Resource } from "../device/disposal.js";
import { Lease } from "../device/lease.js";
import { throughDevice } from "../device/transfer.js";
import type { Workspace } from "../device/workspace.js";
import { describeShape, requireOptions, requireSquare, type Shape } from "../matrix/checks.js";
import { DenseMatrix } from "../matrix/dense.js";
import { InputError } from "../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../matrix/input.js";
import { fieldOf, times, type Scalar } from "../matrix/scalar.js";
import type { BlockTree } from "../tree/block-tree.js";
import { signOfOrder, toCallerOrder, toTreeOrder } from "../tree/ordering.js";
import { requireResolved, solverOf, type FactorMethod } from "./factorization.js";
import { factorize } from "./factorize.js";
import { workOn, type Formatted, type Stored } from "./stored.js";

/** The options of `factor` and `factorShifted`. */
export interface FactorOptions extends ComputeOptions {
  /**
   * `"cholesky"` needs a positive definite matrix; `"lu"` pivots within blocks only; `"ulv"` is orthogonal and
   * always stable. `"auto"`, the default, takes the first of these that passes a test solve; for `Hss`, `"ulv"`.
   */
  readonly method?: FactorMethod | "auto";
}

/** A factorization of the matrix itself, with its scale put back. */
export interface Factored {
  readonly method: FactorMethod;
  readonly logAbsDet: number;
  readonly sign: Scalar;
  readonly condition: number;
  solve(work: Workspace, b: DenseMatrix): Promise<DenseMatrix>;
}

export function requireSquareBlocks(tree: BlockTree): void {
  requireSquare("the matrix", tree);
  if (!tree.isSquare) throw new InputError("the rows and the columns of the matrix must be split alike");
}

/** Enough for A alone to be factored: its rows may be ordered otherwise than its columns. */
export function requireSquareLeaves(tree: BlockTree): void {
  if (tree.leaves.some(({ rows, cols }) => rows !== cols)) requireSquareBlocks(tree);
}

export function requireRightHandSide(order: number, b: Shape): void {
  if (b.rows !== order) {
    throw new InputError(`sizes differ: the matrix is ${order}×${order}, the right-hand side ${describeShape(b)}`);
  }
}

/** Factors A + shift·I for each shift. The factors go in `memory`, and may refer to the blocks of `a`. */
export async function factorFormatted(
  memory: Workspace,
  a: Formatted,
  { method, tol, shifts = [0] }: { method: FactorMethod | "auto"; tol: number; shifts?: readonly Scalar[] },
): Promise<Factored[]> {
  const { tree, field, hermitian } = a.blocks;
  (shifts.every((shift) => shift === 0) ? requireSquareLeaves : requireSquareBlocks)(tree);
  const parity = tree.isSquare ? 1 : signOfOrder(tree.rowTree) * signOfOrder(tree.colTree);
  const scaledShifts = shifts.map((shift) => times(shift, 1 / a.scale));
  const results = await factorize(memory, a.format, a.blocks, { method, norm: a.norm, tol, shifts: scaledShifts });
  return results.map(({ method, factorization, logAbs, phase, condition }, k) => {
    const real = fieldOf(shifts[k]) === "real";
    return {
      method,
      logAbsDet: logAbs + tree.rows * Math.log(a.scale),
      sign: real && (field === "real" || hermitian) ? parity * Math.sign(phase.re) : times(phase, parity),
      condition,
      async solve(work, b) {
        requireRightHandSide(tree.rows, b);
        const linear = { map: solverOf(factorization), field: factorization.field, factor: 1 / a.scale };
        const x = toCallerOrder(tree.colTree, await throughDevice(work, toTreeOrder(tree.rowTree, b), linear));
        // A real shift may have shared its batch with complex ones.
        return real && field === "real" && !b.imag ? new DenseMatrix(x.rows, x.cols, x.real) : x;
      },
    };
  });
}

/** The factors of a square matrix, on its device. They stay valid when the matrix is disposed. */
export class Factor extends Resource {
  /** The factorization that was used. */
  readonly method: FactorMethod;
  /** log |det A| */
  readonly logAbsDet: number;
  /** det A / |det A|: ±1 for a real or Hermitian matrix, `{re, im}` otherwise. */
  readonly sign: Scalar;
  /** An estimate of ‖A‖₂‖A⁻¹‖₂, usually from below. Solutions are good to about this times the matrix's `tol`. */
  readonly condition: number;

  private constructor(
    private readonly factored: Factored,
    private readonly place: Pick<Stored, "device" | "backend" | "tol" | "lease">,
  ) {
    super();
    ({ method: this.method, logAbsDet: this.logAbsDet, sign: this.sign, condition: this.condition } = factored);
  }

  /** @internal The factors of A + shift·I for each shift. They share their memory, which ends with the last. */
  static of(a: Stored, shifts: readonly Scalar[], options: FactorOptions): Promise<Factor[]> {
    return workOn(a, options, async (memory, _, operand) => {
      const { method = "auto" } = options;
      const all = await factorFormatted(memory, a, { method, tol: a.tol, shifts });
      for (const { condition } of all) requireResolved(a, condition);
      using shared = Lease.of(memory, operand);
      return all.map((factored) => new Factor(factored, { ...a, lease: Lease.of(undefined, shared) }));
    });
  }

  /** @internal Takes over the lease. */
  static holding(factored: Factored, place: Pick<Stored, "device" | "backend" | "tol" | "lease">): Factor {
    return new Factor(factored, place);
  }

  /** The device memory that it keeps alive, that of the matrix included. */
  get bytes(): number {
    return this.place.lease.bytes;
  }

  /** A⁻¹B, for one right-hand side or many. */
  async solve(b: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const sides = denseMatrix("the right-hand side", b);
    return await workOn(this.place, options, (work) => this.factored.solve(work, sides));
  }

  dispose(): void {
    this.place.lease.dispose();
  }
}
