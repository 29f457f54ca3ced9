// What the command line leaves behind when it is stopped, or cannot write.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { beforeEach, describe, expect, test } from "vitest";
import { describeOn } from "../support/adapters.js";
import { inFolder, program, ranktree } from "../support/cli.js";

const BOTH = "--out x.npz --plot x.svg";
const SMALL = `solve gallery:laplacian:n=30 I --device cpu ${BOTH}`;
const LONG = `projector gallery:insulator:n=20000 --shift 0 ${BOTH}`;

/** The command line, after `prelude` has run in its process. */
function start(words, prelude = "", env = {}) {
  const before = ["--import", `data:text/javascript,${encodeURIComponent(prelude)}`];
  const options = { cwd: inFolder("."), env: { ...process.env, ...env } };
  const child = spawn(process.execPath, [...before, program, ...words.split(" ")], options);
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  child.stdout.resume();
  return { child, ended: once(child, "close").then(([status, signal]) => ({ status, signal, stderr })) };
}

/** A prelude in which `mishap` follows the first half of the second file. */
const inSecondWrite = (mishap) => `
  import fs from "node:fs/promises";
  const { writeFile } = fs;
  let writes = 0;
  fs.writeFile = async (path, bytes, options) => {
    await writeFile(path, ++writes === 2 ? bytes.subarray(0, bytes.length / 2) : bytes, options);
    if (writes === 2) { ${mishap} }
  };`;

async function stoppedInSolve(words, signal, env) {
  const { child, ended } = start(words, "process.stderr.isTTY = true", env);
  child.stderr.on("data", (text) => text.includes("hqdwh") && child.kill(signal));
  return await ended;
}

function expectUntouched() {
  expect(["x.npz", "x.svg"].map((name) => readFileSync(inFolder(name), "utf8"))).toEqual(["earlier", "earlier"]);
  expect(readdirSync(inFolder(".")).filter((name) => name.endsWith(".tmp"))).toEqual([]);
}

beforeEach(() => ["x.npz", "x.svg"].forEach((name) => writeFileSync(inFolder(name), "earlier")));

describe.skipIf(process.platform === "win32")("with signals", () => {
  test("Ctrl-C ends a solve on threads", async () => {
    const outcome = await stoppedInSolve(`${LONG} --method hqdwh --device cpu --threads 2`, "SIGINT");
    expect(outcome.signal).toBe("SIGINT");
    expectUntouched();
  });

  test.each(["SIGINT", "SIGTERM"])("%s in the second of two files replaces neither", async (signal) => {
    const mishap = `
      const alive = setInterval(() => {}, 1000);
      process.kill(process.pid, "${signal}");
      await new Promise((resume) => options.signal.addEventListener("abort", resume));
      clearInterval(alive);`;
    expect(await start(SMALL, inSecondWrite(mishap)).ended).toMatchObject({ signal, stderr: "" });
    expectUntouched();
  });

  test("the system's limit on the size of a file is a message", () => {
    const words = ["-c", 'ulimit -f 4; exec "$@"', "sh", process.execPath, program, ...SMALL.split(" ")];
    const { status, stderr } = spawnSync("sh", words, { cwd: inFolder("."), encoding: "utf8" });
    expect([status, stderr]).toEqual([2, "ranktree: cannot write x.npz: the file is larger than the system allows\n"]);
    expectUntouched();
  });

  describeOn("fastest", "a process", ({ dawn, env }) => {
    const flags = `--device webgpu${dawn.map((option) => ` --dawn ${option}`).join("")}`;

    test("ends on Ctrl-C", async () => {
      const words = `${LONG.replace("20000", "500")} --method hqdwh --tol 1e-3 ${flags}`;
      expect((await stoppedInSolve(words, "SIGINT", env)).signal).toBe("SIGINT");
      expectUntouched();
    });

    test("exits by itself after a numerical failure", async () => {
      writeFileSync(inFolder("singular.csv"), "1,1\n1,1\n");
      expect((await start(`solve singular.csv I --precision f32 --tol 1e-3 ${flags}`, "", env).ended).status).toBe(3);
    });
  });
});

test("a disk that fills in the second of two files replaces neither", async () => {
  const mishap = 'throw Object.assign(new Error(), { code: "ENOSPC" });';
  const outcome = await start(SMALL, inSecondWrite(mishap)).ended;
  expect(outcome).toMatchObject({ status: 2, stderr: "ranktree: cannot write x.svg: the disk is full\n" });
  expectUntouched();
});

test("a closed pipe is no failure, and the threads do not keep the process alive", async () => {
  const { child, ended } = start(`solve gallery:laplacian:n=400 I --method hodlr --device cpu --threads 2 ${BOTH}`);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ status: 0, stderr: "" });
  expect(readFileSync(inFolder("x.svg"), "utf8")).toMatch(/^<svg/);
});

test.skipIf(!existsSync("/dev/full"))("a full disk under standard output is a failure", () => {
  const full = openSync("/dev/full", "w");
  const options = { stdio: ["ignore", full, "pipe"], encoding: "utf8" };
  const { status, stderr } = spawnSync(process.execPath, [program, "--version"], options);
  closeSync(full);
  expect([status, stderr]).toEqual([2, "ranktree: cannot write to standard output: the disk is full\n"]);
});

test("names with control characters stay text", () => {
  const name = "\x1b[2J<b>\u202e";
  writeFileSync(inFolder("data.csv"), `${name},y\n2024-01-01,1\n2024-01-02,2\n`);
  const model = `--x ${name} --y y --kernel gaussian --length 1 --variance 1 --noise 1 --device cpu --plot x.svg`;
  const printed = [ranktree(`gp data.csv ${model}`).stdout, ranktree(`info ${name}`).stderr, ranktree(name).stderr];
  for (const text of printed) expect(text).toContain("\ufffd[2J<b>\ufffd");
  expect(readFileSync(inFolder("x.svg"), "utf8")).toContain("\ufffd[2J&#60;b&#62;");
});
