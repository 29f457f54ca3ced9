/** Figures as text, with no more digits than they deserve. */
import type { Row } from "../row.js";

export const digits = (value: number | undefined, count = 2): string =>
  value === undefined ? "" : String(Number(value.toPrecision(count)));

export const duration = (seconds: number | undefined): string =>
  seconds === undefined ? "" : seconds < 0.1 ? `${digits(1000 * seconds)} ms` : `${digits(seconds)} s`;

export const error = (value: number | undefined): string => (value === 0 ? "0" : (value?.toExponential(0) ?? ""));

export const megabytes = (bytes: number | undefined): string =>
  bytes === undefined ? "" : `${digits(bytes / 1e6)} MB`;

const COLUMNS: readonly (readonly [title: string, width: number, cell: (row: Row) => string | number | undefined])[] = [
  ["name", 52, ({ name }) => name],
  ["n", 7, ({ n }) => n],
  ["precision", 9, ({ precision }) => precision],
  ["time", 9, ({ seconds }) => duration(seconds)],
  ["on GPU", 8, ({ gpuSeconds }) => duration(gpuSeconds)],
  ["GFLOP/s", 7, ({ gigaflops }) => digits(gigaflops)],
  ["error", 6, ({ residual }) => error(residual)],
  ["memory", 9, ({ peakBytes }) => megabytes(peakBytes)],
  ["dispatches", 10, ({ dispatches }) => dispatches],
  ["read-backs", 10, ({ readbacks }) => readbacks],
  ["a step", 6, ({ readbacksPerStep }) => digits(readbacksPerStep)],
  ["", 0, ({ failure, note }) => (failure === undefined ? note : `NOT MEASURED: ${failure}`)],
];

/** A line of the table on a terminal, or without a row its heading. */
export const terminalLine = (row?: Row): string =>
  COLUMNS.map(([title, width, cell]) => String((row ? cell(row) : title) ?? "").padEnd(width))
    .join(" ")
    .trimEnd();
