import { zipSync } from "fflate";
import { InputError } from "../../matrix/errors.js";
import type { Bytes } from "../bytes.js";
import { foreignArchive } from "../foreign.js";
import { requireBytesWithinLimit } from "../limits.js";
import { printable } from "../messages.js";
import type { NdArray } from "./array.js";
import { decodeNpy, encodeNpy } from "./npy.js";
import { extractMember, listMembers, type ZipMember } from "./zip.js";

const EXTENSION = ".npy";

/** What an archive without ZIP64 records can count. */
const MAX_WRITTEN_ARRAYS = 0xffff;

/** NumPy's .npz, a ZIP archive of .npy files. An array is decompressed and checked only when it is read. */
export class NpzArchive {
  private readonly members = new Map<string, ZipMember>();

  constructor(private readonly bytes: Bytes) {
    const members = listMembers(bytes);
    for (const member of members) {
      if (!member.name.endsWith(EXTENSION)) continue;
      const name = member.name.slice(0, -EXTENSION.length);
      if (this.members.has(name)) throw new InputError(`the archive has two arrays named "${printable(name)}"`);
      this.members.set(name, member);
    }
    if (members.length > 0 && this.members.size === 0) throw foreignArchive(members.map(({ name }) => name));
  }

  get names(): string[] {
    return [...this.members.keys()];
  }

  has(name: string): boolean {
    return this.members.has(name);
  }

  async read(name: string): Promise<NdArray> {
    const member = this.members.get(name);
    if (!member) throw new InputError(`the archive lacks the array "${printable(name)}"`);
    return decodeNpy(await extractMember(this.bytes, member));
  }
}

/** Uncompressed, as by `numpy.savez`: computed numbers hardly compress. The same arrays give the same bytes. */
export function encodeNpz(arrays: ReadonlyMap<string, NdArray>): Bytes {
  if (arrays.size > MAX_WRITTEN_ARRAYS) {
    throw new InputError(`${arrays.size} arrays are past the limit of ${MAX_WRITTEN_ARRAYS}`);
  }
  const files: Record<string, Bytes> = {};
  let size = 0;
  for (const [name, array] of arrays) {
    const file = encodeNpy(array);
    requireBytesWithinLimit((size += file.length));
    files[name + EXTENSION] = file;
  }
  const archive = zipSync(files, { level: 0, mtime: new Date(1980, 0, 1, 12) });
  requireBytesWithinLimit(archive.length);
  return archive;
}
