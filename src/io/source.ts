import { InputError } from "../matrix/errors.js";
import type { Bytes } from "./bytes.js";
import { readFile } from "./file-system.js";
import { gunzip, isGzip } from "./inflate.js";
import { requireBytesWithinLimit } from "./limits.js";

/** A path or `file:` URL (in Node), or the contents of a file. */
export type FileSource = string | URL | Uint8Array | ArrayBuffer | Blob;

/** What messages call the source. */
export function sourceName(source: FileSource): string {
  if (typeof source === "string" || source instanceof URL) return String(source);
  return source instanceof Blob && "name" in source ? String(source.name) : "the data";
}

/** The contents, decompressed if they are gzipped. */
export async function loadBytes(source: FileSource): Promise<Bytes> {
  const raw = await rawBytes(source);
  requireBytesWithinLimit(raw.length);
  // A Node Buffer becomes a plain array, and shared memory, which decoders refuse, is copied.
  const bytes =
    raw.buffer instanceof ArrayBuffer ? new Uint8Array(raw.buffer, raw.byteOffset, raw.length) : new Uint8Array(raw);
  return isGzip(bytes) ? await gunzip(bytes) : bytes;
}

async function rawBytes(source: unknown): Promise<Uint8Array> {
  if (typeof source === "string" || source instanceof URL) return await readFile(source);
  if (source instanceof Uint8Array) return source;
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (!(source instanceof Blob)) {
    throw new InputError("the source must be a path, a file: URL, a Uint8Array, an ArrayBuffer or a Blob");
  }
  requireBytesWithinLimit(source.size);
  try {
    return new Uint8Array(await source.arrayBuffer());
  } catch (cause) {
    throw new InputError("it cannot be read; it may have been moved or changed since it was chosen", { cause });
  }
}
