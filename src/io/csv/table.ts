/** The layout of a text table: its encoding, its delimiter, and where its header and its data are. */
import { InputError } from "../../matrix/errors.js";
import { listNames, printable } from "../messages.js";
import { Cells } from "./cells.js";
import { folded, tableText } from "./code-pages.js";
import { isDate } from "./dates.js";
import { complexOf, isMissing, isNumber } from "./numbers.js";
import { BLANKS, firstRecords, RecordCursor, type TableText, type TextRecord } from "./records.js";

/** Settles what a CSV file leaves open. */
export interface TableOptions {
  /** The decimal mark, for a file in which 1.234 or 1,234 could be either. */
  readonly decimal?: "point" | "comma";
  /** `"dmy"` or `"mdy"` orders 01/02/2024. `"ymd"` makes 20240201 a date, and `"none"` a number. */
  readonly dates?: "dmy" | "mdy" | "ymd" | "none";
}

/** The layout is told from this many records. */
const SAMPLED_RECORDS = 200;

/** More zero bytes than this in the first kilobyte show a binary file. */
const MOST_STRAY_ZEROS = 4;

/** Where two fit equally, as in 1,5;2,5, the earlier one is meant. */
const DELIMITERS = ["\t", ";", "|", ",", BLANKS];

const TOTAL = /^(?:(?:grand )?totals?|sum|summe|gesamt):?$/i;
const COMMA_DECIMAL = /^[+-]?\d+(,\d+)?$/;

const isValue = (cell: string): boolean => isNumber(cell) || isDate(cell) || complexOf(cell) !== undefined;

export class Table {
  /** The last record before the data, if it has names. */
  readonly header: TextRecord | undefined;
  readonly width: number;
  /** The columns, from 0, that hold mostly numbers or dates. */
  readonly valued: readonly number[];
  private readonly firstLine: number;
  /** Whether the first column only names or numbers the rows, as pandas and R write it under an empty name. */
  private readonly hasRowNames: boolean;

  private constructor(
    private readonly text: TableText,
    readonly delimiter: string,
    private readonly sample: readonly TextRecord[],
  ) {
    const records = sample.filter(({ isComment }) => !isComment);
    const body = bodyOf(sample);
    // Delimiters at the end of each line add no columns.
    const filled = body.reduce((most, { fields }) => Math.max(most, fields.findLastIndex(Boolean) + 1), 0);
    const lengths = body.map(({ fields }) => fields.length).sort((a, b) => a - b);
    const width = Math.min(filled, lengths.at(lengths.length / 2) ?? 0);
    const valued = [...Array(width).keys()].filter((j) => {
      const cells = body.map(({ fields }) => fields.at(j) ?? "").filter((cell) => !isMissing(cell));
      return 2 * cells.filter(isValue).length >= cells.length;
    });
    const cellsOf = ({ fields }: TextRecord): string[] => valued.map((j) => fields.at(j) ?? "");
    const isWordy = (record: TextRecord): boolean => cellsOf(record).some((cell) => !isMissing(cell) && !isValue(cell));
    const hasValues = (record: TextRecord): boolean => cellsOf(record).some(isValue);
    const isNames = (record: TextRecord): boolean =>
      !hasValues(record) && isWordy(record) && 2 * record.fields.filter(Boolean).length >= width;

    const clean = records.findIndex((record) => hasValues(record) && !isWordy(record));
    let first = clean < 0 ? records.length : clean;
    // A full row of values and words is more likely a mistake in the data than a title, and must not vanish.
    while (first > 0 && hasValues(records[first - 1]) && records[first - 1].fields.length === width) first--;
    const numbered = first + 1 < records.length && numbersColumns(records[first]) ? records[first++] : undefined;
    this.firstLine = records.at(first)?.line ?? Infinity;
    const above = sample.filter(({ line }) => line < this.firstLine);
    const last = above.at(-1);
    this.header =
      numbered ??
      completedHeader(last, records.at(first)) ??
      above.findLast((record) => !record.isComment && isNames(record) && record.fields.length >= width) ??
      above.findLast((record) => isNames(record) && record.fields.length === width);
    this.width = width;
    this.valued = valued;
    const isLabel = ({ fields: [cell] }: TextRecord): boolean => /^\d+$/.test(cell) || !isValue(cell);
    this.hasRowNames = width > 1 && this.header?.fields[0] === "" && records.slice(first).every(isLabel);
    this.requireOneReading(last, records.slice(first));
  }

  /** Nothing if the text holds no numbers or dates. The `names` of some columns settle a code page. */
  static of(bytes: Uint8Array, names: readonly string[] = []): Table | undefined {
    if (isBinary(bytes.subarray(0, 1024))) return undefined;
    // Excel's own way to name the delimiter. The line stays, empty, so that the others keep their numbers.
    const declared = /^"?sep=([\t !#-*,/:-@\\^_|~])"?(?=[\r\n])/i.exec(String.fromCharCode(...bytes.subarray(0, 8)));
    const text = tableText(bytes.subarray(declared?.[0].length), names);
    const delimiter = declared?.[1] ?? delimiterOf(text);
    return delimiter ? new Table(text, delimiter, firstRecords(text, delimiter, SAMPLED_RECORDS)) : undefined;
  }

  /** Whether some record near the top has all these names. */
  hasColumns(names: readonly string[]): boolean {
    return this.headerWith(names) !== undefined;
  }

  /** All columns but the names of the rows. Each row must have them all. */
  allCells(): Cells {
    return this.collect([...Array(this.width).keys()].slice(Number(this.hasRowNames)), this.header, this.firstLine);
  }

  /** The columns with the given names, or numbers from 1. */
  cells(wanted: readonly (string | number)[]): Cells {
    const named = this.headerWith(wanted.filter((name) => typeof name === "string" && !/^\d+$/.test(name)).map(String));
    const header = named ?? this.header;
    const indices = wanted.map((name) => this.indexOf(name, header));
    return this.collect(indices, header, named ? named.line + 1 : this.firstLine);
  }

  private headerWith(names: readonly string[]): TextRecord | undefined {
    const has = ({ fields }: TextRecord): boolean => names.every((name) => fields.map(folded).includes(folded(name)));
    if (names.length === 0) return undefined;
    if (this.header && has(this.header)) return this.header;
    const found = this.sample.filter(has);
    return found.find(({ isComment, fields }) => !isComment && fields.length >= this.width) ?? found.at(0);
  }

  private indexOf(name: string | number, header: TextRecord | undefined): number {
    const names = header?.fields ?? [];
    for (const key of typeof name === "string" ? [String, folded] : []) {
      const matches = [...names.keys()].filter((j) => key(names[j]) === key(String(name)));
      if (matches.length === 1) return matches[0];
      if (matches.length === 0) continue;
      const numbers = matches.map((j) => j + 1).join(" and ");
      throw new InputError(`columns ${numbers} are all named "${printable(String(name))}": give the number instead`);
    }
    const count = Math.max(this.width, names.length);
    if (/^\d+$/.test(String(name)) && Number(name) >= 1 && Number(name) <= count) return Number(name) - 1;
    const choices = header ? `its columns are ${listNames(names.filter(Boolean))}` : "it has no header";
    throw new InputError(
      `there is no column "${printable(String(name))}": ${choices}; a number from 1 to ${count} also names one`,
    );
  }

  private collect(indices: readonly number[], header: TextRecord | undefined, firstLine: number): Cells {
    const width = header
      ? Math.max(header.fields.findLastIndex(Boolean) + 1, Math.min(header.fields.length, this.width))
      : this.width;
    const labels = indices.map((j) => (header?.fields[j] ? `"${printable(header.fields[j])}"` : String(j + 1)));
    const cursor = new RecordCursor(this.text, this.delimiter);
    const cells = new Cells(cursor, indices, labels);
    // Between blanks, nothing shows which value is absent.
    const fewest = this.delimiter === BLANKS || !header ? width : 0;
    let lastStart = 0;
    while (cursor.next()) {
      const { line, count } = cursor;
      if (cursor.isComment || line < firstLine) continue;
      if (count < fewest || cursor.hasTextFrom(width)) {
        throw new InputError(`line ${line}: expected ${width} values, but found ${count}`);
      }
      cells.append();
      lastStart = cursor.starts[0];
    }
    if (cells.rows > 0 && !indices.includes(0) && TOTAL.test(cursor.field(lastStart))) {
      throw new InputError(
        `line ${cells.line(cells.rows - 1)}: this looks like a total and not like data; remove or rename it`,
      );
    }
    return cells;
  }

  /** Under too few names, 1,5 may be one number or two. */
  private requireOneReading(above: TextRecord | undefined, data: readonly TextRecord[]): void {
    if (this.delimiter !== "," || this.header || !above || above.isComment) return;
    const names = above.fields.length;
    const isWhole = ({ fields }: TextRecord): boolean => fields.every((cell) => /^[+-]?\d+$/.test(cell));
    if (names >= this.width || 2 * names < this.width || !data.every(isWhole)) return;
    throw new InputError(
      `line ${this.firstLine}: its commas may be decimal marks, or line ${above.line} a title: write decimal ` +
        'points, name every column, or for one column with decimal commas put the line "sep=;" first',
    );
  }
}

/** Text may have a stray zero, or a terminal's escape codes, but none of the bytes 1 to 6. */
function isBinary(head: Uint8Array): boolean {
  return head.filter((byte) => byte === 0).length > MOST_STRAY_ZEROS || head.some((byte) => byte > 0 && byte < 7);
}

/** pandas numbers the columns that have no names, after an empty name for its numbers of the rows. */
function numbersColumns({ fields }: TextRecord): boolean {
  return fields.length > 1 && fields.every((cell, j) => cell === (j === 0 ? "" : String(j - 1)));
}

/** R's write.table quotes the names and its numbers of the rows, and leaves out the empty name of those. */
function completedHeader(names: TextRecord | undefined, row: TextRecord | undefined): TextRecord | undefined {
  if (!names?.startsWithQuote || !row?.startsWithQuote || row.fields[0] !== "1") return undefined;
  const isOneShort = names.fields.length === row.fields.length - 1 && !names.fields.some(isValue);
  return isOneShort ? { ...names, fields: ["", ...names.fields] } : undefined;
}

/** The later records, which are no titles. */
function bodyOf(sample: readonly TextRecord[]): TextRecord[] {
  const records = sample.filter(({ isComment }) => !isComment);
  return records.slice(Math.floor(records.length / 2));
}

/**
 * The first delimiter that cuts values out of most records. Blanks also occur inside values, as in a date with a
 * time, so they count only if the lines are no values as they stand.
 */
function delimiterOf(text: TableText): string | undefined {
  const bodies = DELIMITERS.map((delimiter) => bodyOf(firstRecords(text, delimiter, SAMPLED_RECORDS)));
  const share = (body: TextRecord[], test: (fields: string[]) => boolean): number =>
    body.filter(({ fields }) => test(fields)).length / Math.max(1, body.length);
  const cutShares = bodies.map((body) => share(body, (fields) => fields.length > 1 && fields.some(isValue)));
  const usual = DELIMITERS.find((delimiter, k) => delimiter !== BLANKS && cutShares[k] > 0.5);
  if (usual) {
    const areDecimals = (fields: string[]): boolean =>
      fields.length > 1 && fields.every((cell) => COMMA_DECIMAL.test(cell));
    return usual === "," && share(bodies[DELIMITERS.indexOf(BLANKS)], areDecimals) > 0.5 ? BLANKS : usual;
  }
  const whole = share(bodies[0], ([first]) => isDate(first) || (isValue(first) && !first.includes(" ")));
  const shares = [whole, ...cutShares];
  const best = shares.indexOf(Math.max(...shares));
  return shares[best] > 0 ? DELIMITERS[Math.max(0, best - 1)] : undefined;
}
