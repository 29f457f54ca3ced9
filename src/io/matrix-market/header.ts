import { describeShape, type Shape } from "../../matrix/checks.js";
import { InputError } from "../../matrix/errors.js";
import {
  requireDenseWithinLimit,
  requireEntriesWithinLimit,
  requireShapeWithinLimit,
  requireSparseWithinLimit,
} from "../limits.js";
import { printable } from "../messages.js";
import type { Scanner } from "../text/scanner.js";

const OBJECTS = ["matrix", "vector"] as const;
const LAYOUTS = ["coordinate", "array"] as const;
const FIELDS = ["real", "double", "integer", "unsigned-integer", "complex", "pattern"] as const;
const SYMMETRIES = ["general", "symmetric", "skew-symmetric", "hermitian"] as const;

export type Symmetry = (typeof SYMMETRIES)[number];

interface Banner {
  /** A vector has no number of columns and no column indices. */
  readonly object: (typeof OBJECTS)[number];
  readonly layout: (typeof LAYOUTS)[number];
  readonly field: (typeof FIELDS)[number];
  /** Unknown if the file has no banner. */
  readonly symmetry?: Symmetry;
}

export interface Header extends Banner, Shape {
  /** How many lines of entries follow. */
  readonly entries: number;
}

const BANNER_START = /^%+\s*Matrix\s*Market\b/i;

/** The words of the banner after %%MatrixMarket, if it is among the comments at the top. */
export function findBanner(scanner: Scanner): string[] | undefined {
  for (let comment = scanner.nextComment(); comment !== undefined; comment = scanner.nextComment()) {
    if (BANNER_START.test(comment)) return comment.replace(BANNER_START, "").toLowerCase().trim().split(/\s+/);
  }
  return undefined;
}

function bannerWord<T extends string>(word: string | undefined, choices: readonly T[]): T {
  const found = choices.find((choice) => choice === word);
  if (found) return found;
  const instead = word ? `has "${printable(word)}"` : "ends";
  throw new InputError(`the banner ${instead} where it needs one of ${choices.join(", ")}`);
}

function parseBanner(words: readonly string[]): Banner {
  const banner = {
    object: bannerWord(words[0], OBJECTS),
    layout: bannerWord(words[1], LAYOUTS),
    field: bannerWord(words[2], FIELDS),
    symmetry: bannerWord(words[3], SYMMETRIES),
  };
  if (banner.layout === "array" && banner.field === "pattern") throw new InputError("an array cannot be a pattern");
  return banner;
}

/** Reads the banner and the size line. */
export function readHeader(scanner: Scanner): Header {
  const words = findBanner(scanner);
  const banner: Banner = words ? parseBanner(words) : { object: "matrix", layout: "coordinate", field: "real" };
  const { symmetry = "general" } = banner;
  if (!scanner.nextLine()) throw new InputError("the file ends before the line that gives the size");
  const rows = scanner.wholeNumber("the number of rows");
  const cols = banner.object === "vector" ? 1 : scanner.wholeNumber("the number of columns");
  requireShapeWithinLimit({ rows, cols });
  if (symmetry !== "general" && rows !== cols) {
    throw new InputError(`a ${symmetry} matrix must be square, but this one is ${describeShape({ rows, cols })}`);
  }
  let entries = rows * cols;
  if (banner.layout === "coordinate") {
    entries = scanner.wholeNumber("the number of entries");
    requireEntriesWithinLimit(entries);
    requireSparseWithinLimit({ rows, cols }, entries);
  } else {
    requireDenseWithinLimit({ rows, cols });
    if (symmetry !== "general") entries = (entries + (symmetry === "skew-symmetric" ? -rows : rows)) / 2;
  }
  scanner.endLine();
  return { ...banner, rows, cols, entries };
}
