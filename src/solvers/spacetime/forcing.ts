/** The right-hand side G of the all-at-once system, from the initial values and the source. */
import { scaled, setBlock, transpose } from "../../dense/blocks.js";
import { multiply } from "../../dense/product.js";
import { qr, triangularFactor } from "../../dense/qr.js";
import type { Random } from "../../dense/random.js";
import { columns, combine, frobeniusNorm, sideBySide, subtract } from "../../dense/vectors.js";
import { truncateDense } from "../../formats/lowrank/low-rank.js";
import { describeShape } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { denseMatrix, type MatrixInput } from "../../matrix/input.js";
import { commonField, type Field } from "../../matrix/scalar.js";
import type { Discretization } from "./schemes.js";
import { joined, khatriRao, separableColumns, transposed, type Separable } from "./separable.js";

/** `Σᵣ factors[0](:, r) ⊗ factors[1](:, r) ⊗ …`, with a factor for each term of a Kronecker sum, or else just one. */
interface Factored {
  readonly factors: readonly MatrixInput[];
}

export interface EvolutionData {
  /** u(0). */
  readonly initial: MatrixInput | Factored;
  /** u′(0), for the scheme `"wave"`. By default zero. */
  readonly velocity?: MatrixInput | Factored;
  /**
   * f: one column if it is constant, a column for each of the times dt, 2·dt, …, or a function of time. Or in factors,
   * where term r has the weight `time(k − 1, r)` at step k, by default 1.
   */
  readonly source?: MatrixInput | ((time: number) => MatrixInput) | (Factored & { readonly time?: MatrixInput });
}

/** What the forcing needs to know of the problem. */
export interface Setting {
  readonly orders: readonly number[];
  readonly dt: number;
  readonly steps: number;
  readonly scheme: Discretization;
  /** The product with M, and with the term of A for one direction. */
  timesMass(x: DenseMatrix): Promise<DenseMatrix>;
  times(direction: number, x: DenseMatrix): Promise<DenseMatrix>;
}

/** A source that is given step by step is interpolated by cubics, which is enough for every scheme that needs it. */
const STENCIL = 4;
const FIRST_SKETCH = 12;

export class Forcing {
  private constructor(
    private readonly separable: Separable,
    /** The share of a source that did not come in factors. */
    private readonly full: DenseMatrix | undefined,
  ) {}

  static async of({ initial, velocity, source }: EvolutionData, setting: Setting): Promise<Forcing> {
    const { scheme, steps } = setting;
    const length = steps * scheme.time.stages;
    const term = (space: DenseMatrix[], weightOf: (column: number) => number): Separable => ({
      space,
      time: DenseMatrix.fromFunction(length, space[0].cols, weightOf),
    });
    const withMass = async ([first, ...rest]: DenseMatrix[]): Promise<DenseMatrix[]> => [
      await setting.timesMass(first),
      ...rest,
    ];
    const start = vectorIn("initial", initial, setting);
    const terms = [term(await withMass(start), scheme.initial)];
    if (velocity !== undefined) {
      if (!scheme.velocity) throw new InputError('a velocity belongs to the scheme "wave" only');
      terms.push(term(await withMass(vectorIn("velocity", velocity, setting)), scheme.velocity));
    }
    if (scheme.stiffInitial) {
      for (const [t, factor] of start.entries()) {
        terms.push(term(start.with(t, await setting.times(t, factor)), scheme.stiffInitial));
      }
    }

    let full: DenseMatrix | undefined;
    if (isFactored(source)) {
      const space = vectorIn("source", source, setting);
      const time = source.time === undefined ? undefined : denseMatrix("the time factor of source", source.time);
      if (time && (time.rows !== steps || time.cols !== space[0].cols)) {
        throw new InputError(`the time factor of source must be ${steps}×${space[0].cols}, not ${describeShape(time)}`);
      }
      terms.push(time ? { space, time: transpose(atNodes(transpose(time), scheme)) } : term(space, scheme.source));
    } else if (source !== undefined) {
      requireOneDirection("source", setting);
      if (typeof source === "function") {
        full = sampled(source, setting);
      } else {
        const given = withRows("source", source, setting.orders[0]);
        if (given.cols === 1) terms.push(term([given], scheme.source));
        else if (given.cols === steps) full = atNodes(given, scheme);
        else throw new InputError(`source needs one column or one for each of ${steps} steps, but has ${given.cols}`);
      }
    }
    return new Forcing(joined(terms), full);
  }

  /** The number of columns. */
  get length(): number {
    return this.separable.time.rows;
  }

  get field(): Field {
    const { space, time } = this.separable;
    return commonField(time.field, this.full?.field ?? "real", ...space.map(({ field }) => field));
  }

  norm(): number {
    if (this.full) return frobeniusNorm(this.columns(0, this.length));
    const { space, time } = this.separable;
    const core = khatriRao(space.map(triangularFactor));
    return frobeniusNorm(multiply(core, transposed(triangularFactor(time))));
  }

  scaled(factor: number): Forcing {
    const { space, time } = this.separable;
    return new Forcing({ space, time: scaled(factor, time) }, this.full && scaled(factor, this.full));
  }

  columns(start: number, end: number): DenseMatrix {
    const part = separableColumns(this.separable, start, end);
    return this.full ? combine(1, part, 1, columns(this.full, start, end)) : part;
  }

  /** G in factors, with an `error` of `tolerance` at most; nothing if that takes a source rank above `mostRank`. */
  factored(tolerance: number, random: Random, mostRank = Infinity): { rhs: Separable; error: number } | undefined {
    const { separable, full } = this;
    if (!full) return { rhs: separable, error: 0 };
    const fullRank = Math.min(full.rows, full.cols);
    // A randomized range finder (Halko, Martinsson and Tropp, 2011) whose error is computed, not estimated.
    for (let width = FIRST_SKETCH; ; width *= 2) {
      const { q } = qr(width < fullRank ? multiply(full, random.normalMatrix(full.cols, width)) : full);
      const { u, core, v } = truncateDense(multiply({ adjoint: q }, full), false, { absolute: tolerance / 2 });
      const [space, weights] = [multiply(q, u), multiply(core, { adjoint: v })];
      if (space.cols > mostRank) return undefined;
      const error = frobeniusNorm(subtract(full, multiply(space, weights)));
      if (error <= tolerance || width >= fullRank) {
        return { rhs: joined([separable, { space: [space], time: transpose(weights) }]), error };
      }
    }
  }
}

const isFactored = (input: unknown): input is Factored =>
  typeof input === "object" && input !== null && "factors" in input;

function requireOneDirection(name: string, { orders }: Setting): void {
  if (orders.length > 1) throw new InputError(`with a Kronecker sum, give ${name} as { factors }, one for each term`);
}

function withRows(name: string, input: MatrixInput, rows: number): DenseMatrix {
  const matrix = denseMatrix(name, input);
  if (matrix.rows === rows) return matrix;
  throw new InputError(`sizes differ: A has ${rows} rows, but ${name} is ${describeShape(matrix)}`);
}

function column(name: string, input: MatrixInput, rows: number): DenseMatrix {
  const matrix = withRows(name, input, rows);
  if (matrix.cols !== 1) throw new InputError(`${name} must be one column, but is ${describeShape(matrix)}`);
  return matrix;
}

function vectorIn(name: string, input: MatrixInput | Factored, setting: Setting): DenseMatrix[] {
  const { orders } = setting;
  if (!isFactored(input)) {
    requireOneDirection(name, setting);
    return [column(name, input, orders[0])];
  }
  if (input.factors.length !== orders.length) {
    throw new InputError(`${name} needs ${orders.length} factors, but has ${input.factors.length}`);
  }
  const factors = input.factors.map((factor, t) => withRows(`factor ${t} of ${name}`, factor, orders[t]));
  if (factors.some(({ cols }) => cols !== factors[0].cols)) {
    throw new InputError(`the factors of ${name} must all have the same number of columns`);
  }
  return factors;
}

function sampled(source: (time: number) => MatrixInput, { orders: [n], dt, steps, scheme }: Setting): DenseMatrix {
  let all = DenseMatrix.zeros(n, steps * scheme.time.stages);
  for (let r = 0; r < all.cols; r++) {
    const time = scheme.node(r) * dt;
    const value = column(`the source at time ${time}`, source(time), n);
    if (value.imag && !all.imag) all = sideBySide(all, DenseMatrix.zeros(n, 0, "complex"));
    setBlock(all, 0, r, scaled(scheme.source(r), value));
  }
  return all;
}

/** The weighted source at the nodes of the scheme, from its values at the steps 1, 2, … */
function atNodes(values: DenseMatrix, scheme: Discretization): DenseMatrix {
  const width = Math.min(STENCIL, values.cols);
  const result = DenseMatrix.zeros(values.rows, values.cols * scheme.time.stages, values.field);
  for (let r = 0; r < result.cols; r++) {
    const node = scheme.node(r) - 1;
    const first = Math.max(0, Math.min(values.cols - width, Math.floor(node) - 1));
    const target = columns(result, r, r + 1);
    for (let j = first; j < first + width; j++) {
      let weight = scheme.source(r);
      for (let k = first; k < first + width; k++) if (k !== j) weight *= (node - k) / (j - k);
      if (weight !== 0) setBlock(target, 0, 0, combine(1, target, weight, columns(values, j, j + 1)));
    }
  }
  return result;
}
