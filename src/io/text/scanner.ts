import { InputError } from "../../matrix/errors.js";
import { located, printable } from "../messages.js";
import { BulkReader, type LineLayout } from "./bulk.js";
import { byteAt, END, NumberReader, POINT } from "./number-reader.js";

const TAB = 9;
const LINE_FEED = 10;
const FORM_FEED = 12;
const CARRIAGE_RETURN = 13;
const SPACE = 32;
const HASH = 35;
const PERCENT = 37;

/** Longer than any number written out in full, or any header line. */
const MAX_TOKEN_BYTES = 2000;

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

const isBlank = (byte: number): boolean => byte === SPACE || byte === TAB || byte === FORM_FEED;
const isLineEnd = (byte: number): boolean => byte === LINE_FEED || byte === CARRIAGE_RETURN || byte === END;
const isComment = (byte: number): boolean => byte === PERCENT || byte === HASH;
const endsToken = (byte: number): boolean => isBlank(byte) || isLineEnd(byte) || isComment(byte);

/**
 * Reads lines of numbers separated by blanks, straight from the bytes. Lines end in LF, CRLF or CR; a comment runs
 * from % or # to the end of its line. The parameter `what` names a value in messages.
 */
export class Scanner {
  private at = 0;
  private line = 1;
  private readonly numbers: NumberReader;

  constructor(private readonly text: Uint8Array) {
    this.numbers = new NumberReader(text);
  }

  /** Runs `parse`, and puts the line that it had reached into any error. */
  static run<T>(text: Uint8Array, parse: (scanner: Scanner) => T): T {
    const scanner = new Scanner(text);
    try {
      return parse(scanner);
    } catch (cause) {
      throw located(`line ${scanner.line}`, cause);
    }
  }

  /** Moves past blank lines and comments to the next value. False at the end of the text. */
  nextLine(): boolean {
    while (isComment(this.skipBlankLines())) this.skipLine();
    return this.at < this.text.length;
  }

  /** The next comment, if one comes before the next value. The scanner stays on its line. */
  nextComment(): string | undefined {
    return isComment(this.skipBlankLines()) ? this.restOfLine() : undefined;
  }

  /** The next lines that hold values, without their comments, to tell a format by. The scanner does not move. */
  peekLines(count: number): string[] {
    const ahead = this.copy();
    const lines: string[] = [];
    while (lines.length < count && ahead.nextLine()) lines.push(ahead.restOfLine().split(/[%#]/)[0].trim());
    return lines;
  }

  /** How many lines with values are left. The scanner does not move. */
  countLines(): number {
    const ahead = this.copy();
    let count = 0;
    for (; ahead.nextLine(); count++) ahead.skipLine();
    return count;
  }

  /** Room for the `count` records that a header promises, but for no more than the text can hold. */
  capacityFor(count: number, valuesPerRecord: number): number {
    return Math.min(count, Math.ceil((this.text.length - this.at) / (2 * valuesPerRecord)));
  }

  /** Moves to the line of the next record, after `done` of the `count` that a header promised. */
  nextRecord(done: number, count: number, what: string): void {
    if (!this.nextLine()) throw new InputError(`the file ends after ${done} of its ${count} ${what}`);
  }

  /**
   * Reads `count` records, a line each. Plain lines go straight into the arrays of `layout`, if there is one, and
   * `readOne` is called for each of the others, with the scanner on its line.
   */
  readRecords(count: number, what: string, layout: LineLayout | undefined, readOne: (k: number) => void): void {
    const bulk = layout && BulkReader.for(this.text);
    for (let k = 0; k < count;) {
      this.nextRecord(k, count, what);
      const read = bulk ? bulk.read(this.at, layout, k, count) : 0;
      if (bulk && read > 0) {
        this.at = bulk.end;
        this.line += read;
        k += read;
      } else {
        readOne(k++);
        this.endLine();
      }
    }
  }

  endRecords(count: number, what: string): void {
    if (this.nextLine()) throw new InputError(`there are more ${what} than the ${count} that the header promises`);
  }

  /** Requires that the line hold no more values. */
  endLine(): void {
    if (endsToken(this.skipBlanks())) return;
    throw new InputError(`expected the end of the line, but found "${printable(this.token())}"`);
  }

  /** A count or an index. Programs that keep all columns in one array write those as 3.0 or 3e0, which passes. */
  wholeNumber(what: string): number {
    this.skipBlanks();
    let value = this.numbers.whole(this.at);
    if (this.numbers.end > this.at && this.takeToken()) return value;
    value = this.number(what);
    if (Number.isInteger(value) && value >= 0) return value;
    throw new InputError(`${what} must be a whole number without a sign, not ${value}`);
  }

  /** A real number as C or Fortran prints it, correctly rounded. */
  number(what: string): number {
    this.skipBlanks();
    const value = this.numbers.real(this.at, POINT);
    return !Number.isNaN(value) && this.takeToken() ? value : this.unusualNumber(what);
  }

  /** Moves past the number that was just read, if nothing clings to it. */
  private takeToken(): boolean {
    const { end } = this.numbers;
    if (!endsToken(byteAt(this.text, end))) return false;
    this.at = end;
    return true;
  }

  /** What `number` leaves to the engine's own parser: hard roundings, rare spellings and mistakes. */
  private unusualNumber(what: string): number {
    const token = this.token();
    if (token === "") throw new InputError(`${what} is missing`);
    if (token.length > MAX_TOKEN_BYTES) throw new InputError(`${what} is past the limit of ${MAX_TOKEN_BYTES} digits`);
    if (/^[+-]?nan$/i.test(token)) return NaN;
    if (/^[+-]?inf(inity)?$/i.test(token)) return token.startsWith("-") ? -Infinity : Infinity;
    // Fortran drops the letter to make room for an exponent of three digits: 1.0-101.
    const spelled = token.replace(/^([+-]?\d*\.\d*)([+-]\d{3})$/, "$1e$2").replace(/d/i, "e");
    if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(spelled)) {
      const advice = token.includes(",") ? "; use a decimal point, and blanks between values" : "";
      throw new InputError(`${what} must be a number, not "${printable(token)}"${advice}`);
    }
    const value = Number(spelled);
    if (!Number.isFinite(value)) throw new InputError(`${what}, ${printable(token)}, is too large for f64`);
    return value;
  }

  private token(): string {
    const start = this.at;
    while (!endsToken(byteAt(this.text, this.at))) this.at++;
    return this.textFrom(start);
  }

  private restOfLine(): string {
    const start = this.at;
    this.skipLine();
    return this.textFrom(start);
  }

  private textFrom(start: number): string {
    return decoder.decode(this.text.subarray(start, Math.min(this.at, start + MAX_TOKEN_BYTES + 1)));
  }

  private copy(): Scanner {
    const copy = new Scanner(this.text);
    copy.at = this.at;
    return copy;
  }

  private skipLine(): void {
    while (!isLineEnd(byteAt(this.text, this.at))) this.at++;
  }

  /** Returns the byte that it stops at. */
  private skipBlanks(): number {
    let byte = byteAt(this.text, this.at);
    while (isBlank(byte)) byte = byteAt(this.text, ++this.at);
    return byte;
  }

  /** Returns the byte that it stops at. */
  private skipBlankLines(): number {
    for (; ; this.at++) {
      const byte = this.skipBlanks();
      if (byte !== LINE_FEED && byte !== CARRIAGE_RETURN) return byte;
      if (byte === LINE_FEED || byteAt(this.text, this.at + 1) !== LINE_FEED) this.line++;
    }
  }
}
