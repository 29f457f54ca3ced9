import { requireOneOf } from "../../matrix/checks.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { located, printable } from "../messages.js";
import { loadBytes, sourceName, type MatrixSource } from "../source.js";
import { utf8Text } from "../text/encoding.js";
import { daysOf, evidentOrder, isCompactDate, isDate } from "./dates.js";
import { complexOf, customaryNumber, evidentMark, isMissing, isNumber, numberOf } from "./numbers.js";
import { Table, type Cells, type TableOptions } from "./table.js";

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
export function readColumns(
  source: MatrixSource,
  columns: readonly (string | number)[],
  options: TableOptions = {},
): Promise<Columns> {
  return withTable(source, (table) => completeRows(table, table.cells(columns), () => options));
}

/** The columns of a table that hold numbers or dates: the number of each from 1, and its name if it has one. */
export function listColumns(source: MatrixSource): Promise<{ number: number; name?: string }[]> {
  return withTable(source, ({ valued, header }) =>
    valued.map((j) => (header?.fields[j] ? { number: j + 1, name: header.fields[j] } : { number: j + 1 })),
  );
}

/** Runs `use` on the table in a file, whose name goes into any error. */
export async function withTable<Result>(source: MatrixSource, use: (table: Table) => Result): Promise<Result> {
  try {
    const table = Table.of(utf8Text(await loadBytes(source)));
    if (!table) throw new InputError("it holds no table of numbers or dates");
    return use(table);
  } catch (cause) {
    throw located(sourceName(source), cause);
  }
}

/** The rows without an empty value, as finite numbers. */
export function completeRows(table: Table, all: Cells, optionsOf: (column: number) => TableOptions): Columns {
  const isComplete = all.lines.map((_, i) => !all.columns.some((column) => isMissing(column[i])));
  const skipped = isComplete.length - isComplete.filter(Boolean).length;
  const kept = <Item>(items: readonly Item[]): readonly Item[] =>
    skipped ? items.filter((_, i) => isComplete[i]) : items;
  const cells = { labels: all.labels, columns: all.columns.map(kept), lines: kept(all.lines) };
  const values = DenseMatrix.zeros(cells.lines.length, cells.columns.length);
  const dates = readersOf(table, cells, optionsOf).map(({ read, dates }, j) => {
    forEachCell(cells, j, (cell, i) => {
      const value = read(cell);
      if (value === undefined || !Number.isFinite(value)) throw unreadable(cell, dates ? "date" : "finite number");
      values.real[i + j * values.rows] = value;
    });
    return dates;
  });
  return { values, skipped, dates };
}

/** All of a table as a matrix, which may be complex. */
export function tableMatrix(table: Table, options: TableOptions): DenseMatrix {
  const cells = table.allCells();
  const { rows, cols, real } = DenseMatrix.zeros(cells.lines.length, cells.columns.length);
  if (rows === 0) throw new InputError("it has no row of numbers");
  let imag: Float64Array | undefined;
  // In a matrix, eight digits are a number unless the caller says otherwise.
  readersOf(table, cells, () => options, false).forEach(({ read, dates }, j) => {
    forEachCell(cells, j, (cell, i) => {
      const value = read(cell) ?? complexOf(cell);
      if (value === undefined) throw unreadable(cell, dates ? "date" : "number");
      if (typeof value === "number") real[i + j * rows] = value;
      else [real[i + j * rows], (imag ??= new Float64Array(real.length))[i + j * rows]] = value;
      if (Math.abs(real[i + j * rows]) === Infinity && !/inf/i.test(cell))
        throw unreadable(cell, "number that fits f64");
    });
  });
  return new DenseMatrix(rows, cols, real, imag);
}

function unreadable(cell: string, kind: string): InputError {
  if (cell === "") return new InputError("the value is missing");
  const advice = isNumber(cell) && /[.,]/.test(cell) && !/e/i.test(cell) ? ", with the decimal mark of the others" : "";
  return new InputError(`expected a ${kind}${advice}, but found "${printable(cell)}"`);
}

function forEachCell({ labels, columns, lines }: Cells, j: number, visit: (cell: string, row: number) => void): void {
  let i = 0;
  try {
    for (const column = columns[j]; i < column.length; i++) visit(column[i], i);
  } catch (cause) {
    throw located(`line ${lines[i]}, column ${labels[j]}`, cause);
  }
}

interface ColumnReader {
  readonly dates?: Columns["dates"][number];
  readonly read: (cell: string) => number | undefined;
}

/** A column is all dates or all numbers, in one spelling. One that does not show its decimal mark follows the others. */
function readersOf(
  { delimiter }: Table,
  { labels, columns }: Cells,
  optionsOf: (column: number) => TableOptions,
  guessCompact = true,
): ColumnReader[] {
  const marks = columns.map(evidentMark);
  const shown = new Set(marks.filter(Boolean));
  return columns.map((cells, j): ColumnReader => {
    const { decimal, dates } = optionsOf(j);
    if (decimal !== undefined) requireOneOf("decimal", decimal, ["point", "comma"]);
    if (dates !== undefined) requireOneOf("dates", dates, ["dmy", "mdy", "ymd", "none"]);
    const first = cells.at(0) ?? "";
    if (dates !== "none" && !isNumber(first) && isDate(first)) {
      const order = dates === "dmy" || dates === "mdy" ? dates : evidentOrder(cells);
      return { dates: order ?? "ymd", read: (cell) => daysOf(cell, order) };
    }
    const mark = decimal ?? marks[j] ?? (shown.size === 1 ? [...shown][0] : undefined);
    // A program that took 20240201 for a number may have written it as 20240201.0.
    const digitsOf = (cell: string): string => String(numberOf(cell, mark ?? "point"));
    const isLikely = guessCompact && dates !== "none" && (DATE_NAME.test(labels[j]) || cells.length >= CONVINCING_ROWS);
    // If most are dates, the rest are mistakes, and must not turn the column into numbers.
    const head = dates === "ymd" || isLikely ? cells.slice(0, 10 * CONVINCING_ROWS) : [];
    if (head.filter((cell) => isCompactDate(digitsOf(cell))).length > 0.8 * head.length) {
      return { dates: "ymd", read: (cell) => daysOf(digitsOf(cell), undefined) };
    }
    return { read: (cell) => (mark ? numberOf(cell, mark) : customaryNumber(cell, delimiter)) };
  });
}
