import type { DenseMatrix } from "../matrix/dense.js";
import { addProduct, multiplySlabs } from "./product.js";
import { kernels, Slab, unitOf, withSlabs } from "./slab.js";

const PANEL = 16;

/** The product I − VTVᴴ of the reflectors of a panel that starts at entry (`first`, `first`). */
interface Panel {
  readonly first: number;
  readonly v: Slab;
  readonly t: Slab;
}

function applyPanel({ v, t }: Panel, target: Slab, adjoint: boolean): void {
  withSlabs(() => {
    addProduct(target, -1, v, multiplySlabs(adjoint ? { adjoint: t } : t, multiplySlabs({ adjoint: v }, target)));
  });
}

/** Householder QR in the compact WY form (Schreiber and Van Loan, 1989). Overwrites a with the reflectors. */
function triangularize(a: Slab): { panels: Panel[]; r: Slab } {
  const steps = Math.min(a.rows, a.cols);
  const r = Slab.zeros(steps, a.cols, a.field);
  const panels: Panel[] = [];
  for (let first = 0; first < steps; first += PANEL) {
    const width = Math.min(PANEL, steps - first);
    const [v, t] = [a.view(first, first, a.rows - first, width), Slab.zeros(width, width, a.field)];
    // prettier-ignore
    kernels().qrPanel(v.rows, width, v.address, v.leading, v.plane, r.at(first, first), r.leading, r.plane,
      t.address, t.leading, t.plane);
    panels.push({ first, v, t });
    applyPanel({ first, v, t }, a.view(first, first + width), true);
    for (let j = first + width; j < a.cols; j++) {
      for (let i = first; i < first + width; i++) r.set(i, j, a.re(i, j), a.im(i, j));
    }
  }
  return { panels, r };
}

/** a = QR with min(rows, cols) orthonormal columns in Q; with `full`, Q is square and its further columns complete them. */
export function qr(a: DenseMatrix, { full = false } = {}): { q: DenseMatrix; r: DenseMatrix } {
  const unit = unitOf(a);
  return withSlabs(() => {
    const { panels, r } = triangularize(Slab.of(a, unit));
    const q = Slab.identity(a.rows, full ? a.rows : r.rows, a.field);
    for (const panel of panels.toReversed()) applyPanel(panel, q.view(panel.first, panel.first), false);
    return { q: q.toMatrix(), r: r.toMatrix(unit) };
  });
}

/** The R of a = QR alone, at half the cost. */
export function triangularFactor(a: DenseMatrix): DenseMatrix {
  const unit = unitOf(a);
  return withSlabs(() => triangularize(Slab.of(a, unit)).r.toMatrix(unit));
}
