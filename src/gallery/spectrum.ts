import { BandedMatrix } from "../matrix/banded.js";
import { hostZeros, requireFiniteNumber, requireInteger, requireKeys } from "../matrix/checks.js";
import { InputError } from "../matrix/errors.js";
import { largestEntry } from "../matrix/properties.js";
import { powerOfTwoNear } from "../matrix/scalar.js";
import { seeded } from "./seed.js";
import { requireSparseSize } from "./size.js";

interface BandOptions {
  /** How many diagonals lie on each side of the main one. Default 1. */
  readonly bandwidth?: number;
  /** Fixes the random entries. Default 0. */
  readonly seed?: number;
}

/**
 * A symmetric banded matrix with the given eigenvalues, in O(n²b) time and O(nb) memory for bandwidth b.
 *
 * It is the band form of the bordered matrix [0 Wᵀ; W Λ], W a random n×b matrix, without the border: what block
 * Lanczos would make of Λ from W. Eigenvalues enter one at a time, and a sweep of rotations restores the band.
 * Šušnjara (2018), Section 4.5.1, couples each eigenvalue by one rotation, which leaves off-diagonal blocks of rank 1;
 * b couplings give them rank b, unless an eigenvalue is repeated more than b times.
 */
export function bandedWithSpectrum(
  options: BandOptions & {
    /** As many as the order. */
    readonly eigenvalues: ArrayLike<number>;
  },
): BandedMatrix {
  requireKeys(options, ["eigenvalues", "bandwidth", "seed"]);
  const { eigenvalues, bandwidth = 1, seed } = options;
  const n = eigenvalues.length;
  requireInteger("the number of eigenvalues", n, 1);
  requireInteger("bandwidth", bandwidth, 1, Math.max(1, n - 1));
  requireAffordable(n, bandwidth);
  for (let k = 0; k < n; k++) requireFiniteNumber(`eigenvalue ${k}`, eigenvalues[k]);
  const random = seeded(seed);
  const scale = powerOfTwoNear(largestEntry({ real: Float64Array.from(eigenvalues) }));

  // Entry (j + d, j) is band[d + j * height], with one diagonal to spare. The matrix grows from the last row upwards,
  // and the border takes the b columns before its first row.
  const height = bandwidth + 2;
  const order = n + bandwidth;
  const band = hostZeros(height * order, `a band of ${height} diagonals of order ${n}`);
  for (let k = n - 1; k >= 0; k--) {
    const newRow = k + bandwidth;
    for (let j = k; j < newRow; j++) {
      // Moving a border column to the left puts each of its entries one diagonal further out.
      band.copyWithin(j * height + 1, (j + 1) * height, (j + 2) * height - 1);
      band[newRow - j + j * height] = random.normal();
    }
    band.fill(0, newRow * height, (newRow + 1) * height);
    band[newRow * height] = eigenvalues[k] / scale;
    restoreBand(band, bandwidth, newRow, order);
  }

  const diagonals: Record<number, Float64Array> = {};
  for (let d = 0; d <= bandwidth; d++) {
    diagonals[d] = Float64Array.from({ length: n - d }, (_, j) => scale * band[d + (j + bandwidth) * height]);
    diagonals[-d] = diagonals[d];
  }
  return BandedMatrix.fromDiagonals(n, diagonals);
}

/** Clears the spare diagonal: the rotation of rows and columns p, p + 1 removes (p + 1, p − b), fills (p + b + 1, p). */
function restoreBand(band: Float64Array, bandwidth: number, firstRow: number, order: number): void {
  const height = bandwidth + 2;
  for (let p = firstRow; p < order - 1; p++) {
    const pivot = bandwidth + (p - bandwidth) * height;
    const kept = band[pivot];
    const removed = band[pivot + 1];
    if (removed === 0) continue;
    // Math.hypot is slow, and needed only where the squares underflow.
    const squares = kept * kept + removed * removed;
    const radius = squares > 1e-280 ? Math.sqrt(squares) : Math.hypot(kept, removed);
    const c = kept / radius;
    const s = removed / radius;
    band[pivot] = radius;
    band[pivot + 1] = 0;
    const corner = p * height;
    for (let at = pivot + height - 1; at < corner; at += height - 1) rotate(band, at, at + 1, c, s);
    for (let d = 2; d < height; d++) rotate(band, corner + d, corner + height + d - 1, c, s);
    // The 2×2 block, as a correction that keeps its trace.
    const coupling = band[corner + 1];
    const turn = s * (band[corner + height] - band[corner]) + 2 * c * coupling;
    band[corner] += s * turn;
    band[corner + height] -= s * turn;
    band[corner + 1] = c * turn - coupling;
  }
}

function rotate(values: Float64Array, first: number, second: number, c: number, s: number): void {
  const x = values[first];
  const y = values[second];
  values[first] = c * x + s * y;
  values[second] = c * y - s * x;
}

/**
 * The test matrix of Šušnjara (2018), Section 4.5: symmetric and banded, with ⌊n/2⌋ eigenvalues equispaced in
 * [−1, −gap] and the others in [gap, 1].
 */
export function gappedBanded(
  options: BandOptions & {
    /** The order. */
    readonly n: number;
    /** Between 0 and 1. */
    readonly gap: number;
  },
): BandedMatrix {
  requireKeys(options, ["n", "bandwidth", "seed", "gap"]);
  const { n, gap, bandwidth, seed } = options;
  requireInteger("n", n, 2);
  requireAffordable(n, 1);
  if (!(gap > 0 && gap < 1)) throw new InputError(`gap must lie between 0 and 1, not ${gap}`);
  const negatives = Math.floor(n / 2);
  const magnitude = (k: number, count: number): number => gap + ((1 - gap) * k) / Math.max(1, count - 1);
  const eigenvalues = hostZeros(n, `a spectrum of ${n} eigenvalues`).map((_, k) =>
    k < negatives ? -magnitude(negatives - 1 - k, negatives) : magnitude(k - negatives, n - negatives),
  );
  return bandedWithSpectrum({ eigenvalues, bandwidth, seed });
}

/** The rotations take time in proportion to n² · bandwidth. */
function requireAffordable(n: number, bandwidth: number): void {
  requireSparseSize(n, (2 * bandwidth + 1) * n);
  if (n * n * bandwidth > 2 ** 38) throw new InputError("n² · bandwidth is past the limit of 2³⁸");
}
