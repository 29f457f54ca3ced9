/**
 * A real number mantissa·2^exponent of unlimited range. The norm of a tensor is a product over its modes, so with 60
 * of them it leaves the range of f32 at once, and that of f64 soon.
 */
export class Scale {
  static readonly ONE = new Scale(1, 0);

  private constructor(
    /** Zero, or within a factor of 2 of ±1. */
    readonly mantissa: number,
    readonly exponent: number,
  ) {}

  /** value·2^exponent */
  static of(value: number, exponent = 0): Scale {
    if (value === 0 || !Number.isFinite(value)) return new Scale(value, 0);
    const shift = Math.round(Math.log2(Math.abs(value)));
    return new Scale(timesPowerOfTwo(value, -shift), exponent + shift);
  }

  /** The one of the largest modulus, made positive; 1 if all are zero. */
  static largest(scales: readonly Scale[]): Scale {
    const largest = scales.reduce((most, scale) => (scale.log2 > most.log2 ? scale : most), Scale.of(0));
    return largest.mantissa === 0 ? Scale.ONE : largest.abs;
  }

  /** Zero or infinite outside the range of f64. */
  get value(): number {
    return timesPowerOfTwo(this.mantissa, this.exponent);
  }

  /** Of the modulus. */
  get log2(): number {
    return Math.log2(Math.abs(this.mantissa)) + this.exponent;
  }

  get abs(): Scale {
    return new Scale(Math.abs(this.mantissa), this.exponent);
  }

  times(factor: Scale | number): Scale {
    const { mantissa, exponent } = typeof factor === "number" ? Scale.of(factor) : factor;
    return Scale.of(this.mantissa * mantissa, this.exponent + exponent);
  }

  over({ mantissa, exponent }: Scale): Scale {
    return Scale.of(this.mantissa / mantissa, this.exponent - exponent);
  }
}

/** In three steps, since 2^exponent alone may overflow where the product does not. */
export function timesPowerOfTwo(value: number, exponent: number): number {
  const bounded = Math.max(-3000, Math.min(3000, exponent));
  const third = Math.trunc(bounded / 3);
  return value * 2 ** third * 2 ** third * 2 ** (bounded - 2 * third);
}
