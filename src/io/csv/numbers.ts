/** Numbers as spreadsheets and programs write them. */
import { InputError } from "../../matrix/errors.js";
import { printable } from "../messages.js";

export type DecimalMark = "point" | "comma";

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const FULL_WIDTH = /[＋-９]/g;
const MISSING = /^(?:|na|n\/a|#n\/a|<na>|nan|nat|null|none)$/i;
const GROUPED: Readonly<Record<DecimalMark, RegExp>> = {
  point: /^[+-]?[1-9]\d{0,2}([,'’\s])\d{3}(?:\1\d{3})*(?:\.\d*)?$/,
  comma: /^[+-]?[1-9]\d{0,2}([.'’\s])\d{3}(?:\1\d{3})*(?:,\d*)?$/,
};

export const isMissing = (cell: string): boolean => MISSING.test(cell);

/** The number that a cell spells with the given decimal mark, if it spells one. */
export function numberOf(cell: string, mark: DecimalMark): number | undefined {
  if (mark === "point" && PLAIN.test(cell)) return Number(cell);
  let text = cell.replaceAll("−", "-").replace(FULL_WIDTH, (sign) => sign.normalize("NFKC"));
  if (/^[+-]?nan$/i.test(text)) return NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? -Infinity : Infinity;
  const groupMark = GROUPED[mark].exec(text)?.[1];
  if (groupMark !== undefined) text = text.replaceAll(groupMark, "");
  if (mark === "comma" && text.includes(".")) return undefined;
  text = (mark === "comma" ? text.replace(",", ".") : text).replace(/d/i, "e");
  return PLAIN.test(text) ? Number(text) : undefined;
}

export const isNumber = (cell: string): boolean => (numberOf(cell, "point") ?? numberOf(cell, "comma")) !== undefined;

/** The real and imaginary part of 1.5-2j or (1.5-2i), as Python and MATLAB write them. */
export function complexOf(cell: string): [number, number] | undefined {
  const text = /^\(?([^()]+)[ij]\)?$/.exec(cell)?.[1];
  if (text === undefined) return undefined;
  const cut = Math.max(0, text.search(/(?<=[^ed])[+-]/i));
  const [re, im] = [cut === 0 ? 0 : numberOf(text.slice(0, cut), "point"), numberOf(text.slice(cut), "point")];
  return re === undefined || im === undefined ? undefined : [re, im];
}

/** The mark of the first cell that reads as a number with only one of the two. */
export function evidentMark(cells: Iterable<string>): DecimalMark | undefined {
  for (const cell of cells) {
    if (!/[.,]/.test(cell)) continue;
    const [point, comma] = [numberOf(cell, "point"), numberOf(cell, "comma")];
    if ((point === undefined) !== (comma === undefined)) return point === undefined ? "comma" : "point";
  }
  return undefined;
}

export const customaryMark = (delimiter: string): DecimalMark => (delimiter === ";" ? "comma" : "point");

/** With no evidence in the file, 1.234 and 1,234 are decimal fractions only where the delimiter suggests so. */
export function customaryNumber(cell: string, delimiter: string): number | undefined {
  const mark = customaryMark(delimiter);
  const value = numberOf(cell, mark);
  if (value === undefined || !cell.includes(mark === "comma" ? "." : ",")) return value;
  throw new InputError(
    `"${printable(cell)}" may have a decimal mark or a mark of thousands: ` +
      "set the option decimal (--decimal) to point or comma, or write the numbers without grouping",
  );
}
