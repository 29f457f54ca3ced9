import { InputError } from "../matrix/errors.js";
import { startsWith } from "./bytes.js";

const UNPACK = "unpack it first";
const AS_CSV = "save the sheet as CSV";
const AS_NUMPY = "save the array with numpy.save, or as a MAT-file";

/** Files that are often taken for ones that we read: the offset of a signature, the signature, what it is, what to do. */
const FOREIGN: readonly (readonly [number, string, string, string])[] = [
  [257, "ustar", "a tar archive", UNPACK],
  [4, "1AY&SY", "compressed by bzip2", UNPACK],
  [0, "\xfd7zXZ\0", "compressed by xz", UNPACK],
  [0, "\x28\xb5\x2f\xfd", "compressed by zstd", UNPACK],
  [0, "7z\xbc\xaf", "a 7-Zip archive", UNPACK],
  [0, "\x1f\x8b", "gzipped twice", UNPACK],
  [0, "\xd0\xcf\x11\xe0", "an Excel workbook", AS_CSV],
  [0, "\x89HDF", "an HDF5 file without MATLAB's header", AS_NUMPY],
  [0, "PAR1\x15", "a Parquet file", "save the table as CSV"],
  [0, "\xff\xfe\0\0", "text in UTF-32", "save it as UTF-8"],
  [0, "version https://git-lfs", "a Git LFS pointer", "get the file itself with git lfs pull"],
  [0, "<!DOCTYPE", "a web page", "download the file itself"],
  [0, "<!doctype", "a web page", "download the file itself"],
];

/** Some of these hold lines of numbers, and would pass for a table. */
export function refuseForeign(bytes: Uint8Array): void {
  if (bytes.length === 0) throw new InputError("the file is empty");
  const found = FOREIGN.find(([offset, signature]) => startsWith(bytes.subarray(offset), signature));
  if (found) throw new InputError(`this is ${found[2]}; ${found[3]}`);
}

/** A ZIP archive with these members, none of them an array. */
export function foreignArchive(members: readonly string[]): InputError {
  const isWorkbook = members.some((name) => name === "xl/workbook.xml" || name === "content.xml");
  return new InputError(isWorkbook ? `this is a workbook; ${AS_CSV}` : `this ZIP archive holds no arrays; ${UNPACK}`);
}
