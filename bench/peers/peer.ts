import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Measurement, Preset, Row } from "../row.js";
import { isSelected } from "../suite.js";

/** Another library's way to do what one of our rows does. */
export interface Rival {
  /** The name of our row. */
  readonly versus: string;
  readonly n?: number;
  readonly method: string;
}

export type PeerMeasurement = Measurement & { readonly device: string };

export interface Peer {
  readonly id: string;
  readonly precision: string;
  /** Ascending in n for each name. */
  readonly rivals: readonly Rival[];
  /** One measurement for each, in order. Throws if the peer is missing. */
  measure(rivals: readonly Rival[], runs: number): AsyncIterable<PeerMeasurement>;
}

export const PRODUCT = "kernel/product, 256 of 64×64";
export const CHOLESKY = "kernel/Cholesky, 256 of 64×64";

/** Rows named `peer/<id>/<our row>`. If the peer fails, each of its remaining rows says why. */
export async function* runPeer(
  peer: Peer,
  { prefixes, preset, runs }: { prefixes: readonly string[]; preset: Preset; runs: number },
): AsyncIterable<Row> {
  const nameOf = ({ versus }: Rival): string => `peer/${peer.id}/${versus}`;
  const keyOf = (rival: Rival): Row => {
    return { name: nameOf(rival), n: rival.n, device: peer.id, precision: peer.precision, note: rival.method };
  };
  const left = peer.rivals.filter(
    (rival, k, all) =>
      isSelected(nameOf(rival), prefixes) && (preset === "full" || all[k - 1]?.versus !== rival.versus),
  );
  if (left.length === 0) return;
  try {
    for await (const measurement of peer.measure([...left], runs))
      yield { ...keyOf(left.splice(0, 1)[0]), ...measurement };
  } catch (error) {
    for (const rival of left)
      yield { ...keyOf(rival), failure: error instanceof Error ? error.message : String(error) };
  }
}

/** A peer that hangs must not hold up the suite. */
const MOST_MILLISECONDS = 180_000;

/** The lines of JSON that a program prints. Throws with its last words if it fails. */
export async function* measurementsOf(command: string, args: readonly string[]): AsyncIterable<PeerMeasurement> {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], timeout: MOST_MILLISECONDS });
  let complaint = "";
  child.stderr.on("data", (chunk: Buffer) => (complaint += chunk.toString()));
  const ended = new Promise<string | undefined>((resolve) => {
    child.on("error", ({ message }) => resolve(message));
    child.on("close", (status, signal) => {
      if (child.killed) resolve(`it was stopped after ${MOST_MILLISECONDS / 1000} s`);
      else
        resolve(status === 0 ? undefined : complaint.trim().split("\n").at(-1) || `it ended with ${signal ?? status}`);
    });
  });
  for await (const line of createInterface({ input: child.stdout })) {
    if (line.startsWith("{")) yield JSON.parse(line) as PeerMeasurement;
  }
  const failure = await ended;
  if (failure !== undefined) throw new Error(failure);
}
