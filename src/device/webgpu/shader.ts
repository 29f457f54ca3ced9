/** Puts a kernel's WGSL together: the prelude, the declarations that fit its batch, and its own file. */
import common from "../../../shaders/prelude/common.wgsl?raw";
import complex from "../../../shaders/prelude/complex.wgsl?raw";
import groupsEntry from "../../../shaders/prelude/entry-groups.wgsl?raw";
import itemsEntry from "../../../shaders/prelude/entry-items.wgsl?raw";
import real from "../../../shaders/prelude/real.wgsl?raw";
import teams from "../../../shaders/prelude/teams.wgsl?raw";
import type { Field } from "../../matrix/scalar.js";
import type { Arithmetic } from "./arithmetic.js";
import { blockNames, type Kernel } from "./kernel.js";

/**
 * How a shader reaches one block of each task. A writable buffer cannot be bound twice, so blocks in the same page
 * share a binding, and each pattern of sharing is a shader of its own.
 */
export interface Access {
  readonly field: Field;
  /** Which of the bound pages, from 0. */
  readonly page: number;
}

/** `accesses` follow the order of `blockNames`. */
export function composeShader<Task>(kernel: Kernel<Task>, arithmetic: Arithmetic, accesses: readonly Access[]): string {
  const constants = { LANES: kernel.lanes, ...kernel.constants };
  const pages = [...new Set(accesses.map(({ page }) => page))];
  return [
    kernel.directives ?? "",
    ...Object.entries(constants).map(([name, value]) => `const ${name} = ${value};`),
    taskStruct(kernel),
    ...pages.map((page) => `@group(0) @binding(${page + 1}) var<storage, read_write> page${page}: array<Real>;`),
    ...blockNames(kernel).map((name, k) => accessors(name, accesses[k])),
    common,
    kernel.items ? itemsEntry : groupsEntry,
    arithmetic.source,
    accesses.some(({ field }) => field === "complex") ? complex : real,
    teams,
    unroll(kernel.source, constants),
  ].join("\n");
}

/** The members are in the order in which `encodeTable` writes them. Reals come first, for their alignment. */
function taskStruct<Task>(kernel: Kernel<Task>): string {
  const members = [
    ...Object.keys(kernel.reals ?? {}).map((name) => `${name}: Real`),
    ...blockNames(kernel).map((name) => `${name}: View`),
    ...Object.keys(kernel.integers ?? {}).map((name) => `${name}: i32`),
    "@align(8) first_unit: i32",
  ];
  return `struct Task { ${members.join(", ")} }`;
}

function accessors(name: string, { field, page }: Access): string {
  const index = `let at = current.${name}.origin + i * current.${name}.down + j * current.${name}.across;`;
  const [re, im] = [`page${page}[at]`, `page${page}[at + current.${name}.plane]`];
  const [type, load, store] =
    field === "real" ? ["Real", re, `${re} = x;`] : ["Scalar", `Scalar(${re}, ${im})`, `${re} = x.re; ${im} = x.im;`];
  return `fn load_${name}(i: i32, j: i32) -> ${type} { ${index} return ${load}; }
fn store_${name}(i: i32, j: i32, x: ${type}) { ${index} ${store} }`;
}

const UNROLLED_LOOP = /^( *)for \(var (\w+) = (\d+); \2 < (\w+); \2\+\+\) \{ \/\/ unrolled\n([^]*?)^\1\}\n/gm;

/**
 * Writes out the loops marked `// unrolled`. An array stays in registers only if all its indices are constants, and
 * WGSL has no way to ask for that.
 */
function unroll(source: string, constants: Readonly<Record<string, number>>): string {
  const expand = (_: string, indent: string, index: string, first: string, end: string, body: string): string => {
    const inner = unroll(body, constants);
    const values = Array.from({ length: constants[end] - Number(first) }, (_, k) => Number(first) + k);
    return values.map((value) => `${indent}{ const ${index} = ${value};\n${inner}${indent}}\n`).join("");
  };
  return source.replaceAll("\r\n", "\n").replace(UNROLLED_LOOP, expand);
}
