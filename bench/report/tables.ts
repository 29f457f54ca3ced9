/** The generated parts of docs/performance.md. */
import { ROUNDOFF, type Precision } from "../../src/device/backend.js";
import { digits, duration, error, megabytes } from "./format.js";
import { plottedFamilies } from "./plots.js";
import { groupsBy, isSolver, LABELS, versusOf, type Results, type StoredRow } from "./results.js";

type Cells = readonly (string | number | undefined)[];

function table(heading: Cells, lines: readonly Cells[]): string {
  if (lines.length === 0) return "Not measured.";
  const text = (cell: Cells[number]): string => String(cell ?? "").replaceAll("|", "\\|");
  return [heading, heading.map(() => "---"), ...lines].map((cells) => `| ${cells.map(text).join(" | ")} |`).join("\n");
}

const columnOf = ({ on, precision }: StoredRow): string => `${LABELS[on]} ${precision}`;
const withoutGroup = (name: string): string => name.slice(name.indexOf("/") + 1);
const measured = (rows: readonly StoredRow[]): StoredRow[] => rows.filter(({ failure }) => failure === undefined);
const named = (rows: readonly StoredRow[], prefix: string): StoredRow[] =>
  measured(rows).filter(({ name }) => name.startsWith(prefix));

/** A line for each name, and a column for each of `column`'s values. */
function grid(
  title: string,
  rows: readonly StoredRow[],
  column: (row: StoredRow) => string,
  cell: (row: StoredRow) => string,
): [Cells, Cells[]] {
  const columns = [...new Set(rows.map(column))];
  const lines = groupsBy(rows, ({ name }) => withoutGroup(name)).map(([name, group]) => [
    name,
    ...columns.map((key) => group.filter((row) => column(row) === key).map(cell)[0]),
  ]);
  return [[title, ...columns], lines];
}

function machine({ machine: { processor, cores, node }, rows }: Results): string {
  const devices = groupsBy(
    measured(rows).filter((row) => row.on !== "cpu" && !versusOf(row)),
    ({ on }) => LABELS[on],
  ).map(([label, [{ device }]]) => ` ${label} is \`${device}\`.`);
  return `Measured on ${cores} cores of an ${processor}, under Node ${node}.${devices.join("")}`;
}

function kernels({ rows }: Results): string {
  const all = [...named(rows, "device/peak"), ...named(rows, "kernel/")];
  const [heading, lines] = grid("Batch", all, columnOf, ({ gigaflops }) => digits(gigaflops));
  const errors = groupsBy(all, ({ name }) => name).map(([, group]) =>
    Math.max(...group.map(({ residual = 0, precision }) => Math.ceil(residual / ROUNDOFF[precision as Precision]))),
  );
  return table(
    [...heading, "Error, in roundings"],
    lines.map((cells, k) => [...cells, errors[k]]),
  );
}

function startUp({ rows }: Results): string {
  const times = named(rows, "device/").filter(({ name }) => name !== "device/peak");
  return table(...grid("Time of", times, columnOf, ({ seconds }) => duration(seconds)));
}

function peers({ rows }: Results): string {
  const lines = measured(rows).flatMap((peer) => {
    const { on, n, precision, seconds = NaN } = peer;
    const versus = versusOf(peer);
    if (versus === undefined) return [];
    const ours = rows.find((row) => row.name === versus && row.on === on && row.n === n && row.precision === precision);
    const ratio = ours?.seconds && digits(ours.seconds / seconds);
    const theirs = [`${peer.name.split("/")[1]}, ${peer.note ?? ""}`, duration(seconds), error(peer.residual)];
    return [[versus, n, columnOf(peer), duration(ours?.seconds), error(ours?.residual), ...theirs, ratio]];
  });
  return table(["Row", "n", "On", "Time", "Error", "Peer", "Its time", "Its error", "Ours ÷ its"], lines);
}

/** The largest pair of sizes that are about a factor of ten apart. */
function tenfoldPair(rows: readonly StoredRow[]): StoredRow[] | undefined {
  const pairs = rows.flatMap((large) => rows.map((small) => [small, large]));
  return pairs.findLast(([small, large]) => Math.abs((large.n ?? 0) / (small.n ?? 1) - 10) < 0.5);
}

const solversOn = (rows: readonly StoredRow[], gpu: boolean): StoredRow[] =>
  measured(rows).filter((row) => isSolver(row) && (gpu ? row.on === bestAdapter(rows) : row.on === "cpu"));

const bestAdapter = (rows: readonly StoredRow[]): string | undefined =>
  measured(rows).find((row) => isSolver(row) && row.on !== "cpu")?.on;

function cpuSolvers({ rows }: Results): string {
  const lines = groupsBy(solversOn(rows, false), ({ name }) => name).map(([name, group]) => {
    const { n, seconds, residual, peakBytes } = group[group.length - 1];
    const pair = tenfoldPair(group);
    const growth = (["seconds", "peakBytes"] as const).map(
      (key) => pair && digits((pair[1][key] ?? NaN) / (pair[0][key] ?? NaN)),
    );
    return [name, n, duration(seconds), error(residual), megabytes(peakBytes), ...growth];
  });
  return table(["Row", "n", "Time", "Residual", "Peak memory", "Time, for 10n", "Memory, for 10n"], lines);
}

function gpuSolvers({ rows }: Results): string {
  const all = solversOn(rows, true);
  const lines = groupsBy(all, ({ name }) => name).flatMap(([name, group]) => {
    const fine = group.findLast(({ precision }) => precision === "f32x2");
    if (!fine) return [];
    const { n, seconds, residual, peakBytes } = fine;
    const loose = group.find((row) => row.precision === "f32" && row.n === n);
    const cpu = rows.find((row) => row.on === "cpu" && row.name === name && row.n === n);
    const inF32 = [duration(loose?.seconds), loose?.note ?? error(loose?.residual)];
    return [[name, n, duration(seconds), error(residual), megabytes(peakBytes), ...inF32, duration(cpu?.seconds)]];
  });
  const title = all.length > 0 ? `On ${LABELS[all[0].on]}` : "";
  return table([title, "n", "f32x2", "Residual", "Peak memory", "f32", "Residual", "CPU device"], lines);
}

function latency({ rows }: Results): string {
  const gpu = solversOn(rows, true).filter(({ precision }) => precision === "f32x2");
  const cpu = solversOn(rows, false).filter(({ dispatches }) => dispatches !== undefined);
  const counts = (group: readonly StoredRow[]): string =>
    group.map(({ n, dispatches, readbacks }) => `${n ?? ""}: ${dispatches ?? ""} / ${readbacks ?? ""}`).join("; ");
  const lines = groupsBy([...cpu, ...gpu], ({ name }) => name).map(([name, group]) => [
    name,
    ...[gpu, cpu].map((side) => counts(group.filter((row) => side.includes(row)))),
    digits(group[group.length - 1].readbacksPerStep),
  ]);
  return table(["Row", "WebGPU, f32x2", "CPU device", "Read-backs a step"], lines);
}

function missing({ rows }: Results): string {
  const failed = rows.filter(({ failure }) => failure !== undefined);
  const lines = failed.map((row) => [row.name, row.n, columnOf(row), row.failure]);
  return lines.length > 0 ? table(["Row", "n", "On", "Reason"], lines) : "Every row was measured.";
}

const plots = ({ rows }: Results): string =>
  plottedFamilies(rows)
    .map(([family]) => `![Time against n for ${family}](images/time-${family}.svg)`)
    .join("\n");

const PARTS: Readonly<Record<string, ((results: Results) => string) | undefined>> = {
  machine,
  kernels,
  "start-up": startUp,
  peers,
  "cpu-solvers": cpuSolvers,
  "gpu-solvers": gpuSolvers,
  latency,
  missing,
  plots,
};

/** The page, with what lies between `<!-- generated: NAME -->` and `<!-- end -->` made anew. */
export function regenerate(page: string, results: Results): string {
  return page.replace(/<!-- generated: (\S+) -->[^]*?<!-- end -->/g, (_, name: string) => {
    const part = PARTS[name];
    if (!part) throw new Error(`there is no generated part "${name}", only ${Object.keys(PARTS).join(", ")}`);
    return `<!-- generated: ${name} -->\n\n${part(results)}\n\n<!-- end -->`;
  });
}
