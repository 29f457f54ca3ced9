import { at, axpy, axpySquares, clear, dot, dotImag, put, scale, sumOfSquares } from "./vector";

/** Gram–Schmidt with column pivoting; returns the rank. The norms are recomputed, as downdating them cancels. */
export function reveal(
  rows: i32,
  cols: i32,
  mostRank: i32,
  a: usize,
  leading: usize,
  plane: usize,
  q: usize,
  qLeading: usize,
  qPlane: usize,
  r: usize,
  rLeading: usize,
  rPlane: usize,
  tolerance: f64,
  relative: f64,
): i32 {
  let bound = tolerance * tolerance;
  for (let rank = 0; rank <= mostRank; rank++) {
    // One pass removes the latest direction from every column and measures what is left.
    const latest = q + (rank - 1) * qLeading;
    let total: f64 = 0;
    let largest: f64 = 0;
    let pivot = a;
    for (let j = 0; j < cols; j++) {
      const column = a + j * leading;
      let squares: f64;
      if (rank > 0) {
        const re = dot(rows, latest, qPlane, column, plane);
        put(at(r + j * rLeading, rank - 1), rPlane, re, dotImag);
        squares = axpySquares(rows, -re, -dotImag, latest, qPlane, column, plane);
      } else {
        squares = sumOfSquares(rows, column, plane);
      }
      total += squares;
      if (squares > largest) {
        largest = squares;
        pivot = column;
      }
    }
    if (rank == 0) bound = max(bound, relative * relative * total);
    if (total <= bound || rank == mostRank) return rank;

    const next = q + rank * qLeading;
    clear(rows, next, qPlane);
    axpy(rows, 1 / sqrt(largest), 0, pivot, plane, next, qPlane);
    for (let k = 0; k < rank; k++) {
      const re = dot(rows, q + k * qLeading, qPlane, next, qPlane);
      axpy(rows, -re, -dotImag, q + k * qLeading, qPlane, next, qPlane);
    }
    const left = sumOfSquares(rows, next, qPlane);
    // The largest column was rounding error along the earlier directions: nothing new remains.
    if (left < 1e-4) return rank;
    scale(rows, 1 / sqrt(left), 0, next, qPlane);
  }
  return mostRank;
}
