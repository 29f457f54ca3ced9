import { addProduct, at } from "./vector";

const ONE = memory.data<f64>([1]);

/** A transposing copy goes this many rows at a time, so that the source's cache lines are used up. */
const TRANSPOSE_ROWS = 32;

/** target ← alpha·source + beta·target; a source at address 0 is all ones. */
export function add(
  rows: i32,
  cols: i32,
  alpha: f64,
  source: usize,
  sourceDown: usize,
  sourceAcross: usize,
  beta: f64,
  target: usize,
  targetDown: usize,
  targetAcross: usize,
): void {
  if (!source) return add(rows, cols, alpha, ONE, 0, 0, beta, target, targetDown, targetAcross);
  if (sourceDown == (-8 as usize) && rows > 0) {
    const last = rows - 1;
    // prettier-ignore
    return add(rows, cols, alpha, source + last * sourceDown, 8, sourceAcross,
      beta, target + last * targetDown, -targetDown, targetAcross);
  }
  if (targetDown != 8 && targetAcross == 8 && cols > 1) {
    return add(cols, rows, alpha, source, sourceAcross, sourceDown, beta, target, 8, targetDown);
  }
  if (sourceDown == 8 && targetDown == 8) {
    for (let j = 0; j < cols; j++) addColumn(rows, alpha, source + j * sourceAcross, beta, target + j * targetAcross);
    return;
  }
  const paired = sourceAcross == 8 && (targetDown == 8 || targetDown == (-8 as usize)) ? cols & ~1 : 0;
  for (let first = 0; first < rows; first += TRANSPOSE_ROWS) {
    const count = min(TRANSPOSE_ROWS, rows - first);
    for (let j = 0; j < paired; j += 2) {
      const to = target + first * targetDown + j * targetAcross;
      transposeTwo(count, alpha, at(source + first * sourceDown, j), sourceDown, beta, to, targetDown, targetAcross);
    }
    for (let j = paired; j < cols; j++) {
      let from = source + first * sourceDown + j * sourceAcross;
      let to = target + first * targetDown + j * targetAcross;
      for (let i = 0; i < count; i++, from += sourceDown, to += targetDown) addEntry(alpha, from, beta, to);
    }
  }
}

/** Two columns, whose entries lie side by side in the source, in squares of 2×2. The target may run backwards. */
function transposeTwo(
  count: i32,
  alpha: f64,
  from: usize,
  fromDown: usize,
  beta: f64,
  to: usize,
  toDown: usize,
  toAcross: usize,
): void {
  if (toDown != 8) {
    from += (count - 1) * fromDown;
    fromDown = -fromDown;
    to += (count - 1) * toDown;
  }
  for (; count > 0; count -= 2, from += 2 * fromDown, to += 16) {
    const upper = v128.load(from);
    const lower = count > 1 ? v128.load(from + fromDown) : upper;
    inline.always(storePair(to, count, alpha, v128.shuffle<f64>(upper, lower, 0, 2), beta));
    inline.always(storePair(to + toAcross, count, alpha, v128.shuffle<f64>(upper, lower, 1, 3), beta));
  }
}

function addEntry(alpha: f64, from: usize, beta: f64, to: usize): void {
  const value = alpha * load<f64>(from);
  store<f64>(to, beta == 0 ? value : value + beta * load<f64>(to));
}

function addColumn(n: i32, alpha: f64, from: usize, beta: f64, to: usize): void {
  const a = f64x2.splat(alpha);
  const b = f64x2.splat(beta);
  const stop = at(from, n & ~1);
  if (beta == 0) {
    for (const long = at(from, n & ~7); from < long; from += 64, to += 64) {
      v128.store(to, f64x2.mul(a, v128.load(from)));
      v128.store(to, f64x2.mul(a, v128.load(from, 16)), 16);
      v128.store(to, f64x2.mul(a, v128.load(from, 32)), 32);
      v128.store(to, f64x2.mul(a, v128.load(from, 48)), 48);
    }
    for (; from < stop; from += 16, to += 16) v128.store(to, f64x2.mul(a, v128.load(from)));
  } else {
    for (; from < stop; from += 16, to += 16)
      v128.store(to, addProduct(f64x2.mul(a, v128.load(from)), b, v128.load(to)));
  }
  if (n & 1) addEntry(alpha, from, beta, to);
}

export function swap(x: usize, y: usize): void {
  const held = load<f64>(x);
  store<f64>(x, load<f64>(y));
  store<f64>(y, held);
}

export function swapRows(cols: i32, a: usize, leading: usize, count: i32, pivots: usize, offset: i32): void {
  for (let j = 0; j < count; j++) {
    const row = at(a, offset + j);
    const other = at(a, load<f64>(at(pivots, j)) as i32);
    if (row != other) for (let c = 0; c < cols; c++) swap(row + c * leading, other + c * leading);
  }
}

/** c ← alpha·[top; low] + beta·c, on the first `height` of these four entries. */
export function storeColumn(c: usize, height: i32, alpha: f64, top: v128, low: v128, beta: f64): void {
  inline.always(storePair(c, height, alpha, top, beta));
  if (height > 2) inline.always(storePair(c + 16, height - 2, alpha, low, beta));
}

function storePair(c: usize, count: i32, alpha: f64, sums: v128, beta: f64): void {
  sums = f64x2.mul(f64x2.splat(alpha), sums);
  if (count > 1) {
    v128.store(c, beta == 0 ? sums : addProduct(sums, f64x2.splat(beta), v128.load(c)));
  } else {
    v128.store64_lane(c, beta == 0 ? sums : addProduct(sums, f64x2.splat(beta), v128.load64_zero(c)), 0);
  }
}
