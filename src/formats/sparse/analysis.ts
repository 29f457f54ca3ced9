/** A symbolic analysis on the device: all that the factorizations of A + σE share, whatever σ is. */
import { frobeniusNorm } from "../../dense/vectors.js";
import type { Block } from "../../device/block.js";
import { Resource } from "../../device/disposal.js";
import { Lease } from "../../device/lease.js";
import { randomBlock } from "../../device/linalg/random.js";
import type { Workspace } from "../../device/workspace.js";
import { inverseOf } from "../../matrix/permutation.js";
import { modulus, powerOfTwoNear, type Scalar } from "../../matrix/scalar.js";
import { REGULARITY_PROBES } from "../factorization.js";
import type { AssemblyTree } from "./assembly-tree.js";
import { picked } from "./buckets.js";
import { columnOf, DeviceSparse } from "./device-sparse.js";
import { layOut, type BatchLayout } from "./layout.js";
import type { Pencil } from "./pencil.js";
import { roundedFactors, type Scaling } from "./scaling.js";

export type Batch = BatchLayout<Block>;

/** A scaled permutation between the caller's rows or columns and the order of elimination, and its transpose. */
export interface Reordering {
  readonly inward: DeviceSparse;
  readonly outward: DeviceSparse;
}

/** Scale factors stay within 2 to these powers, so that their products stay in range. */
const SCALING_REACH = { f64: 300, f32x2: 36, f32: 36 };

/** The factorizations are those of R(A + σE)Cᵀ, where R and C are scaled permutations. */
export class Analysis extends Resource {
  readonly levels: readonly (readonly Batch[])[];
  /** By id. */
  readonly batches: readonly Batch[];
  readonly unknownCount: number;
  /** The entries of RACᵀ and of RECᵀ, each divided by its `norms`, in the order in which the batches take them. */
  readonly values: readonly Block[];
  /** Powers of two near their Frobenius norms over √n. */
  readonly norms: readonly number[];
  readonly rows: Reordering;
  readonly cols: Reordering;
  /** log |det R·det C| and the sign of that product. */
  readonly determinant: { readonly logAbs: number; readonly sign: number };
  /** Standard normal columns: one more than a proof of regularity takes. */
  readonly probes: Block;
  readonly lease: Lease;

  constructor(
    work: Workspace,
    readonly pencil: Pencil,
    readonly tree: AssemblyTree,
    readonly scaling: Scaling,
  ) {
    super();
    using memory = work.scope();
    const { order, rowIndices, colIndices } = pencil;
    const { levels, entries, unknownCount } = layOut(tree, rowIndices, colIndices);
    this.levels = levels.map((level) => level.map((batch) => ({ ...batch, table: memory.uploadIndices(batch.table) })));
    this.batches = this.levels.toReversed().flat();
    this.unknownCount = unknownCount;

    const reach = SCALING_REACH[work.backend.precision];
    const [rows, cols] = [roundedFactors(scaling.rows, reach), roundedFactors(scaling.cols, reach)];
    const scaled = (part: Float64Array): Float64Array => {
      const values = new Float64Array(entries.length);
      for (let at = 0; at < entries.length; at++) {
        const k = entries[at];
        values[at] = rows[rowIndices[k]] * part[k] * cols[colIndices[k]];
      }
      return values;
    };
    const sources = pencil.values.map(({ real, imag }) => columnOf(scaled(real), imag && scaled(imag)));
    this.norms = sources.map((source) => powerOfTwoNear(frobeniusNorm(source) / Math.sqrt(order)));
    this.values = sources.flatMap((source, t) => memory.upload([{ source, scale: 1 / this.norms[t] }]));

    const reordering = (pivots: Int32Array, factors: Float64Array): Reordering => ({
      inward: DeviceSparse.gathering(memory, pivots, factors),
      outward: DeviceSparse.gathering(
        memory,
        inverseOf(pivots),
        factors.map((_, k) => factors[pivots[k]]),
      ),
    });
    this.rows = reordering(tree.rows, rows);
    this.cols = tree.rows.every((row, k) => row === tree.cols[k] && rows[k] === cols[k])
      ? this.rows
      : reordering(tree.cols, cols);
    this.determinant = {
      logAbs: rows.reduce((sum, factor, k) => sum + Math.log2(factor * cols[k]), 0) * Math.LN2,
      sign: signOf(picked(inverseOf(tree.cols), tree.rows)),
    };
    this.probes = randomBlock(memory, order, REGULARITY_PROBES + 1);
    this.lease = Lease.of(memory);
  }

  /** The root mean square of the singular values of R(A + shift·E)Cᵀ, but for cancellation. */
  normAt(shift: Scalar): number {
    return this.norms[0] + modulus(shift) * (this.norms.at(1) ?? 0);
  }

  dispose(): void {
    this.lease.dispose();
  }
}

/** Destroys its argument. */
function signOf(permutation: Int32Array): number {
  let sign = 1;
  for (let k = 0; k < permutation.length; k++) {
    for (let other = permutation[k]; other !== k; other = permutation[k], sign = -sign) {
      permutation[k] = permutation[other];
      permutation[other] = other;
    }
  }
  return sign;
}
