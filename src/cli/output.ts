/** What leaves the process: files that are whole or absent, and text that is safe on a terminal. */
import { constants } from "node:os";
import { causeOf, stageFile, type StagedFile } from "../io/file-system.js";
import { harmless } from "../io/messages.js";
import { writing } from "../io/write.js";

const STOPPING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface OutputFile {
  readonly path: string;
  readonly encode: () => Uint8Array | Promise<Uint8Array>;
}

/**
 * No file is replaced until all are on disk. Only while they go there is Ctrl-C held back, to remove them first: a
 * handler runs between tasks, so at any other time it would make the user wait for the end of a long computation.
 */
export async function writeTogether(files: readonly OutputFile[]): Promise<void> {
  const contents: Uint8Array[] = [];
  for (const { path, encode } of files) contents.push(await writing(path, async () => await encode()));
  const stop = new AbortController();
  const hold = (signal: NodeJS.Signals): void => stop.abort(signal);
  const staged: StagedFile[] = [];
  for (const signal of STOPPING_SIGNALS) process.on(signal, hold);
  try {
    for (const [k, { path }] of files.entries()) {
      staged.push(await writing(path, () => stageFile(path, contents[k], stop.signal)));
    }
    if (stop.signal.aborted) return;
    for (const [k, { path }] of files.entries()) await writing(path, () => staged[k].commit());
  } finally {
    await Promise.all(staged.map((file) => file.discard()));
    for (const signal of STOPPING_SIGNALS) process.off(signal, hold);
    if (stop.signal.aborted) dieOf(stop.signal.reason as NodeJS.Signals);
  }
}

/** A shell ends its script or loop only if the program dies of the signal. The first process of a container cannot. */
function dieOf(signal: NodeJS.Signals): never {
  process.kill(process.pid, signal);
  process.exit(128 + constants.signals[signal]);
}

export function printFailure(message: string): void {
  process.stderr.write(`ranktree: ${harmless(message)}\n`);
}

/** A reader that has left, as `head` does, is no failure. A full disk under standard output is one. */
export function guardStandardStreams(): void {
  process.stderr.on("error", () => undefined);
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") return;
    printFailure(`cannot write to standard output: ${causeOf(error)}`);
    process.exitCode = 2;
  });
}
