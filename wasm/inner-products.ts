// The product aᵀ·b of two matrices with contiguous columns. The lanes run along the sums, so nothing is packed.
import { storeColumn } from "./copy";
import { addProduct, at } from "./vector";

/** So many rows of two narrow operands stay in the first cache. */
const BLOCK_DEPTH = 256;

/** c ← alpha·aᵀ·b + beta·c, in tiles of 4×2. A tile that overhangs repeats the last column of a or b. */
export function innerProducts(
  rows: i32,
  cols: i32,
  depth: i32,
  alpha: f64,
  a: usize,
  aApart: usize,
  b: usize,
  bApart: usize,
  beta: f64,
  c: usize,
  cAcross: usize,
): void {
  for (let p = 0; p < depth; p += BLOCK_DEPTH) {
    const steps = min(BLOCK_DEPTH, depth - p);
    for (let i = 0; i < rows; i += 4) {
      // prettier-ignore
      tileRow(min(4, rows - i), cols, steps, alpha, at(a + i * aApart, p), aApart, at(b, p), bApart,
        p == 0 ? beta : 1, at(c, i), cAcross);
    }
  }
}

function tileRow(
  height: i32,
  cols: i32,
  steps: i32,
  alpha: f64,
  a: usize,
  aApart: usize,
  b: usize,
  bApart: usize,
  beta: f64,
  c: usize,
  cAcross: usize,
): void {
  const stop = at(a, steps & ~1);
  for (; cols > 0; cols -= 2, b += 2 * bApart, c += 2 * cAcross) {
    let a0 = a;
    let a1 = height > 1 ? a0 + aApart : a0;
    let a2 = height > 2 ? a1 + aApart : a1;
    let a3 = height > 3 ? a2 + aApart : a2;
    let b0 = b;
    let b1 = cols > 1 ? b + bApart : b;
    let left0 = f64x2.splat(0);
    let left1 = left0;
    let left2 = left0;
    let left3 = left0;
    let right0 = left0;
    let right1 = left0;
    let right2 = left0;
    let right3 = left0;
    if (steps & 1) {
      const last = at(0, steps - 1);
      const x = v128.load64_zero(b0 + last);
      const y = v128.load64_zero(b1 + last);
      left0 = f64x2.mul(x, v128.load64_zero(a0 + last));
      right0 = f64x2.mul(y, v128.load64_zero(a0 + last));
      left1 = f64x2.mul(x, v128.load64_zero(a1 + last));
      right1 = f64x2.mul(y, v128.load64_zero(a1 + last));
      left2 = f64x2.mul(x, v128.load64_zero(a2 + last));
      right2 = f64x2.mul(y, v128.load64_zero(a2 + last));
      left3 = f64x2.mul(x, v128.load64_zero(a3 + last));
      right3 = f64x2.mul(y, v128.load64_zero(a3 + last));
    }
    for (; a0 < stop; a0 += 16, a1 += 16, a2 += 16, a3 += 16, b0 += 16, b1 += 16) {
      const x = v128.load(b0);
      const y = v128.load(b1);
      let entries = v128.load(a0);
      left0 = addProduct(left0, entries, x);
      right0 = addProduct(right0, entries, y);
      entries = v128.load(a1);
      left1 = addProduct(left1, entries, x);
      right1 = addProduct(right1, entries, y);
      entries = v128.load(a2);
      left2 = addProduct(left2, entries, x);
      right2 = addProduct(right2, entries, y);
      entries = v128.load(a3);
      left3 = addProduct(left3, entries, x);
      right3 = addProduct(right3, entries, y);
    }
    inline.always(storeColumn(c, height, alpha, lanesAdded(left0, left1), lanesAdded(left2, left3), beta));
    if (cols == 1) break;
    inline.always(
      storeColumn(c + cAcross, height, alpha, lanesAdded(right0, right1), lanesAdded(right2, right3), beta),
    );
  }
}

/** The sum of the lanes of x, beside that of y. */
function lanesAdded(x: v128, y: v128): v128 {
  return f64x2.add(v128.shuffle<f64>(x, y, 0, 2), v128.shuffle<f64>(x, y, 1, 3));
}
