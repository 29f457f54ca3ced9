import type { Command } from "commander";
import { storedEntries } from "../../formats/format.js";
import { Hodlr } from "../../formats/hodlr/hodlr.js";
import { Hss } from "../../formats/hss/hss.js";
import { requireNpzPath } from "../../io/saved.js";
import { located } from "../../io/messages.js";
import { DenseMatrix } from "../../matrix/dense.js";
import { hostMatrix, type HostMatrix } from "../../matrix/input.js";
import { bandwidth } from "../../matrix/properties.js";
import { execute, type Outcome, type Settings } from "../execute.js";
import { loadAnyOperand } from "../operands.js";
import { addCommand, type CommonOptions } from "../options.js";
import { formatFor, Pending } from "../pending.js";
import { plotRanks } from "../plot/ranks.js";
import { denseBytes, describeCompression, describeDevice, describeMemory, short, type Line } from "../summary.js";

const METHODS = ["auto", "hodlr", "hss"] as const;
type Method = (typeof METHODS)[number];

export function addInfo(program: Command): void {
  addCommand(program, {
    usage: "info <A>",
    description: "Size, symmetry and bandwidth of a matrix, and its ranks and memory in HODLR or HSS form.",
    examples: ["info gallery:log-distance:n=5000 --method hss --plot ranks.svg --out compressed.npz"],
    methods: METHODS,
    saves: "the compressed matrix",
    picture: "the blocks with their ranks",
  }).action((word: string, options: CommonOptions<Method>) => {
    try {
      if (options.out !== undefined) requireNpzPath(options.out);
    } catch (cause) {
      throw located(`cannot write ${String(options.out)}`, cause);
    }
    return execute(
      options,
      async () => {
        const a = await loadAnyOperand(word);
        return a instanceof Pending ? a : hostMatrix("the matrix", a);
      },
      (a, settings) => describe(word, a, { ...settings, tol: options.tol }),
    );
  });
}

/** A saved matrix stays as it is, unless another format or a tolerance is asked for. */
async function compressed(a: HostMatrix | Pending, settings: Settings<Method>): Promise<Hodlr | Hss> {
  const { method, leafSize, ...shared } = settings;
  const format = formatFor(settings);
  if (a instanceof DenseMatrix) return await format.fromDense<Hodlr | Hss>(a, { ...shared, leafSize });
  if (!(a instanceof Pending)) return await format.fromSparse<Hodlr | Hss>(a, { ...shared, leafSize });
  const matrix = await a.open(settings);
  if (matrix instanceof Hodlr && method === "hss") return await Hss.fromHodlr(matrix, shared);
  if (matrix instanceof Hss && method === "hodlr") return await Hodlr.fromHss(matrix, shared);
  return a.saved && settings.tol !== undefined ? await matrix.recompress(shared) : matrix;
}

async function describe(word: string, a: HostMatrix | Pending, settings: Settings<Method>): Promise<Outcome> {
  const started = performance.now();
  const matrix = await compressed(a, settings);
  const norm = await matrix.norm({ seed: settings.seed });
  const seconds = (performance.now() - started) / 1000;
  const { rows, cols, field, isHermitian: hermitian, format, ranks, rank, bytes, tol, precision } = matrix;
  const device = { kind: matrix.device.kind, name: matrix.device.name, precision };
  const pattern = a instanceof Pending ? undefined : patternOf(a);
  const compression = rows * cols > 0 ? storedEntries(matrix.stored.format, matrix.stored.blocks) / (rows * cols) : 1;
  const symmetry = `${hermitian ? "" : "not "}${field === "real" ? "symmetric" : "Hermitian"}`;
  const kind = `${rows}×${cols}, ${field}, ${symmetry}`;
  const levels = ranks.length > 0 ? `${ranks.join(", ")} by level, at tol ${tol}` : "none: it is a single leaf";
  const lines: (Line | false | undefined)[] = [
    ["matrix", pattern ? `${kind}, ${pattern.nonzeros} nonzero entries` : kind],
    pattern && ["bandwidth", `${pattern.bandwidth.lower} below the diagonal, ${pattern.bandwidth.upper} above`],
    ["2-norm", `about ${short(norm)}`],
    ["format", format.toUpperCase()],
    ["ranks", levels],
    ["memory", describeMemory(matrix)],
    ranks.length > 0 && ["compression", describeCompression(compression)],
    ["device", describeDevice(device)],
  ];
  const memory = { bytes, denseBytes: denseBytes(matrix), compression };
  return {
    fields: { rows, cols, field, hermitian, ...pattern, norm, format, tol, ranks, rank, ...memory, device, seconds },
    lines: lines.filter((line) => typeof line === "object"),
    saved: matrix,
    picture: () => plotRanks(word, matrix),
  };
}

function patternOf(a: HostMatrix): { nonzeros: number; bandwidth: ReturnType<typeof bandwidth> } {
  let nonzeros = 0;
  a.forEachEntry((_row, _col, re, im) => (nonzeros += Number(re !== 0 || im !== 0)));
  return { nonzeros, bandwidth: bandwidth(a) };
}
