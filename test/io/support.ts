import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { readMatrix, type FileSource } from "../../src/io/index.js";
import { InputError } from "../../src/matrix/errors.js";
import type { Scalar } from "../../src/matrix/scalar.js";

export const utf8 = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(text);

export const fixture = (name: string): Uint8Array<ArrayBuffer> =>
  new Uint8Array(readFileSync(new URL(`fixtures/${name}`, import.meta.url)));

export async function readRows(source: FileSource, name?: string): Promise<Scalar[][]> {
  return (await readMatrix(source, { name })).toDense().toArray();
}

/** The message of the `InputError` that `attempt` must end in. */
export async function refusal(attempt: Promise<unknown>): Promise<string> {
  const error = await attempt.catch((cause: unknown) => cause);
  expect(error).toBeInstanceOf(InputError);
  return (error as InputError).message;
}

/** A .npy file with any header. */
export function npyFile(dict: string, data: Uint8Array = new Uint8Array(), version = 1): Uint8Array {
  const length = [dict.length & 255, dict.length >> 8, ...(version === 1 ? [] : [0, 0])];
  return Uint8Array.of(0x93, ...utf8("NUMPY"), version, 0, ...length, ...utf8(dict), ...data);
}
