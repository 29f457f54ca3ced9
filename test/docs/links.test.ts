import { existsSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";
import { fromRoot } from "../support/installed.js";
import { PAGES, readPage } from "./manual.js";

/** By GitHub's rule, which numbers a heading that is repeated. */
function anchorsOf({ prose }) {
  const slugs = [...prose.matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, k) => {
    const earlier = slugs.slice(0, k).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

function linksOf({ path, prose }) {
  const targets = [...prose.replace(/`[^`]*`/g, "").matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target);
  return targets
    .filter((target) => !/^[a-z]+:/.test(target))
    .map((target) => {
      const [file, anchor] = target.split("#");
      return { target, anchor, file: file ? posix.join(posix.dirname(path), file) : path };
    });
}

test.each(PAGES)("the links of $path resolve", (page) => {
  const resolves = ({ file, anchor }) =>
    existsSync(fromRoot(file)) && (anchor === undefined || anchorsOf(readPage(file)).includes(anchor));
  const broken = linksOf(page).filter((link) => !resolves(link));
  expect(broken.map(({ target }) => target)).toEqual([]);
});

test("the README leads to every page", () => {
  const [readme, ...topics] = PAGES;
  const linked = linksOf(readme).map(({ file }) => file);
  expect(topics.map(({ path }) => path).filter((path) => !linked.includes(path))).toEqual([]);
});
