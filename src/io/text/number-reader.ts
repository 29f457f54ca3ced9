import { viewOf } from "../bytes.js";
import { EXACT_DIGITS, nearestDouble } from "./decimal.js";

export const END = -1;
export const POINT = 46;
export const MINUS = 45;
/** As the byte of the decimal mark, it admits whole numbers only. */
export const NO_MARK = 256;
const PLUS = 43;
const ZERO = 48;
const LETTER_D = 100;
const LETTER_E = 101;
const LOWER_CASE = 32;

/** A `leading` part below these has room for another digit, or for four. */
const ROOM_FOR_ONE = 10 ** (EXACT_DIGITS - 1);
const ROOM_FOR_FOUR = 10 ** (EXACT_DIGITS - 4);

export const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

/** Reading past the end of a typed array would make the engine drop its fast code. */
export const byteAt = (text: Uint8Array, at: number): number => (at < text.length ? text[at] : END);

/** The number that four bytes spell, the first in the lowest bits, or -1 unless all are digits. */
function fourDigits(word: number): number {
  const digits = (word - 0x30303030) | 0;
  if (((digits | (word + 0x46464646)) & 0x80808080) !== 0) return -1;
  const pairs = (Math.imul(digits, 10) + (digits >> 8)) & 0x00ff00ff;
  return 100 * (pairs & 0xff) + (pairs >> 16);
}

/** The usual spellings of numbers, read straight from the bytes. Each method leaves in `end` where it stopped. */
export class NumberReader {
  end = 0;
  private readonly view: DataView;

  constructor(private readonly text: Uint8Array) {
    this.view = viewOf(text);
  }

  /** Digits only; 0 if there are none. */
  whole(at: number): number {
    const { text } = this;
    let value = 0;
    for (let byte = byteAt(text, at); isDigit(byte); byte = byteAt(text, ++at)) value = 10 * value + (byte - ZERO);
    this.end = at;
    return value;
  }

  /** As C or Fortran prints it, with the byte `mark` for the point, correctly rounded. NaN if in any doubt. */
  real(at: number, mark: number): number {
    const { text, view } = this;
    let byte = byteAt(text, at);
    const sign = byte === MINUS ? -1 : 1;
    if (byte === MINUS || byte === PLUS) byte = byteAt(text, ++at);
    const start = at;
    let point = -1;
    let leading = 0;
    let trailing = 0;
    let trailingDigits = 0;
    let exponent = 0;
    for (; ; byte = byteAt(text, ++at)) {
      if (!isDigit(byte)) {
        if (byte !== mark || point >= 0) break;
        point = at;
        for (; leading < ROOM_FOR_FOUR && at + 5 <= text.length; at += 4) {
          const four = fourDigits(view.getInt32(at + 1, true));
          if (four < 0) break;
          leading = 10_000 * leading + four;
        }
      } else if (leading < ROOM_FOR_ONE) {
        leading = 10 * leading + (byte - ZERO);
      } else if (trailingDigits < EXACT_DIGITS) {
        trailing = 10 * trailing + (byte - ZERO);
        trailingDigits++;
      } else {
        exponent++;
      }
    }
    this.end = at;
    if (at - start === (point < 0 ? 0 : 1)) return NaN;
    if (point >= 0) exponent -= at - point - 1;
    if ((byte | LOWER_CASE) === LETTER_E || (byte | LOWER_CASE) === LETTER_D) {
      byte = byteAt(text, ++at);
      if (byte === MINUS || byte === PLUS) at++;
      exponent += (byte === MINUS ? -1 : 1) * this.whole(at);
      if (this.end === at) return NaN;
    }
    return sign * nearestDouble(leading, trailing, trailingDigits, exponent);
  }
}
