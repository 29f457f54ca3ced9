// The matrix product, blocked as by Goto and van de Geijn (2008) around one 4×4 register tile.
// A is packed into slivers of four rows, unless B is too narrow to repay that. B is read entry by entry into both
// lanes, so it needs packing only when its columns are not contiguous.
import { add, storeColumn } from "./copy";
import { innerProducts } from "./inner-products";
import { PACKED_A, PACKED_B, scratch } from "./scratch";
import { addProduct, at, axpy, dot } from "./vector";

/** scratch.ts has room for blocks of this size. */
const BLOCK_ROWS = 128;
const BLOCK_DEPTH = 256;

/** Up to so many columns of B, a transposed A is read where it is; a plain one, with its shorter runs, up to fewer. */
const NARROW = 16;
const VERY_NARROW = 8;

/** Sums of fewer terms do not repay adding up the lanes, and more columns of A than `SHALLOW` outrun the prefetcher. */
const SHORT = 24;
const SHALLOW = 64;

/** c ← alpha·a·b + beta·c */
export function product(
  rows: i32,
  cols: i32,
  depth: i32,
  alpha: f64,
  a: usize,
  aDown: usize,
  aAcross: usize,
  b: usize,
  bDown: usize,
  bAcross: usize,
  beta: f64,
  c: usize,
  cDown: usize,
  cAcross: usize,
): void {
  if (depth == 0) return add(rows, cols, 0, 0, 0, 0, beta, c, cDown, cAcross);
  if (cDown != 8 && cAcross == 8) {
    return product(cols, rows, depth, alpha, b, bAcross, bDown, a, aAcross, aDown, beta, c, 8, cDown);
  }
  const alongSums = aDown != 8 && aAcross == 8 && bDown == 8;
  if (cols == 1 && (aDown == 8 || alongSums))
    return timesVector(rows, depth, alpha, a, aDown, aAcross, b, bDown, beta, c);
  if (alongSums && cols <= NARROW && (depth >= SHORT || cols == 2)) {
    return innerProducts(rows, cols, depth, alpha, a, aDown, b, bAcross, beta, c, cAcross);
  }
  const inPlace = aDown == 8 && cols <= VERY_NARROW && depth <= SHALLOW;
  for (let p = 0; p < depth; p += BLOCK_DEPTH) {
    const steps = min(BLOCK_DEPTH, depth - p);
    const kept = p == 0 ? beta : 1;
    for (let i = 0; i < rows; i += BLOCK_ROWS) {
      const height = min(BLOCK_ROWS, rows - i);
      const block = a + i * aDown + p * aAcross;
      const direct = inPlace ? height & ~3 : 0;
      packA(height - direct, steps, block + direct * aDown, aDown, aAcross);
      for (let j = 0; j < cols; j += 4) {
        const width = min(4, cols - j);
        let columns = b + p * bDown + j * bAcross;
        let apart = bAcross;
        if (bDown != 8) {
          apart = BLOCK_DEPTH * 8;
          add(steps, width, 1, columns, bDown, bAcross, 0, scratch + PACKED_B, 8, apart);
          columns = scratch + PACKED_B;
        }
        const target = at(c + j * cAcross, i);
        tiles(direct, width, steps, alpha, block, aAcross, 32, columns, apart, kept, target, cAcross);
        // prettier-ignore
        tiles(height - direct, width, steps, alpha, scratch + PACKED_A, 32, (steps as usize) << 5,
          columns, apart, kept, at(target, direct), cAcross);
      }
    }
  }
}

/** With one column, three quarters of a tile would be idle. */
function timesVector(
  rows: i32,
  depth: i32,
  alpha: f64,
  a: usize,
  aDown: usize,
  aAcross: usize,
  x: usize,
  xDown: usize,
  beta: f64,
  y: usize,
): void {
  if (beta != 1) add(rows, 1, 0, 0, 0, 0, beta, y, 8, 0);
  if (aDown == 8) {
    for (let p = 0; p < depth; p++) axpy(rows, alpha * load<f64>(x + p * xDown), 0, a + p * aAcross, 0, y, 0);
  } else {
    for (let i = 0; i < rows; i++)
      store<f64>(at(y, i), load<f64>(at(y, i)) + alpha * dot(depth, a + i * aDown, 0, x, 0));
  }
}

/** A last sliver that is short repeats its final row; what that yields is never stored. */
function packA(height: i32, steps: i32, a: usize, down: usize, across: usize): void {
  const sliverBytes = (steps as usize) << 5;
  let i = 0;
  if (down == 8) {
    i = height & ~3;
    for (let p = 0; p < steps; p++) {
      let to = scratch + PACKED_A + ((p as usize) << 5);
      for (let from = a + p * across, stop = at(from, i); from < stop; from += 32, to += sliverBytes) {
        v128.store(to, v128.load(from));
        v128.store(to, v128.load(from, 16), 16);
      }
    }
  }
  for (; i < height; i += 4) {
    let from = a + i * down;
    const second = min(1, height - 1 - i) * down;
    const third = min(2, height - 1 - i) * down;
    const fourth = min(3, height - 1 - i) * down;
    for (
      let to = scratch + PACKED_A + (i >> 2) * sliverBytes, stop = to + sliverBytes;
      to < stop;
      to += 32, from += across
    ) {
      v128.store(to, v128.load64_lane(from + second, v128.load64_zero(from), 1));
      v128.store(to, v128.load64_lane(from + fourth, v128.load64_zero(from + third), 1), 16);
    }
  }
}

/**
 * Tiles of 4×4, one below the other. Eight sums, two entries of A and one of B fit 16 registers. Four rows of A are
 * `aStep` from those of the next column, and `aSliver` from the next four. Columns past `width` repeat the last.
 */
function tiles(
  height: i32,
  width: i32,
  steps: i32,
  alpha: f64,
  sliver: usize,
  aStep: usize,
  aSliver: usize,
  b: usize,
  apart: usize,
  beta: f64,
  c: usize,
  cAcross: usize,
): void {
  const stop = at(b, steps);
  for (; height > 0; height -= 4, c += 32, sliver += aSliver) {
    let top0 = f64x2.splat(0);
    let top1 = top0;
    let top2 = top0;
    let top3 = top0;
    let low0 = top0;
    let low1 = top0;
    let low2 = top0;
    let low3 = top0;
    let b0 = b;
    let b1 = width > 1 ? b0 + apart : b0;
    let b2 = width > 2 ? b1 + apart : b1;
    let b3 = width > 3 ? b2 + apart : b2;
    let a = sliver;
    do {
      const top = v128.load(a);
      const low = v128.load(a, 16);
      let entry = v128.load64_splat(b0);
      top0 = addProduct(top0, top, entry);
      low0 = addProduct(low0, low, entry);
      entry = v128.load64_splat(b1);
      top1 = addProduct(top1, top, entry);
      low1 = addProduct(low1, low, entry);
      entry = v128.load64_splat(b2);
      top2 = addProduct(top2, top, entry);
      low2 = addProduct(low2, low, entry);
      entry = v128.load64_splat(b3);
      top3 = addProduct(top3, top, entry);
      low3 = addProduct(low3, low, entry);
      a += aStep;
      b0 += 8;
      b1 += 8;
      b2 += 8;
      b3 += 8;
    } while (b0 < stop);
    // A call here would spill the sums.
    inline.always(storeColumn(c, height, alpha, top0, low0, beta));
    if (width > 1) inline.always(storeColumn(c + cAcross, height, alpha, top1, low1, beta));
    if (width > 2) inline.always(storeColumn(c + 2 * cAcross, height, alpha, top2, low2, beta));
    if (width > 3) inline.always(storeColumn(c + 3 * cAcross, height, alpha, top3, low3, beta));
  }
}
