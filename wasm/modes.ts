import { at, put } from "./vector";

/** Runs along the target's first mode are this short, so that the lines which they read stay in the cache. */
const RUN = 32;

/** Copies a tensor with its modes in a new order. Each side is a matrix that holds the entries column by column. */
export function permuteModes(
  size0: i32,
  size1: i32,
  size2: i32,
  size3: i32,
  stride0: i32,
  stride1: i32,
  stride2: i32,
  stride3: i32,
  source: usize,
  sourceRows: i32,
  sourceLeading: usize,
  target: usize,
  targetRows: i32,
  targetLeading: usize,
): void {
  const down = stride0 % sourceRows;
  const across = ((stride0 / sourceRows) as usize) * sourceLeading;
  for (let outer = 0; outer < size2 * size3; outer++) {
    const base = (outer % size2) * stride2 + (outer / size2) * stride3;
    for (let first = 0; first < size0; first += RUN) {
      const count = min(RUN, size0 - first);
      for (let second = 0; second < size1; second++) {
        const from = base + second * stride1 + first * stride0;
        const to = first + size0 * (second + size1 * outer);
        let fromRow = from % sourceRows;
        let fromColumn = source + ((from / sourceRows) as usize) * sourceLeading;
        let toRow = to % targetRows;
        let toColumn = target + ((to / targetRows) as usize) * targetLeading;
        for (let k = 0; k < count; k++) {
          store<f64>(at(toColumn, toRow), load<f64>(at(fromColumn, fromRow)));
          fromRow += down;
          fromColumn += across;
          if (fromRow >= sourceRows) {
            fromRow -= sourceRows;
            fromColumn += sourceLeading;
          }
          if (++toRow == targetRows) {
            toRow = 0;
            toColumn += targetLeading;
          }
        }
      }
    }
  }
}

/** x(i, j) ← x(i, j)/(rowTerms(i) + colTerms(j mod period) + shift), or zero where that sum is. */
export function divideBySums(
  rows: i32,
  cols: i32,
  period: i32,
  shift: f64,
  x: usize,
  leading: usize,
  plane: usize,
  rowTerms: usize,
  rowPlane: usize,
  colTerms: usize,
  colPlane: usize,
): void {
  for (let j = 0; j < cols; j++, x += leading) {
    const term = at(colTerms, j % period);
    const offset = load<f64>(term) + shift;
    if (!plane) {
      for (let i = 0; i < rows; i++) {
        const sum = load<f64>(at(rowTerms, i)) + offset;
        store<f64>(at(x, i), sum == 0 ? 0 : load<f64>(at(x, i)) / sum);
      }
      continue;
    }
    for (let i = 0; i < rows; i++) {
      const sumRe = load<f64>(at(rowTerms, i)) + offset;
      const sumIm = load<f64>(at(rowTerms, i) + rowPlane) + load<f64>(term + colPlane);
      const square = sumRe * sumRe + sumIm * sumIm;
      const weight = square == 0 ? 0 : 1 / square;
      const re = load<f64>(at(x, i));
      const im = load<f64>(at(x, i) + plane);
      put(at(x, i), plane, (re * sumRe + im * sumIm) * weight, (im * sumRe - re * sumIm) * weight);
    }
  }
}
