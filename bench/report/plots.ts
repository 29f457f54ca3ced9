/** Time against n, one picture for each family of solvers. */
import { plotChart, type Series } from "../../src/cli/plot/chart.js";
import { groupsBy, isSolver, LABELS, versusOf, type StoredRow } from "./results.js";

/** The size of these rows is a number of modes, and so needs an axis of its own. */
const MODES = "-modes";

const familyOf = (row: StoredRow): string =>
  (versusOf(row) ?? row.name).split("/")[0] + (row.name.endsWith(MODES) ? MODES : "");

/** The rows at full accuracy of each family that has more than one size. */
export function plottedFamilies(rows: readonly StoredRow[]): [string, StoredRow[]][] {
  const sized = rows.filter(
    (row) => row.n && row.seconds && row.precision !== "f32" && (isSolver(row) || versusOf(row) !== undefined),
  );
  return groupsBy(sized, familyOf).filter(([, group]) => group.some(({ n }) => n !== group[0].n));
}

/** A method has one colour on all devices. */
export function plotFamily(family: string, rows: readonly StoredRow[]): string {
  const names = [...new Set(rows.map(({ name }) => name))];
  const labelOf = (row: StoredRow): string => {
    const [, method] = row.name.split("/");
    if (!isSolver(row)) return `${method}, ${row.note ?? ""}`;
    return `${method}, ${LABELS[row.on]}${row.on === "cpu" ? "" : " (dashed)"}`;
  };
  const series = groupsBy(rows, labelOf).map(([label, group]): Series => ({
    label,
    x: group.map(({ n = 0 }) => n),
    y: group.map(({ seconds = 0 }) => seconds),
    colour: names.indexOf(group[0].name),
    marked: true,
    dashed: group[0].on !== "cpu",
  }));
  return plotChart(family, [
    { xLabel: family.endsWith(MODES) ? "modes" : "n", yLabel: "seconds", logarithmic: true, series },
  ]);
}
