// The README and the pages of docs/, taken apart.
import { readdirSync, readFileSync } from "node:fs";
import { fromRoot } from "../support/installed.js";

const FENCE = /^```(.*)\n([^]*?)^```$/gm;

export function readPage(path) {
  const text = readFileSync(fromRoot(path), "utf8").replaceAll("\r\n", "\n");
  const blocks = [...text.matchAll(FENCE)].map(({ 1: info, 2: code, index }) => {
    const [language, mark] = info.split(" ");
    return { language, mark, code, place: `${path}:${text.slice(0, index).split("\n").length}` };
  });
  return { path, blocks, prose: text.replace(FENCE, "") };
}

const topics = readdirSync(fromRoot("docs")).filter((name) => name.endsWith(".md"));

export const PAGES = ["README.md", ...topics.map((name) => `docs/${name}`)].map(readPage);

export const blocksIn = (language) =>
  PAGES.flatMap(({ blocks }) => blocks).filter((block) => block.language === language);

/** What stands between single backticks. */
export const codeSpans = (prose) => [...prose.matchAll(/`([^`]+)`/g)].map(([, span]) => span.replace(/\s+/g, " "));
