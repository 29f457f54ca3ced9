/** Cutting text into records and fields: RFC 4180 with any delimiter and line end, or columns between blanks. */
import { InputError } from "../../matrix/errors.js";
import { requireFieldsWithinLimit } from "../limits.js";
import { byteAt, END, isDigit, MINUS, NO_MARK, NumberReader } from "../text/number-reader.js";

/** As a delimiter, any run of spaces and tabs. */
export const BLANKS = " ";

const [TAB, LINE_FEED, CARRIAGE_RETURN, SPACE, QUOTE, HASH, PERCENT, BACKTICK] = [9, 10, 13, 32, 34, 35, 37, 96];

/** No number, date or name is this long, so the rest of such a field is never decoded. */
const LONGEST_FIELD = 2000;

/** Markdown's fence counts too. A spreadsheet writes a failed formula as #N/A, #DIV/0! or the like, which is no comment. */
const COMMENT_MARK = /^(?:%+|```|#+(?![A-Z/0]+[!?]|N\/A))/;

/** A sample of wide records ends after this many fields, if it has `FEWEST_SAMPLED` records by then. */
const SAMPLED_FIELDS = 2 ** 16;
const FEWEST_SAMPLED = 4;

/** The bytes of a table, in an encoding that keeps ASCII as it is. */
export interface TableText {
  readonly bytes: Uint8Array;
  readonly decoder: InstanceType<typeof TextDecoder>;
}

export interface TextRecord {
  /** Trimmed, and without their quotes. A comment has none of its mark. */
  readonly fields: string[];
  /** Where it starts, from 1. */
  readonly line: number;
  readonly isComment: boolean;
  readonly startsWithQuote: boolean;
}

class UnclosedQuote extends InputError {}

const endsLine = (byte: number): boolean => byte === LINE_FEED || byte === CARRIAGE_RETURN || byte === END;

/** Steps through the records that are not empty. A field is known by where it starts, and costs no string until asked. */
export class RecordCursor {
  /** Where the record starts, from 1. */
  line = 0;
  isComment = false;
  /** The record's fields start at the first `count` of these. */
  readonly starts: number[] = [];
  count = 0;
  private at = 0;
  private nextLine = 1;
  private readonly bytes: Uint8Array;
  private readonly separator: number;
  /** A tab, between blanks. */
  private readonly otherSeparator: number;
  private readonly numbers: NumberReader;

  constructor(
    private readonly text: TableText,
    delimiter: string,
  ) {
    this.bytes = text.bytes;
    this.separator = delimiter.charCodeAt(0);
    this.otherSeparator = delimiter === BLANKS ? TAB : this.separator;
    this.numbers = new NumberReader(text.bytes);
  }

  /** False at the end of the text. */
  next(): boolean {
    while (this.at < this.bytes.length) {
      this.cutRecord();
      if (this.hasTextFrom(0)) return true;
    }
    return false;
  }

  /** Whether one of the record's fields, from the one of this index on, is not empty. */
  hasTextFrom(first: number): boolean {
    for (let j = first; j < this.count; j++) {
      const byte = byteAt(this.bytes, this.starts[j]);
      if (this.endsField(byte)) continue;
      if ((byte > QUOTE && byte < 127) || this.field(this.starts[j], this.isComment) !== "") return true;
    }
    return false;
  }

  /** The record as strings. */
  record(): TextRecord {
    const { line, isComment, starts } = this;
    const fields = Array.from({ length: this.count }, (_, j) => this.field(starts[j], isComment));
    return { fields, line, isComment, startsWithQuote: this.bytes[starts[0]] === QUOTE };
  }

  /** The field that starts there, trimmed and without its quotes. */
  field(start: number, inComment = false): string {
    const rest = byteAt(this.bytes, start) === QUOTE && !inComment ? this.closingQuote(start) + 1 : start;
    const quoted = rest > start ? this.decode(start + 1, rest - 1).replaceAll('""', '"') : "";
    return (quoted + this.decode(rest, this.fieldEnd(rest))).trim();
  }

  /** The field that starts there, if it is a number in the usual spelling with the byte `mark` for its point; else NaN. */
  plainNumber(start: number, mark: number): number {
    if (byteAt(this.bytes, start) === QUOTE) {
      const value = this.numbers.real(start + 1, mark);
      const { end } = this.numbers;
      return byteAt(this.bytes, end) === QUOTE && this.endsField(byteAt(this.bytes, end + 1)) ? value : NaN;
    }
    const value = this.numbers.real(start, mark === this.separator ? NO_MARK : mark);
    return this.endsField(byteAt(this.bytes, this.numbers.end)) ? value : NaN;
  }

  startsWithDigit(start: number): boolean {
    const byte = byteAt(this.bytes, start);
    return isDigit(byte === MINUS ? byteAt(this.bytes, start + 1) : byte);
  }

  private cutRecord(): void {
    const { bytes, separator, starts } = this;
    this.line = this.nextLine;
    const afterMark = this.afterCommentMark(this.at);
    this.isComment = afterMark > this.at;
    let at = afterMark;
    let count = 0;
    for (; ; at++) {
      let byte = byteAt(bytes, at);
      while (byte === SPACE || (byte === TAB && separator !== TAB)) byte = byteAt(bytes, ++at);
      if (separator === SPACE && endsLine(byte)) break;
      starts[count++] = at;
      requireFieldsWithinLimit(count, this.line);
      at = this.fieldEnd(byte === QUOTE && !this.isComment ? this.skipQuoted(at) : at);
      if (endsLine(byteAt(bytes, at))) break;
    }
    this.count = count;
    this.at = at + (byteAt(bytes, at) === CARRIAGE_RETURN && byteAt(bytes, at + 1) === LINE_FEED ? 2 : 1);
    this.nextLine++;
  }

  /** `start` itself, if the line is no comment. */
  private afterCommentMark(start: number): number {
    let at = start;
    let byte = byteAt(this.bytes, at);
    while (byte === SPACE || byte === TAB) byte = byteAt(this.bytes, ++at);
    if (byte !== HASH && byte !== PERCENT && byte !== BACKTICK) return start;
    const mark = COMMENT_MARK.exec(this.decode(at, at + 100));
    return mark ? at + mark[0].length : start;
  }

  private skipQuoted(start: number): number {
    const { bytes } = this;
    const end = this.closingQuote(start);
    for (let at = start; at < end; at++) {
      if (bytes[at] === LINE_FEED || (bytes[at] === CARRIAGE_RETURN && bytes[at + 1] !== LINE_FEED)) this.nextLine++;
    }
    return end + 1;
  }

  private closingQuote(start: number): number {
    const { bytes } = this;
    for (let at = start + 1; at < bytes.length; at++) {
      if (bytes[at] === QUOTE && byteAt(bytes, ++at) !== QUOTE) return at - 1;
    }
    throw new UnclosedQuote(`line ${this.nextLine}: a quote opens and is never closed`);
  }

  private endsField(byte: number): boolean {
    return byte === this.separator || byte === this.otherSeparator || (byte <= CARRIAGE_RETURN && endsLine(byte));
  }

  private fieldEnd(at: number): number {
    while (!this.endsField(byteAt(this.bytes, at))) at++;
    return at;
  }

  private decode(start: number, end: number): string {
    if (start === end) return "";
    const shown = this.text.decoder.decode(this.bytes.subarray(start, Math.min(end, start + LONGEST_FIELD)));
    return end - start > LONGEST_FIELD ? `${shown}…` : shown;
  }
}

/** The first records, or as many as come before a quote that never closes. Of very many comments, the last are kept. */
export function firstRecords(text: TableText, delimiter: string, count: number): TextRecord[] {
  const cursor = new RecordCursor(text, delimiter);
  const [records, comments]: TextRecord[][] = [[], []];
  let [fields, commentFields] = [0, 0];
  try {
    while (records.length < (fields < SAMPLED_FIELDS ? count : FEWEST_SAMPLED) && cursor.next()) {
      if (!cursor.isComment) {
        records.push(cursor.record());
        fields += cursor.count;
        continue;
      }
      if (commentFields > SAMPLED_FIELDS) comments.length = commentFields = 0;
      comments.push(cursor.record());
      commentFields += cursor.count;
    }
  } catch (error) {
    if (!(error instanceof UnclosedQuote)) throw error;
  }
  return [...records, ...comments].sort((a, b) => a.line - b.line);
}
