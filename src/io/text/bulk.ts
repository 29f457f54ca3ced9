/** Long runs of plain lines, read by wasm/text/lines.ts, which has the 64-bit integers that JavaScript lacks. */
import { binary } from "virtual:text-kernel";
import { ERROR_BOUND, MAX_EXPONENT, powersOfTen } from "./decimal.js";

interface Kernel {
  readonly memory: WebAssembly.Memory;
  usePowers(address: number, mostExponent: number, errorBound: number): void;
  readLines(...parameters: number[]): number;
  position(): number;
}

/** What each line holds, and the arrays that take it. */
export interface LineLayout {
  /** Absent if a line has values only. The indices are stored from 0. */
  readonly indexed?: { rows: number; cols: number; rowIndices: Int32Array; colIndices: Int32Array };
  readonly parts: readonly Float64Array[];
  /** For diagonal entries that need a check. */
  readonly stopsOnDiagonal?: boolean;
}

/** The text passes through a window that stays in the cache, and so do the results of `ROOM` lines. */
const WINDOW_BYTES = 2 ** 16;
const ROOM = 2 ** 12;

const POWERS = 1024;
const RESULTS = POWERS + 16 * (2 * MAX_EXPONENT + 1);
const WINDOW = RESULTS + 32 * ROOM;
const PADDING = 16;

let module: WebAssembly.Module | undefined;

export class BulkReader {
  /** In the text, after the last line that was read. */
  end = 0;
  private windowStart = 0;
  private windowEnd = 0;

  private constructor(
    private readonly text: Uint8Array,
    private readonly kernel: Kernel,
  ) {}

  /** Nothing for a text too short to repay the start, or where a page's policy forbids WebAssembly. */
  static for(text: Uint8Array): BulkReader | undefined {
    if (text.length < WINDOW_BYTES) return undefined;
    try {
      module ??= new WebAssembly.Module(Uint8Array.from(atob(binary), (byte) => byte.charCodeAt(0)));
    } catch {
      return undefined;
    }
    const kernel = new WebAssembly.Instance(module).exports as unknown as Kernel;
    kernel.memory.grow(Math.ceil((WINDOW + WINDOW_BYTES + PADDING) / 2 ** 16));
    new Float64Array(kernel.memory.buffer, POWERS).set(powersOfTen());
    kernel.usePowers(POWERS + 16 * MAX_EXPONENT, MAX_EXPONENT, ERROR_BOUND);
    return new BulkReader(text, kernel);
  }

  /** Reads some lines from the byte `at` on, into the places from `first` up to `last`, and returns how many. */
  read(at: number, { indexed, parts, stopsOnDiagonal }: LineLayout, first: number, last: number): number {
    const { kernel } = this;
    if (at >= this.windowEnd) this.moveWindow(at);
    const offset = WINDOW - this.windowStart;
    const [rows, cols] = [indexed?.rows ?? 0, indexed?.cols ?? 0];
    const most = indexed?.rows === 0 ? 0 : Math.min(last - first, ROOM);
    const count = kernel.readLines(at + offset, most, rows, cols, parts.length, stopsOnDiagonal ? 1 : 0, RESULTS, ROOM);
    this.end = kernel.position() - offset;
    if (count === 0) return 0;
    const { buffer } = kernel.memory;
    indexed?.rowIndices.set(new Int32Array(buffer, RESULTS, count), first);
    indexed?.colIndices.set(new Int32Array(buffer, RESULTS + 8 * ROOM, count), first);
    parts.forEach((part, k) => part.set(new Float64Array(buffer, RESULTS + 8 * (2 + k) * ROOM, count), first));
    return count;
  }

  private moveWindow(at: number): void {
    const piece = this.text.subarray(at, at + WINDOW_BYTES);
    const window = new Uint8Array(this.kernel.memory.buffer, WINDOW, piece.length + PADDING);
    window.set(piece);
    window.fill(0, piece.length);
    [this.windowStart, this.windowEnd] = [at, at + piece.length];
  }
}
