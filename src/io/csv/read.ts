import { requireKeys, requireList, requireOneOf } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { refuseForeign } from "../foreign.js";
import { located, printable } from "../messages.js";
import { loadBytes, sourceName, type FileSource } from "../source.js";
import { utf8Text } from "../text/encoding.js";
import type { Cells } from "./cells.js";
import { daysOf, evidentOrder, isCompactDate, isDate } from "./dates.js";
import {
  complexOf,
  customaryMark,
  customaryNumber,
  evidentMark,
  isMissing,
  isNumber,
  numberOf,
  type DecimalMark,
} from "./numbers.js";
import { Table, type TableOptions } from "./table.js";

/** What `readColumns` returns. */
export interface Columns {
  /** The columns in the order asked for, of the rows that have them all. */
  readonly values: DenseMatrix;
  /** How many rows were left out for an empty value. */
  readonly skipped: number;
  /** For each column of dates, which count in days since 1970-01-01, the order of their parts. */
  readonly dates: readonly ("dmy" | "mdy" | "ymd" | undefined)[];
}

/** Eight digits that happen to be dates are taken for dates under such a name, or in so many rows. */
const DATE_NAME = /dat[aeou]|day|time|fecha|jour|ymd/i;
const CONVINCING_ROWS = 10;

/**
 * Reads columns of a CSV or other text table by name, or by number from 1. Other columns may hold anything.
 *
 * @example const { values, skipped } = await readColumns("co2.csv", ["date", "co2"]);
 */
export async function readColumns(
  source: FileSource,
  columns: readonly (string | number)[],
  options: TableOptions = {},
): Promise<Columns> {
  requireKeys(options, ["decimal", "dates"]);
  requireList("the columns", columns);
  return await withTable(source, (table) => completeRows(table, table.cells(columns), () => options), columns);
}

/** The columns of a table that hold numbers or dates: the number of each from 1, and its name if it has one. */
export function listColumns(source: FileSource): Promise<{ number: number; name?: string }[]> {
  return withTable(source, ({ valued, header }) =>
    valued.map((j) => (header?.fields[j] ? { number: j + 1, name: header.fields[j] } : { number: j + 1 })),
  );
}

/** Runs `use` on the table in a file, whose name goes into any error. `columns` are the ones that it will ask for. */
export async function withTable<Result>(
  source: FileSource,
  use: (table: Table) => Result,
  columns: readonly (string | number)[] = [],
): Promise<Result> {
  try {
    const bytes = await loadBytes(source);
    refuseForeign(bytes);
    const table = Table.of(utf8Text(bytes), columns.map(String));
    if (!table) throw new InputError("it holds no table of numbers or dates");
    return use(table);
  } catch (cause) {
    throw located(sourceName(source), cause);
  }
}

/** The rows without an empty value, as finite numbers. */
export function completeRows(table: Table, cells: Cells, optionsOf: (column: number) => TableOptions): Columns {
  const skipped = cells.keepRows((i) => {
    for (let j = 0; j < cells.cols; j++) if (!cells.startsWithDigit(i, j) && isMissing(cells.text(i, j))) return false;
    return true;
  });
  const readers = readersOf(table, cells, optionsOf);
  const values = valuesOf(cells, readers, (cell, { read, dates }) => {
    const value = read(cell);
    if (value === undefined || !Number.isFinite(value)) throw unreadable(cell, dates ? "date" : "finite number");
    return value;
  });
  return { values, skipped, dates: readers.map(({ dates }) => dates) };
}

/** All of a table as a matrix, which may be complex. */
export function tableMatrix(table: Table, options: TableOptions): DenseMatrix {
  const cells = table.allCells();
  if (cells.rows === 0) throw new InputError("it has no row of numbers");
  // In a matrix, eight digits are a number unless the caller says otherwise.
  const readers = readersOf(table, cells, () => options, false);
  return valuesOf(cells, readers, (cell, { read, dates }) => {
    const value = read(cell) ?? complexOf(cell);
    if (value === undefined) throw unreadable(cell, dates ? "date" : "number");
    if ([value].flat().some((part) => Math.abs(part) === Infinity) && !/inf/i.test(cell)) {
      throw unreadable(cell, "number that fits f64");
    }
    return value;
  });
}

function unreadable(cell: string, kind: string): InputError {
  if (cell === "") return new InputError("the value is missing");
  const advice = isNumber(cell) && /[.,]/.test(cell) && !/e/i.test(cell) ? ", with the decimal mark of the others" : "";
  return new InputError(`expected a ${kind}${advice}, but found "${printable(cell)}"`);
}

/** Plain numbers are read from the bytes. `interpret` gives the others, as a number or its real and imaginary part. */
function valuesOf(
  cells: Cells,
  readers: readonly ColumnReader[],
  interpret: (cell: string, reader: ColumnReader) => number | [number, number],
): DenseMatrix {
  const { rows, cols, real } = DenseMatrix.zeros(cells.rows, cells.cols);
  let imag: Float64Array | undefined;
  for (let i = 0; i < rows; i++) {
    for (let j = 0, at = i; j < cols; j++, at += rows) {
      const { mark } = readers[j];
      real[at] = mark ? cells.plainNumber(i, j, mark) : NaN;
      if (!Number.isNaN(real[at])) continue;
      try {
        const value = interpret(cells.text(i, j), readers[j]);
        if (typeof value === "number") real[at] = value;
        else [real[at], (imag ??= new Float64Array(real.length))[at]] = value;
      } catch (cause) {
        throw located(`line ${cells.line(i)}, column ${cells.labels[j]}`, cause);
      }
    }
  }
  return new DenseMatrix(rows, cols, real, imag);
}

interface ColumnReader {
  readonly dates?: Columns["dates"][number];
  /** Of a column of numbers. */
  readonly mark?: DecimalMark;
  readonly read: (cell: string) => number | undefined;
}

/** A column is all dates or all numbers, in one spelling. One that does not show its decimal mark follows the others. */
function readersOf(
  { delimiter }: Table,
  cells: Cells,
  optionsOf: (column: number) => TableOptions,
  guessCompact = true,
): ColumnReader[] {
  const { labels, rows } = cells;
  const isDated = labels.map((_, j) => {
    const first = rows > 0 ? cells.text(0, j) : "";
    return optionsOf(j).dates !== "none" && !isNumber(first) && isDate(first);
  });
  const marks = labels.map((_, j) => (isDated[j] ? undefined : evidentMark(cells.tellingTexts(j))));
  const shown = new Set(marks.filter(Boolean));
  return labels.map((label, j): ColumnReader => {
    const { decimal, dates } = optionsOf(j);
    if (decimal !== undefined) requireOneOf("decimal", decimal, ["point", "comma"]);
    if (dates !== undefined) requireOneOf("dates", dates, ["dmy", "mdy", "ymd", "none"]);
    if (isDated[j]) {
      const order = dates === "dmy" || dates === "mdy" ? dates : evidentOrder(cells.tellingTexts(j));
      return { dates: order ?? "ymd", read: (cell) => daysOf(cell, order) };
    }
    const mark = decimal ?? marks[j] ?? (shown.size === 1 ? [...shown][0] : undefined);
    // A program that took 20240201 for a number may have written it as 20240201.0.
    const digitsOf = (cell: string): string => String(numberOf(cell, mark ?? "point"));
    const isLikely = guessCompact && dates !== "none" && (DATE_NAME.test(label) || rows >= CONVINCING_ROWS);
    // If most are dates, the rest are mistakes, and must not turn the column into numbers.
    const length = dates === "ymd" || isLikely ? Math.min(rows, 10 * CONVINCING_ROWS) : 0;
    const head = Array.from({ length }, (_, i) => cells.text(i, j));
    if (head.filter((cell) => isCompactDate(digitsOf(cell))).length > 0.8 * head.length) {
      return { dates: "ymd", read: (cell) => daysOf(digitsOf(cell), undefined) };
    }
    if (mark) return { mark, read: (cell) => numberOf(cell, mark) };
    return { mark: customaryMark(delimiter), read: (cell) => customaryNumber(cell, delimiter) };
  });
}
