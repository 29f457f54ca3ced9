// Operations on contiguous real or complex vectors, from which the panel kernels are built.

/** The imaginary part of the last `dot`. */
export let dotImag: f64 = 0;

export function at(base: usize, index: i32): usize {
  return base + ((index as usize) << 3);
}

export function imagAt(address: usize, plane: usize): f64 {
  return plane ? load<f64>(address + plane) : 0;
}

export function put(address: usize, plane: usize, re: f64, im: f64): void {
  store<f64>(address, re);
  if (plane) store<f64>(address + plane, im);
}

/** sum + a·b, with one rounding or two. */
export function addProduct(sum: v128, a: v128, b: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return f64x2.relaxed_madd(a, b, sum);
  return f64x2.add(sum, f64x2.mul(a, b));
}

/** sum − a·b, likewise. */
export function lessProduct(sum: v128, a: v128, b: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return f64x2.relaxed_nmadd(a, b, sum);
  return f64x2.sub(sum, f64x2.mul(a, b));
}

export function sumLanes(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

function realDot(n: i32, x: usize, y: usize): f64 {
  const end = at(x, n);
  let s0 = f64x2.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  for (const stop = at(x, n & ~7); x < stop; x += 64, y += 64) {
    s0 = addProduct(s0, v128.load(x), v128.load(y));
    s1 = addProduct(s1, v128.load(x, 16), v128.load(y, 16));
    s2 = addProduct(s2, v128.load(x, 32), v128.load(y, 32));
    s3 = addProduct(s3, v128.load(x, 48), v128.load(y, 48));
  }
  for (; x + 8 < end; x += 16, y += 16) s0 = addProduct(s0, v128.load(x), v128.load(y));
  const sum = sumLanes(f64x2.add(f64x2.add(s0, s1), f64x2.add(s2, s3)));
  return x < end ? sum + load<f64>(x) * load<f64>(y) : sum;
}

function realAxpy(n: i32, alpha: f64, x: usize, y: usize): void {
  const end = at(x, n);
  const a = f64x2.splat(alpha);
  for (const stop = at(x, n & ~7); x < stop; x += 64, y += 64) {
    v128.store(y, addProduct(v128.load(y), a, v128.load(x)));
    v128.store(y, addProduct(v128.load(y, 16), a, v128.load(x, 16)), 16);
    v128.store(y, addProduct(v128.load(y, 32), a, v128.load(x, 32)), 32);
    v128.store(y, addProduct(v128.load(y, 48), a, v128.load(x, 48)), 48);
  }
  for (; x + 8 < end; x += 16, y += 16) v128.store(y, addProduct(v128.load(y), a, v128.load(x)));
  if (x < end) store<f64>(y, load<f64>(y) + alpha * load<f64>(x));
}

/** The real part of xᴴy; the imaginary part goes to `dotImag`. */
export function dot(n: i32, x: usize, xPlane: usize, y: usize, yPlane: usize): f64 {
  if (!xPlane) {
    dotImag = 0;
    return realDot(n, x, y);
  }
  dotImag = realDot(n, x, y + yPlane) - realDot(n, x + xPlane, y);
  return realDot(n, x, y) + realDot(n, x + xPlane, y + yPlane);
}

export function sumOfSquares(n: i32, x: usize, plane: usize): f64 {
  return realDot(n, x, x) + (plane ? realDot(n, x + plane, x + plane) : 0);
}

/** y ← y + (re + i·im)·x */
export function axpy(n: i32, re: f64, im: f64, x: usize, xPlane: usize, y: usize, yPlane: usize): void {
  if (!xPlane) return realAxpy(n, re, x, y);
  const a = f64x2.splat(re);
  const b = f64x2.splat(im);
  const end = at(x, n);
  for (; x + 8 < end; x += 16, y += 16) {
    const xr = v128.load(x);
    const xi = v128.load(x + xPlane);
    v128.store(y, lessProduct(addProduct(v128.load(y), a, xr), b, xi));
    v128.store(y + yPlane, addProduct(addProduct(v128.load(y + yPlane), a, xi), b, xr));
  }
  if (x < end) {
    const xr = load<f64>(x);
    const xi = load<f64>(x + xPlane);
    put(y, yPlane, load<f64>(y) + re * xr - im * xi, load<f64>(y + yPlane) + re * xi + im * xr);
  }
}

/** As `axpy`; returns the new ‖y‖². A real y is read once for both. */
export function axpySquares(n: i32, re: f64, im: f64, x: usize, xPlane: usize, y: usize, yPlane: usize): f64 {
  const a = f64x2.splat(re);
  let s0 = f64x2.splat(0);
  let s1 = s0;
  const done = xPlane ? 0 : n & ~3;
  for (const stop = at(x, done); x < stop; x += 32, y += 32) {
    const first = addProduct(v128.load(y), a, v128.load(x));
    const second = addProduct(v128.load(y, 16), a, v128.load(x, 16));
    v128.store(y, first);
    v128.store(y, second, 16);
    s0 = addProduct(s0, first, first);
    s1 = addProduct(s1, second, second);
  }
  const squares = sumLanes(f64x2.add(s0, s1));
  if (done == n) return squares;
  axpy(n - done, re, im, x, xPlane, y, yPlane);
  return squares + sumOfSquares(n - done, y, yPlane);
}

/** x ← (re + i·im)·x */
export function scale(n: i32, re: f64, im: f64, x: usize, plane: usize): void {
  const end = at(x, n);
  if (!plane) {
    for (; x + 8 < end; x += 16) v128.store(x, f64x2.mul(f64x2.splat(re), v128.load(x)));
  }
  for (; x < end; x += 8) {
    const xr = load<f64>(x);
    const xi = imagAt(x, plane);
    put(x, plane, re * xr - im * xi, re * xi + im * xr);
  }
}

export function clear(n: i32, x: usize, plane: usize): void {
  memory.fill(x, 0, (n as usize) << 3);
  if (plane) memory.fill(x + plane, 0, (n as usize) << 3);
}

/** |re + i·im|, without overflow or underflow. */
export function modulus(re: f64, im: f64): f64 {
  if (im == 0) return abs(re);
  const larger = max(abs(re), abs(im));
  const ratio = min(abs(re), abs(im)) / larger;
  return larger * sqrt(1 + ratio * ratio);
}

/** Below this, a number is zero to the factorizations: its reciprocal could overflow. */
export const TINY: f64 = 1e-290;

/** The 2-norm, without overflow or underflow. */
export function norm(n: i32, x: usize, plane: usize): f64 {
  const squares = sumOfSquares(n, x, plane);
  if (squares > 1e-250 && squares < 1e300) return sqrt(squares);
  const factor: f64 = squares < 1 ? 1e200 : 1e-200;
  let sum: f64 = 0;
  for (let i = 0; i < n; i++) {
    const re = factor * load<f64>(at(x, i));
    const im = factor * imagAt(at(x, i), plane);
    sum += re * re + im * im;
  }
  return sqrt(sum) / factor;
}

export function columnNorms(rows: i32, cols: i32, a: usize, leading: usize, plane: usize, norms: usize): void {
  for (let j = 0; j < cols; j++) store<f64>(at(norms, j), norm(rows, a + j * leading, plane));
}
