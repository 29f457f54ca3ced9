// Substitution with a small triangle, on eight right-hand sides at a time held row by row.
import { add } from "./copy";
import { OWN, scratch } from "./scratch";
import { addProduct, at, imagAt, modulus, put, lessProduct, TINY } from "./vector";

const ORDER = 32;
const ROW_BYTES = 64;

/** The triangle by rows, negated, with the reciprocals of its diagonal. */
const TRIANGLE_PLANE = ORDER * ORDER * 8;
const TRIANGLE = OWN;
const SIDES_PLANE = ORDER * ROW_BYTES;
const SIDES = TRIANGLE + 2 * TRIANGLE_PLANE;

/** b ← t⁻¹b for a lower triangle t. The caller turns an upper one into this by negative strides. */
export function triangularPanel(
  order: i32,
  cols: i32,
  t: usize,
  tDown: usize,
  tAcross: usize,
  tPlane: usize,
  imSign: f64,
  unitDiagonal: bool,
  b: usize,
  bDown: usize,
  bAcross: usize,
  bPlane: usize,
): void {
  const plane: usize = tPlane ? TRIANGLE_PLANE : 0;
  for (let i = 0; i < order; i++) {
    let from = t + i * tDown;
    let to = at(scratch + TRIANGLE, i * ORDER);
    for (let j = 0; j < i; j++, from += tAcross, to += 8)
      put(to, plane, -load<f64>(from), -imSign * imagAt(from, tPlane));
    const re = unitDiagonal ? 1 : load<f64>(from);
    const im = unitDiagonal ? 0 : imSign * imagAt(from, tPlane);
    const size = modulus(re, im);
    if (size <= TINY) put(to, plane, 0, 0);
    else put(to, plane, re / size / size, -im / size / size);
  }
  for (let j = 0; j < cols; j += 8) {
    const width = min(8, cols - j);
    const sides = b + j * bAcross;
    if (width < 8) memory.fill(scratch + SIDES, 0, plane ? 2 * SIDES_PLANE : SIDES_PLANE);
    add(order, width, 1, sides, bDown, bAcross, 0, scratch + SIDES, ROW_BYTES, 8);
    if (plane) {
      add(order, width, 1, sides + bPlane, bDown, bAcross, 0, scratch + SIDES + SIDES_PLANE, ROW_BYTES, 8);
      substituteComplex(order, scratch + SIDES);
      if (width > 4) substituteComplex(order, scratch + SIDES + 32);
      add(order, width, 1, scratch + SIDES + SIDES_PLANE, ROW_BYTES, 8, 0, sides + bPlane, bDown, bAcross);
    } else {
      substituteReal(order);
    }
    add(order, width, 1, scratch + SIDES, ROW_BYTES, 8, 0, sides, bDown, bAcross);
  }
}

function substituteReal(order: i32): void {
  for (let i = 0; i < order; i++) {
    const row = scratch + SIDES + i * ROW_BYTES;
    let s0 = v128.load(row);
    let s1 = v128.load(row, 16);
    let s2 = v128.load(row, 32);
    let s3 = v128.load(row, 48);
    let entry = at(scratch + TRIANGLE, i * ORDER);
    for (let known = scratch + SIDES; known < row; known += ROW_BYTES, entry += 8) {
      const factor = v128.load64_splat(entry);
      s0 = addProduct(s0, factor, v128.load(known));
      s1 = addProduct(s1, factor, v128.load(known, 16));
      s2 = addProduct(s2, factor, v128.load(known, 32));
      s3 = addProduct(s3, factor, v128.load(known, 48));
    }
    const reciprocal = v128.load64_splat(entry);
    v128.store(row, f64x2.mul(reciprocal, s0));
    v128.store(row, f64x2.mul(reciprocal, s1), 16);
    v128.store(row, f64x2.mul(reciprocal, s2), 32);
    v128.store(row, f64x2.mul(reciprocal, s3), 48);
  }
}

/** Four of the eight right-hand sides, from `sides` on. */
function substituteComplex(order: i32, sides: usize): void {
  for (let i = 0; i < order; i++) {
    const row = sides + i * ROW_BYTES;
    let re0 = v128.load(row);
    let re1 = v128.load(row, 16);
    let im0 = v128.load(row, SIDES_PLANE);
    let im1 = v128.load(row, SIDES_PLANE + 16);
    let entry = at(scratch + TRIANGLE, i * ORDER);
    for (let known = sides; known < row; known += ROW_BYTES, entry += 8) {
      const x = v128.load64_splat(entry);
      const y = v128.load64_splat(entry, TRIANGLE_PLANE);
      let re = v128.load(known);
      let im = v128.load(known, SIDES_PLANE);
      re0 = f64x2.add(re0, realPart(x, y, re, im));
      im0 = f64x2.add(im0, imagPart(x, y, re, im));
      re = v128.load(known, 16);
      im = v128.load(known, SIDES_PLANE + 16);
      re1 = f64x2.add(re1, realPart(x, y, re, im));
      im1 = f64x2.add(im1, imagPart(x, y, re, im));
    }
    const x = v128.load64_splat(entry);
    const y = v128.load64_splat(entry, TRIANGLE_PLANE);
    v128.store(row, realPart(x, y, re0, im0));
    v128.store(row, realPart(x, y, re1, im1), 16);
    v128.store(row, imagPart(x, y, re0, im0), SIDES_PLANE);
    v128.store(row, imagPart(x, y, re1, im1), SIDES_PLANE + 16);
  }
}

/** Re (x + iy)(re + i·im) */
function realPart(x: v128, y: v128, re: v128, im: v128): v128 {
  return lessProduct(f64x2.mul(x, re), y, im);
}

/** Im (x + iy)(re + i·im) */
function imagPart(x: v128, y: v128, re: v128, im: v128): v128 {
  return addProduct(f64x2.mul(x, im), y, re);
}
