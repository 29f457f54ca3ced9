// Runs the built command line, as a user would, in a folder that lasts for one test file.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { readMatrix, writeArrays } from "../../src/io/index.js";

export const program = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "ranktree-test-"));
afterAll(() => rmSync(folder, { recursive: true }));

export const inFolder = (name) => join(folder, name);
export const save = (name, arrays) => writeArrays(inFolder(name), arrays);
export const load = (file, name) => readMatrix(inFolder(file), { name });

/** The words are split at spaces. `report` is the parsed output of a successful `--json` run. */
export function ranktree(words, env = {}) {
  const options = { cwd: folder, encoding: "utf8", env: { ...process.env, ...env } };
  const { status, stdout, stderr } = spawnSync(process.execPath, [program, ...words.split(" ")], options);
  return { status, stdout, stderr, report: status === 0 && words.includes("--json") ? JSON.parse(stdout) : undefined };
}
