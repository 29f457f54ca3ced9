/** Version 4: each variable is five 32-bit integers, its name, and its real and imaginary parts. */
import { DenseMatrix } from "../../matrix/dense.js";
import { InputError } from "../../matrix/errors.js";
import { SparseMatrix } from "../../matrix/sparse.js";
import { viewOf } from "../bytes.js";
import { requireShapeWithinLimit, requireSparseWithinLimit } from "../limits.js";
import { printable } from "../messages.js";
import {
  decodeNumbers,
  nameOf,
  other,
  requireVariablesWithinLimit,
  type Variable,
  type Variables,
} from "./variable.js";

const HEADING_BYTES = 20;
const TYPES = ["f8", "f4", "i4", "i2", "u2", "u1"];
const LAYOUTS = ["dense", "text", "sparse"] as const;

interface Heading {
  readonly name: string;
  readonly layout: (typeof LAYOUTS)[number];
  /** As NumPy writes it. */
  readonly type: string;
  readonly rows: number;
  readonly cols: number;
  readonly complex: boolean;
  /** Where the numbers start. */
  readonly start: number;
}

/** The decimal digits of the first integer are the byte order, 0, the type and the layout. */
function headingAt(bytes: Uint8Array, at: number): Heading | undefined {
  if (at + HEADING_BYTES > bytes.length) return undefined;
  const view = viewOf(bytes);
  const little = view.getUint32(at, true) < 1000;
  const [code, rows, cols, complex, nameLength] = [0, 4, 8, 12, 16].map((k) => view.getUint32(at + k, little));
  const digits = little ? code : code - 1000;
  const [type, layout] = [TYPES.at(Math.floor(digits / 10)), LAYOUTS.at(digits % 10)];
  const start = at + HEADING_BYTES + nameLength;
  if (digits < 0 || !type || !layout || complex > 1 || nameLength < 2 || bytes[start - 1] !== 0) return undefined;
  const name = nameOf(bytes.subarray(at + HEADING_BYTES, start));
  return name
    ? { name, layout, type: (little ? "<" : ">") + type, rows, cols, complex: complex === 1, start }
    : undefined;
}

/** There is no signature, but no text starts with a sound heading. */
export const isLevel4 = (bytes: Uint8Array): boolean => headingAt(bytes, 0) !== undefined;

export function level4Variables(bytes: Uint8Array): Variables {
  const variables = new Map<string, Variable>();
  for (let at = 0, count = 1; at < bytes.length; count++) {
    requireVariablesWithinLimit(count);
    const heading = headingAt(bytes, at);
    if (!heading) throw new InputError(`the variable at byte ${at} is damaged or cut short`);
    const { name, layout, type, rows, cols, complex, start } = heading;
    const partBytes = rows * cols * Number(type.at(-1));
    at = start + (complex && layout !== "sparse" ? 2 : 1) * partBytes;
    if (at > bytes.length) throw new InputError(`the file is cut short in the variable "${printable(name)}"`);
    const part = (k: number): Float64Array =>
      decodeNumbers(bytes.subarray(start + k * partBytes, start + (k + 1) * partBytes), type);
    const read = (): DenseMatrix | SparseMatrix => {
      if (layout === "sparse") return fromTable(part(0), rows, cols);
      requireShapeWithinLimit(heading);
      return new DenseMatrix(rows, cols, part(0), complex ? part(1) : undefined);
    };
    variables.set(name, layout === "text" ? other("text") : { kind: "matrix", read });
  }
  return variables;
}

/** A row per entry: row and column from 1, the real and perhaps the imaginary part. The last row holds the size. */
function fromTable(table: Float64Array, height: number, width: number): SparseMatrix {
  if (height === 0 || (width !== 3 && width !== 4)) {
    throw new InputError(`a sparse matrix is stored as a table of 3 or 4 columns, not as ${height}×${width}`);
  }
  const column = (j: number): Float64Array => table.subarray(j * height, (j + 1) * height - 1);
  const [rows, cols] = [table[height - 1], table[2 * height - 1]];
  requireShapeWithinLimit({ rows, cols });
  requireSparseWithinLimit({ rows, cols }, height - 1);
  return SparseMatrix.fromTriplets(rows, cols, {
    rowIndices: column(0).map((i) => i - 1),
    colIndices: column(1).map((j) => j - 1),
    real: column(2),
    imag: width === 4 ? column(3) : undefined,
  });
}
