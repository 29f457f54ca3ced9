import { InputError, OutOfMemoryError } from "../matrix/errors.js";

/** Without the characters that steer a terminal or reorder a line. */
export const harmless = (text: string): string => text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, "\uFFFD");

/** Text from a file, made short and safe to print on a terminal. */
export function printable(text: string): string {
  return (text.length > 60 ? `${text.slice(0, 60)}…` : text).replace(/\p{C}/gu, "\uFFFD");
}

export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 50).map(printable).join(", ");
  return names.length > 50 ? `${shown} and ${names.length - 50} more` : shown;
}

/** How the engines say that an array cannot be had. */
export const isFailedAllocation = (error: unknown): error is RangeError =>
  error instanceof RangeError && /allocation|memory|array length: \d{9}/i.test(error.message);

/** The error with `place` (a file, a line, an array) before its message. Errors that are bugs pass unchanged. */
export function located(place: string, cause: unknown): unknown {
  if (cause instanceof InputError) return new InputError(`${place}: ${cause.message}`, { cause: cause.cause });
  if (cause instanceof OutOfMemoryError || isFailedAllocation(cause)) {
    return new OutOfMemoryError(`${place}: ${cause.message}`, { cause });
  }
  return cause;
}
