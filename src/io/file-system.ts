import { InputError } from "../matrix/errors.js";
import { concatenate } from "./bytes.js";
import { requireBytesWithinLimit } from "./limits.js";

// Node's modules are asked for at run time, so that a browser bundle holds no trace of them.

function node(): NodeJS.Process {
  const host = (globalThis as { process?: Partial<NodeJS.Process> }).process;
  if (host?.getBuiltinModule) return host as NodeJS.Process;
  throw new InputError("paths need Node 20.19 or later; in a browser, read a Blob and write with encodeArrays");
}

const CAUSES: Partial<Record<string, string>> = {
  EACCES: "permission denied",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file is larger than the system allows",
  EIO: "the disk reports an error",
  ELOOP: "its links form a loop",
  ENAMETOOLONG: "the name is too long",
  ENOENT: "no such file",
  ENOSPC: "the disk is full",
  ENOTDIR: "a part of the path is not a folder",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
};

export const causeOf = (error: NodeJS.ErrnoException): string => CAUSES[String(error.code)] ?? error.message;

/** Runs `action`, with what the operating system refuses turned into an `InputError`. */
async function explained<T>(action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (!(cause instanceof Error && "code" in cause)) throw cause;
    throw new InputError(causeOf(cause as NodeJS.ErrnoException), { cause });
  }
}

function pathOf(location: string | URL): string {
  if (typeof location === "string" && !/^(file|https?):\/\//i.test(location)) return location;
  if (!/^file:/i.test(String(location))) throw new InputError("only file: URLs are opened; fetch it and pass the Blob");
  return node().getBuiltinModule("node:url").fileURLToPath(location);
}

export function readFile(location: string | URL): Promise<Uint8Array> {
  return explained(async () => {
    const path = pathOf(location);
    const fs = node().getBuiltinModule("node:fs/promises");
    const status = await fs.stat(path);
    if (status.isDirectory()) throw new InputError("this is a folder, not a file");
    if (status.isCharacterDevice() || status.isBlockDevice()) throw new InputError("this is a device, not a file");
    requireBytesWithinLimit(status.size);
    return await (status.isFile() ? fs.readFile(path) : readPipe(path));
  });
}

/** A pipe does not tell its length, and may never end. */
async function readPipe(path: string): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of node().getBuiltinModule("node:fs").createReadStream(path) as AsyncIterable<Uint8Array>) {
    requireBytesWithinLimit((length += chunk.length));
    chunks.push(chunk);
  }
  return concatenate(chunks);
}

/** The file that writing to `location` would replace, links followed, and its permissions if it exists. */
export function writableTarget(location: string | URL): Promise<{ path: string; mode?: number }> {
  return explained(async () => {
    const given = pathOf(location);
    const fs = node().getBuiltinModule("node:fs/promises");
    const path = await fs.realpath(given).catch(() => given);
    const folder = node().getBuiltinModule("node:path").dirname(path);
    const statusOf = (entry: string): Promise<Awaited<ReturnType<typeof fs.stat>> | undefined> =>
      fs.stat(entry).catch((cause: unknown) => {
        if ((cause as NodeJS.ErrnoException).code === "ENOENT") return undefined;
        throw cause;
      });
    if (!(await statusOf(folder))?.isDirectory()) throw new InputError(`there is no folder ${folder}`);
    await fs.access(folder, fs.constants.W_OK);
    const existing = await statusOf(path);
    if (!existing) return { path };
    if (!existing.isFile()) throw new InputError("this is a folder or a device, not a file");
    await fs.access(path, fs.constants.W_OK);
    return { path, mode: Number(existing.mode) & 0o777 };
  });
}

/** Bytes that are on disk beside their file, and have not taken its name yet. */
export interface StagedFile {
  commit(): Promise<void>;
  /** Does nothing after `commit`. */
  discard(): Promise<void>;
}

export function stageFile(location: string | URL, bytes: Uint8Array, signal?: AbortSignal): Promise<StagedFile> {
  return explained(async () => {
    const { path, mode } = await writableTarget(location);
    const fs = node().getBuiltinModule("node:fs/promises");
    const paths = node().getBuiltinModule("node:path");
    const temporary = paths.join(paths.dirname(path), `.ranktree-${crypto.randomUUID()}.tmp`);
    // A failure to clean up must not hide the failure that called for it.
    const discard = (): Promise<void> => fs.rm(temporary, { force: true }).catch(() => undefined);
    try {
      await fs.writeFile(temporary, bytes, { flag: "wx", flush: true, mode, signal });
      // The umask has narrowed the mode given at creation.
      if (mode !== undefined) await fs.chmod(temporary, mode);
    } catch (cause) {
      await discard();
      throw cause;
    }
    return { commit: () => explained(() => fs.rename(temporary, path)), discard };
  });
}

/** Whole or not at all: the bytes go to a new file in the same folder, which takes the name once they are on disk. */
export async function replaceFile(location: string | URL, bytes: Uint8Array): Promise<void> {
  const staged = await stageFile(location, bytes);
  try {
    await staged.commit();
  } finally {
    await staged.discard();
  }
}
