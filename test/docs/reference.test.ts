import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import * as gallery from "../../src/gallery/index.js";
import * as library from "../../src/index.js";
import * as io from "../../src/io/index.js";
import { fromRoot } from "../support/installed.js";

test("the API reference builds without a warning, and has a page for every export", () => {
  const folder = mkdtempSync(join(tmpdir(), "ranktree-api-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const words = [fromRoot("node_modules/typedoc/bin/typedoc"), "--out", folder];
  const { status, stdout, stderr } = spawnSync(process.execPath, words, { cwd: fromRoot(""), encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  const pages = readdirSync(folder, { recursive: true });
  const names = Object.keys({ ...library, ...io, ...gallery });
  expect(names.filter((name) => !pages.some((page) => page.endsWith(`.${name}.html`)))).toEqual([]);
});
