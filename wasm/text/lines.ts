// Reads lines of indices and values in their usual spelling. It stops before any other line and leaves that to the
// host's scanner, which knows every spelling and makes the messages. The text is followed by at least 8 zero bytes.

/* eslint-disable no-loss-of-precision -- These literals are integers of 64 bits. */

const TAB: u32 = 9;
const LINE_FEED: u32 = 10;
const CARRIAGE_RETURN: u32 = 13;
const SPACE: u32 = 32;
const PLUS: u32 = 43;
const MINUS: u32 = 45;
const POINT: u32 = 46;
const ZERO: u32 = 48;

/** Where the text goes on. */
let at: usize = 0;

/** Each power of ten up to ±`mostExponent` as a head and a tail of f64; the address is that of 10⁰. */
let powers: usize = 0;
let mostExponent: i32 = 0;
let errorBound: f64 = 0;

export function usePowers(address: usize, most: i32, bound: f64): void {
  powers = address;
  mostExponent = most;
  errorBound = bound;
}

/** After the last line that was read. */
export function position(): usize {
  return at;
}

function byteAt(address: usize): u32 {
  return load<u8>(address);
}

function isBlank(byte: u32): bool {
  return byte == SPACE || byte == TAB;
}

function afterBlanks(address: usize): usize {
  while (isBlank(byteAt(address))) address++;
  return address;
}

/** From 0, or else past every size. */
function readIndex(): u32 {
  const start = afterBlanks(at);
  let next = start;
  let value: u32 = 0;
  for (let digit = byteAt(next) - ZERO; digit <= 9; digit = byteAt(++next) - ZERO) value = 10 * value + digit;
  at = next;
  return next - start <= 9 && byteAt(next) <= SPACE ? value - 1 : u32.MAX_VALUE;
}

/** The exact a·b − `product`, where `product` is a·b rounded (Dekker, 1971). */
function productError(a: f64, b: f64, product: f64): f64 {
  const aSplit = 134217729 * a;
  const bSplit = 134217729 * b;
  const aHigh = aSplit - (aSplit - a);
  const bHigh = bSplit - (bSplit - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/** The f64 nearest to digits · 10^exponent, or NaN if in doubt: `nearestDouble` of src/io/text/decimal.ts. */
function nearest(digits: u64, exponent: i32): f64 {
  if (abs(exponent) > mostExponent) return NaN;
  const lowBits: u64 = digits >> 53 == 0 ? 0 : digits & 2047;
  const head = f64(i64((digits - lowBits) >> 1)) * 2 + f64(i32(digits - lowBits) & 1);
  const power = load<f64>(powers + 16 * exponent);
  const product = head * power;
  const correction =
    productError(head, power, product) + head * load<f64>(powers + 16 * exponent, 8) + f64(i32(lowBits)) * power;
  const below = product + (correction - product * errorBound);
  return below == product + (correction + product * errorBound) ? below : NaN;
}

/** NaN for anything but a number of up to 19 significant digits. */
function readValue(): f64 {
  let next = afterBlanks(at);
  const lead = byteAt(next);
  next += usize(lead == MINUS) | usize(lead == PLUS);
  const start = next;
  let digits: u64 = 0;
  let point: usize = 0;
  for (; ; next++) {
    const digit = byteAt(next) - ZERO;
    if (digit <= 9) {
      if (digits >= 1_000_000_000_000_000_000) return NaN;
      digits = 10 * digits + digit;
      continue;
    }
    if (digit != POINT - ZERO || point != 0) break;
    point = next;
    // Eight digits at a time: neighbours merge into pairs, fours and eights.
    while (digits < 100_000_000_000) {
      const word = load<u64>(next, 1);
      let eight = word - 0x3030303030303030;
      if ((eight | (word + 0x4646464646464646)) & 0x8080808080808080) break;
      eight = (10 * eight + (eight >> 8)) & 0x00ff00ff00ff00ff;
      eight = (100 * eight + (eight >> 16)) & 0x0000ffff0000ffff;
      digits = 100_000_000 * digits + ((10_000 * eight + (eight >> 32)) & 0xffffffff);
      next += 8;
    }
  }
  if (next - start == usize(point != 0)) return NaN;
  let exponent = point == 0 ? 0 : i32(point + 1 - next);
  // Both cases of d and e.
  if ((byteAt(next) | 33) == 101) {
    const sign = byteAt(++next);
    next += usize(sign == MINUS) | usize(sign == PLUS);
    const first = next;
    let written = 0;
    for (let digit = byteAt(next) - ZERO; digit <= 9; digit = byteAt(++next) - ZERO) written = 10 * written + digit;
    if (next == first || next - first > 4) return NaN;
    exponent += sign == MINUS ? -written : written;
  }
  at = next;
  return byteAt(next) <= SPACE ? nearest(digits, exponent) * f64(1 - 2 * i32(lead == MINUS)) : NaN;
}

/**
 * Reads up to `most` lines from `start` on, and returns how many. A line has a row and a column unless `rows` is 0,
 * and then `parts` values. The results go to `out`, as four arrays of 8·`room` bytes: rows, columns, and the parts.
 */
export function readLines(
  start: usize,
  most: i32,
  rows: u32,
  cols: u32,
  parts: i32,
  stopsOnDiagonal: bool,
  out: usize,
  room: i32,
): i32 {
  let count = 0;
  for (; count < most; count++) {
    at = start;
    if (rows > 0) {
      const row = readIndex();
      const col = readIndex();
      if (row >= rows || col >= cols || (stopsOnDiagonal && row == col)) break;
      store<u32>(out + 4 * count, row);
      store<u32>(out + 8 * room + 4 * count, col);
    }
    let part = 0;
    for (; part < parts; part++) {
      const value = readValue();
      if (isNaN(value)) break;
      store<f64>(out + 8 * ((2 + part) * room + count), value);
    }
    let end = afterBlanks(at);
    if (byteAt(end) == CARRIAGE_RETURN) end++;
    if (part < parts || byteAt(end) != LINE_FEED) break;
    start = end + 1;
  }
  at = start;
  return count;
}
