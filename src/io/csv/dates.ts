/** Dates and times, as days since 1970-01-01 UTC. */
import { InputError } from "../../matrix/errors.js";
import { printable } from "../messages.js";

/** Which of 01/02/2024 is the day. */
export type DayOrder = "dmy" | "mdy";

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const TIME = /(?:T|,? )(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?|[a-z]{3,9})\2(\d\d?)$/i;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const YEAR_AND_MONTH = /^(\d{4})[-/](\d\d?)$/;
const DAY_AND_NAME = /^(?:(\d\d?)(?:st|nd|rd|th|\.)?[- /]?)?([a-z]{3,9})\.?,?[- /]?(\d{4}|\d\d)$/i;
const NAME_AND_DAY = /^([a-z]{3,9})\.?[- ](\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4}|\d\d)$/i;
const COMPACT = /^(1[5-9]\d\d|2[0-2]\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$/;
const LONGEST = 64;

/** A date as it is written. If `orderIsOpen`, the month and the day may be the other way round. */
interface Written {
  readonly year: string;
  readonly month: string;
  readonly day: string;
  readonly orderIsOpen?: boolean;
}

const monthOf = (text: string): number =>
  Number(text) || 1 + MONTHS.findIndex((name) => name.startsWith(text.toLowerCase()));

function split(date: string): Written | undefined {
  let match;
  if ((match = YEAR_FIRST.exec(date))) return { year: match[1], month: match[3], day: match[4] };
  if ((match = COMPACT.exec(date))) return { year: match[1], month: match[2], day: match[3] };
  if ((match = YEAR_AND_MONTH.exec(date))) return { year: match[1], month: match[2], day: "1" };
  // Those who write dates with points put the day first.
  if ((match = YEAR_LAST.exec(date)))
    return { year: match[4], month: match[3], day: match[1], orderIsOpen: match[2] !== "." };
  if ((match = NAME_AND_DAY.exec(date))) return { year: match[3], month: match[1], day: match[2] };
  if ((match = DAY_AND_NAME.exec(date))) return { year: match[3], month: match[2], day: match.at(1) ?? "1" };
  return undefined;
}

function written(cell: string): (Written & { time: RegExpExecArray | null }) | undefined {
  if (cell.length > LONGEST) return undefined;
  const text = cell.replace(/\s+/g, " ").replace(WEEKDAY, "");
  const time = TIME.exec(text);
  const date = split(text.slice(0, time?.index));
  return date && monthOf(date.month) > 0 ? Object.assign(date, { time }) : undefined;
}

/** Whether it is written as a date, which 19580329 is too. */
export const isDate = (cell: string): boolean => written(cell) !== undefined;

export const isCompactDate = (cell: string): boolean => COMPACT.test(cell);

/** The order of the first date in which one of the two numbers is past 12. */
export function evidentOrder(cells: Iterable<string>): DayOrder | undefined {
  for (const cell of cells) {
    const date = written(cell);
    if (date && !date.orderIsOpen) return undefined;
    if (date && Math.max(Number(date.day), Number(date.month)) > 12) return Number(date.day) > 12 ? "dmy" : "mdy";
  }
  return undefined;
}

/** A time without a zone is taken as UTC, so that a day always has 24 hours. */
export function daysOf(cell: string, order: DayOrder | undefined): number | undefined {
  const date = written(cell);
  if (!date) return undefined;
  const refusal = (cause: string): InputError => new InputError(`"${printable(cell)}" ${cause}`);
  if (date.year.length < 4) throw refusal("has no century: write the year with four digits");
  let [month, day] = [monthOf(date.month), Number(date.day)];
  if (date.orderIsOpen && order === "mdy") [month, day] = [day, month];
  if (date.orderIsOpen && !order && month !== day) {
    throw refusal("may have the day or the month first: set the option dates (--dates) to dmy or mdy");
  }
  const midnight = new Date(0);
  midnight.setUTCFullYear(Number(date.year), month - 1, day);
  const seconds = date.time ? secondsOf(date.time) : 0;
  if (midnight.getUTCMonth() !== month - 1 || Number.isNaN(seconds)) throw refusal("is no date of the calendar");
  return (midnight.getTime() / 1000 + seconds) / 86400;
}

/** From midnight in UTC; NaN for a time that no clock shows. */
function secondsOf(time: readonly (string | undefined)[]): number {
  const [, hourText, minutes, secondText = "0", half, zoneSign, zoneHours = "0", zoneMinutes = "0"] = time;
  const [hour, second] = [Number(hourText), Number(secondText.replace(",", "."))];
  if (hour > (half ? 12 : 24) || Number(minutes) > 59 || second >= 61) return NaN;
  const hours = half ? (hour % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : hour;
  const zone = (zoneSign === "-" ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return 60 * (60 * hours + Number(minutes) - zone) + second;
}
