/** Numbers read the same in every code page, so only the names of columns depend on the choice. */
import type { TableText } from "./records.js";

const CODE_PAGES = [1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874]
  .map((number) => `windows-${number}`)
  .concat("gbk", "shift_jis", "big5", "euc-kr", "macintosh");

/** The header lies within this much. */
const HEAD_BYTES = 2 ** 16;

/** Names are compared exactly first, and then without case, width or runs of blanks. */
export const folded = (name: string): string => name.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();

/** UTF-8 if the start is that; otherwise the first code page in which it has the `names`, or else Windows-1252. */
export function tableText(bytes: Uint8Array, names: readonly string[]): TableText {
  const head = bytes.subarray(0, HEAD_BYTES);
  if (decoded(head, "utf-8", true) !== undefined) return { bytes, decoder: new TextDecoder() };
  const hasNames = (encoding: string): boolean => {
    const text = folded(decoded(head, encoding, false) ?? "");
    return names.every((name) => text.includes(folded(name)));
  };
  // One stray byte further down does not spoil a header in UTF-8.
  const encoding = [CODE_PAGES[0], "utf-8", ...CODE_PAGES.slice(1)].find(hasNames) ?? CODE_PAGES[0];
  return { bytes, decoder: new TextDecoder(encoding) };
}

/** Nothing if the bytes do not fit the encoding, or the platform lacks it. */
function decoded(bytes: Uint8Array, encoding: string, fatal: boolean): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}
