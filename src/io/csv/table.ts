/** The layout of a text table: its encoding, its delimiter, and where its header and its data are. */
import { InputError } from "../../matrix/errors.js";
import { requireEntriesWithinLimit, requireTableWithinLimit } from "../limits.js";
import { listNames, printable } from "../messages.js";
import { isDate } from "./dates.js";
import { complexOf, isMissing, isNumber } from "./numbers.js";
import { BLANKS, firstRecords, recordsOf, type TextRecord } from "./records.js";

/** Settles what a CSV file leaves open. */
export interface TableOptions {
  /** The decimal mark, for a file in which 1.234 or 1,234 could be either. */
  readonly decimal?: "point" | "comma";
  /** `"dmy"` or `"mdy"` orders 01/02/2024. `"ymd"` makes 20240201 a date, and `"none"` a number. */
  readonly dates?: "dmy" | "mdy" | "ymd" | "none";
}

/** Some columns of the rows of data, as text. */
export interface Cells {
  /** What messages call each column. */
  readonly labels: readonly string[];
  readonly columns: readonly (readonly string[])[];
  /** Of each row. */
  readonly lines: readonly number[];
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

/** Names are compared exactly first, and then without case, width or runs of blanks. */
const folded = (name: string): string => name.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();

export class Table {
  /** The last record before the data, if it has names. */
  readonly header: TextRecord | undefined;
  readonly width: number;
  /** The columns, from 0, that hold mostly numbers or dates. */
  readonly valued: readonly number[];
  private readonly firstLine: number;

  private constructor(
    private readonly text: string,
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
    this.firstLine = records.at(first)?.line ?? Infinity;
    const above = sample.filter(({ line }) => line < this.firstLine);
    this.header =
      above.findLast((record) => !record.isComment && isNames(record) && record.fields.length >= width) ??
      above.findLast((record) => isNames(record) && record.fields.length === width);
    this.width = width;
    this.valued = valued;
    this.requireOneReading(above.at(-1), records.slice(first));
  }

  /** Nothing if the text holds no numbers or dates. */
  static of(bytes: Uint8Array): Table | undefined {
    if (bytes.subarray(0, 1024).filter((byte) => byte === 0).length > MOST_STRAY_ZEROS) return undefined;
    requireTableWithinLimit(bytes.length);
    const whole = decoded(bytes);
    // Excel's own way to name the delimiter. The line stays, empty, so that the others keep their numbers.
    const declared = /^"?sep=(.)"?(?=[\r\n])/i.exec(whole);
    const text = whole.slice(declared?.[0].length);
    const delimiter = declared?.[1] ?? delimiterOf(text);
    return delimiter ? new Table(text, delimiter, firstRecords(text, delimiter, SAMPLED_RECORDS)) : undefined;
  }

  /** Whether some record near the top has all these names. */
  hasColumns(names: readonly string[]): boolean {
    return this.headerWith(names) !== undefined;
  }

  /** All columns. Each row must have them all. */
  allCells(): Cells {
    return this.collect([...Array(this.width).keys()], this.header, this.firstLine);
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
    const columns = indices.map((): string[] => []);
    const lines: number[] = [];
    let totalLine = 0;
    for (const { fields, line, isComment } of recordsOf(this.text, this.delimiter)) {
      if (isComment || line < firstLine) continue;
      if (TOTAL.test(fields[0]) && !indices.includes(0)) totalLine = line;
      // Between blanks, nothing shows which value is absent.
      const isShort = fields.length < width && (this.delimiter === BLANKS || !header);
      if (isShort || (fields.length > width && fields.slice(width).some(Boolean))) {
        throw new InputError(`line ${line}: expected ${width} values, but found ${fields.length}`);
      }
      indices.forEach((j, k) => columns[k].push(fields[j] ?? ""));
      requireEntriesWithinLimit(lines.push(line) * indices.length);
    }
    if (totalLine === lines.at(-1)) {
      throw new InputError(`line ${totalLine}: this looks like a total and not like data; remove or rename it`);
    }
    const labels = indices.map((j) => (header?.fields[j] ? `"${printable(header.fields[j])}"` : String(j + 1)));
    return { labels, columns, lines };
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

/** Text that is not UTF-8 is taken as Windows-1252. Numbers read the same in every code page. */
function decoded(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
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
function delimiterOf(text: string): string | undefined {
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
