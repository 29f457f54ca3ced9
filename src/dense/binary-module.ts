import { fused, plain } from "virtual:cpu-kernels";
import { DeviceUnavailableError } from "../matrix/errors.js";

/** The exports of wasm/index.ts, and what another thread needs to make the same. */
export interface Instance {
  readonly exports: WebAssembly.Exports;
  readonly memory: WebAssembly.Memory;
  readonly module: WebAssembly.Module;
}

/** Room for the kernels' static data, and all that 32-bit addresses reach. scripts/wasm-plugin.js declares the same. */
const PAGES = { initial: 8, maximum: 65_536 };

/** The entry of the import section that asks for the memory. The flags of its limits follow. */
const MEMORY_IMPORT = "\x03env\x06memory\x02";
const SHARED_FLAG = 2;

const compiled = new Map<boolean, WebAssembly.Module>();

/** A module takes either shared memory or the other kind, and one bit of the binary says which. */
function decode(binary: string, shared: boolean): Uint8Array<ArrayBuffer> {
  const text = atob(binary);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  if (shared) bytes[text.indexOf(MEMORY_IMPORT) + MEMORY_IMPORT.length] |= SHARED_FLAG;
  return bytes;
}

function compile(shared: boolean): WebAssembly.Module {
  const faster = decode(fused, shared);
  return new WebAssembly.Module(WebAssembly.validate(faster) ? faster : decode(plain, shared));
}

/**
 * The kernels with a memory of their own. The code is compiled once, and synchronously, so that the host's algebra
 * needs no preparation; the binary is far below the 8 MB up to which a page may do that.
 */
export function instantiate(shared = false): Instance {
  try {
    const module = compiled.get(shared) ?? compile(shared);
    compiled.set(shared, module);
    const memory = new WebAssembly.Memory({ ...PAGES, shared });
    return { module, memory, exports: new WebAssembly.Instance(module, { env: { memory } }).exports };
  } catch (cause) {
    throw new DeviceUnavailableError(`the CPU kernels need WebAssembly with SIMD: ${String(cause)}`, { cause });
  }
}
