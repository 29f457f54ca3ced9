/**
 * The Lyapunov equation AX + XA = C of a deformable mirror's thermal model (Palitta, 2018, Example 3.1.2):
 * n subsystems of six states in a row, so of order 6n.
 */
import { BandedMatrix } from "../matrix/banded.js";
import { requireInteger, requireKeys } from "../matrix/checks.js";
import { requireSparseSize } from "./size.js";

interface MirrorOptions {
  /** The number of subsystems. */
  readonly n: number;
}

const STATES = 6;

/** The symmetric matrix with these entries, given by the distances of their subsystems and of their states. */
function ofSubsystems(n: number, width: number, entry: (subsystems: number, states: number) => number): BandedMatrix {
  requireInteger("n", n, 1);
  requireSparseSize(STATES * n, (2 * width + 1) * STATES * n);
  const diagonals: Record<number, Float64Array> = {};
  for (let offset = 0; offset <= Math.min(width, STATES * n - 1); offset++) {
    diagonals[offset] = diagonals[-offset] = Float64Array.from({ length: STATES * n - offset }, (_, i) => {
      const j = i + offset;
      return entry(Math.floor(j / STATES) - Math.floor(i / STATES), Math.abs((j % STATES) - (i % STATES)));
    });
  }
  return BandedMatrix.fromDiagonals(STATES * n, diagonals);
}

/** A: the five-point stencil 1.36 and −0.34 on a grid of 6 by n points, with a condition number of 40 at most. */
export function mirror(options: MirrorOptions): BandedMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  return ofSubsystems(n, STATES, (subsystems, states) => [1.36, -0.34].at(subsystems + states) ?? 0);
}

/** C = tridiag(0.1, 0.2, 0.1) ⊗ 11ᵀ + 0.8·I */
export function mirrorLoad(options: MirrorOptions): BandedMatrix {
  requireKeys(options, ["n"]);
  const { n } = options;
  return ofSubsystems(n, 2 * STATES - 1, (subsystems, states) =>
    subsystems + states === 0 ? 1 : ([0.2, 0.1].at(subsystems) ?? 0),
  );
}
