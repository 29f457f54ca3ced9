import { InputError } from "../../matrix/errors.js";
import { startsWith, viewOf, type Bytes } from "../bytes.js";
import type { FileArray } from "../matrices.js";
import { listNames, located, printable } from "../messages.js";
import { HEADER_BYTES } from "./elements.js";
import { withHdf5Variables } from "./hdf5.js";
import { isLevel4, level4Variables } from "./level4.js";
import { level5Variables } from "./level5.js";
import { requireVariablesWithinLimit, type Variable, type Variables } from "./variable.js";

const LEVEL_5 = 0x100;
const HDF5 = 0x200;

/** A listing follows structs this deep; in HDF5 they could form a cycle. */
const MAX_DEPTH = 8;

/** Octave's `save` writes text by default, whatever the extension. Read as a table it would give a wrong matrix. */
const OCTAVE_TEXT = "# Created by Octave";

/** Whether arrays of more than two dimensions count, or matrices only. */
export type Wanted = "matrix" | "tensor";

type Readers = Map<string, () => Promise<FileArray>>;

/** The header ends in the version and the letters MI, each a 16-bit number. Its text may name another version. */
function headerOf(bytes: Uint8Array): { version: number; little: boolean } | undefined {
  const mark = bytes.subarray(HEADER_BYTES - 2);
  const little = startsWith(mark, "IM");
  if (!little && !startsWith(mark, "MI")) return undefined;
  const version = viewOf(bytes).getUint16(HEADER_BYTES - 4, little);
  return version === LEVEL_5 || version === HDF5 ? { version, little } : undefined;
}

export function isMat(bytes: Uint8Array): boolean {
  const signed = ["MATLAB 5.0 MAT-file", "MATLAB 7.3 MAT-file", OCTAVE_TEXT].some((text) => startsWith(bytes, text));
  return signed || headerOf(bytes) !== undefined || isLevel4(bytes);
}

/**
 * Hands `pick` a reader for the matrix `name`, or, if there is none of that name, for each matrix of the file. The
 * field of a struct is called `Problem.A`. The readers work until `pick` is done.
 */
export async function readMat(
  bytes: Bytes,
  name: string | undefined,
  wanted: Wanted,
  pick: (readers: Readers) => Promise<FileArray>,
): Promise<FileArray> {
  const use = async (variables: Variables): Promise<FileArray> => await pick(await readersOf(variables, name, wanted));
  if (isLevel4(bytes)) return await use(level4Variables(bytes));
  if (startsWith(bytes, OCTAVE_TEXT)) throw new InputError("this is Octave's text format; write it with save -v7");
  const header = headerOf(bytes);
  if (!header) throw new InputError("the header of the MAT-file is damaged or cut short");
  if (header.version === HDF5) return await withHdf5Variables(bytes, use);
  return await use(await level5Variables(bytes, header.little));
}

async function readersOf(variables: Variables, name: string | undefined, wanted: Wanted): Promise<Readers> {
  const named = name === undefined ? undefined : await find(variables, name);
  if (name !== undefined && named) return new Map([[name, () => matrixOf(named, name, wanted)]]);
  const paths = await matrixPaths(variables, wanted);
  if (paths.length === 0 && variables.size > 0) {
    throw new InputError(`none of its variables is a numeric matrix: ${listNames([...variables.keys()])}`);
  }
  // Each is looked up again, so that the listing keeps no expanded struct in memory.
  return new Map(paths.map((path) => [path, async () => await matrixOf(await find(variables, path), path, wanted)]));
}

async function matrixOf(variable: Variable | undefined, path: string, wanted: Wanted): Promise<FileArray> {
  if (variable?.kind === "matrix" || (variable?.kind === "tensor" && wanted === "tensor")) return await variable.read();
  if (variable?.kind !== "struct")
    throw new InputError(`it is ${variable?.description ?? "damaged"}, not a numeric matrix`);
  const fields = await matrixPaths(new Map([[path, variable]]), wanted);
  throw new InputError(
    `it is a struct${fields.length > 0 ? `, so name one of ${listNames(fields)}` : " without a numeric matrix"}`,
  );
}

async function fieldsOf(struct: Variable & { kind: "struct" }, name: string): Promise<Variables> {
  try {
    return await struct.fields();
  } catch (cause) {
    throw located(`struct "${printable(name)}"`, cause);
  }
}

async function find(variables: Variables, path: string): Promise<Variable | undefined> {
  const dot = path.indexOf(".");
  if (dot < 0 || variables.has(path)) return variables.get(path);
  const outer = variables.get(path.slice(0, dot));
  if (outer?.kind !== "struct") return undefined;
  return await find(await fieldsOf(outer, path.slice(0, dot)), path.slice(dot + 1));
}

async function matrixPaths(variables: Variables, wanted: Wanted): Promise<string[]> {
  const paths: string[] = [];
  let seen = 0;
  const visit = async (members: Variables, prefix: string, depth: number): Promise<void> => {
    requireVariablesWithinLimit((seen += members.size));
    for (const [name, variable] of members) {
      const path = prefix + name;
      if (variable.kind === "matrix" || variable.kind === wanted) paths.push(path);
      if (variable.kind === "struct" && depth < MAX_DEPTH)
        await visit(await fieldsOf(variable, path), `${path}.`, depth + 1);
    }
  };
  await visit(variables, "", 0);
  return paths;
}
