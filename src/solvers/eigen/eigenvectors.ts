import type { ComputeOptions } from "../../device/context.js";
import { Resource } from "../../device/disposal.js";
import { workOn, type Stored } from "../../formats/stored.js";
import { requireConforming, requireInteger, requireList, requireOptions } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import type { Field } from "../../matrix/scalar.js";
import type { VectorMap } from "./problem.js";

const COLUMNS_AT_ONCE = 256;

/** The matrix Q of eigenvectors, column j for eigenvalue j. It stays on the device, in the method's own form. */
export class Eigenvectors extends Resource {
  /** The order of the matrix. */
  readonly rows: number;
  /** The number of eigenvalues. */
  readonly cols: number;
  /** Whether the entries are real or complex. */
  readonly field: Field;
  private readonly map: VectorMap;
  private readonly place: Pick<Stored, "device" | "backend" | "tol" | "lease">;

  /** @internal */
  constructor(shape: Pick<Eigenvectors, "rows" | "cols" | "field">, map: VectorMap, place: Eigenvectors["place"]) {
    super();
    ({ rows: this.rows, cols: this.cols, field: this.field } = shape);
    this.map = map;
    this.place = place;
  }

  /** The device memory that it keeps alive. */
  get bytes(): number {
    return this.place.lease.bytes;
  }

  /** QX */
  async apply(x: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const coefficients = denseMatrix("the coefficients", x);
    requireConforming(this, coefficients);
    return await workOn(this.place, options, (work) => this.map(work, coefficients, false));
  }

  /** QᴴX */
  async applyAdjoint(x: MatrixInput, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    const vectors = denseMatrix("the vectors", x);
    requireConforming({ rows: this.cols, cols: this.rows }, vectors);
    return await workOn(this.place, options, (work) => this.map(work, vectors, true));
  }

  /** The eigenvectors with these indices, in this order. */
  async columns(indices: ArrayLike<number>, options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    requireList("the indices", indices);
    const wanted = Array.from(indices);
    for (const index of wanted) requireInteger("the index of an eigenvector", index, 0, this.cols - 1);
    const result = DenseMatrix.zeros(this.rows, wanted.length, this.field);
    await workOn(this.place, options, async (work) => {
      for (let first = 0; first < wanted.length; first += COLUMNS_AT_ONCE) {
        const group = wanted.slice(first, first + COLUMNS_AT_ONCE);
        const units = DenseMatrix.zeros(this.cols, group.length);
        group.forEach((index, j) => (units.real[index + j * this.cols] = 1));
        const { real, imag } = await this.map(work, units, false);
        result.real.set(real, first * this.rows);
        if (imag) result.imag?.set(imag, first * this.rows);
      }
    });
    return result;
  }

  /** All of them, on the host. */
  async toDense(options: ComputeOptions = {}): Promise<DenseMatrix> {
    requireOptions(options, []);
    return await this.columns(
      Array.from({ length: this.cols }, (_, j) => j),
      options,
    );
  }

  dispose(): void {
    this.place.lease.dispose();
  }
}
