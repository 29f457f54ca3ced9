/** The stored figures, and how a partial run joins them. */
import type { Row } from "../row.js";

export const TARGETS = ["cpu", "hardware", "mesa", "swiftshader"] as const;
export type Target = (typeof TARGETS)[number];

/** `on` is where it was measured; a peer's row is on the target with which it is compared. */
export type StoredRow = Row & { readonly on: Target };

export interface Machine {
  readonly processor: string;
  readonly cores: number;
  readonly node: string;
}

export interface Results {
  readonly machine: Machine;
  readonly rows: readonly StoredRow[];
}

const keyOf = ({ on, name, n, precision }: StoredRow): string => JSON.stringify([on, name, n, precision]);

/**
 * The stored rows, with the fresh ones in place of those that they repeat. With `complete`, the fresh rows of a name
 * and target are all that it has, and older sizes go. The order is that of `names`; a name that is not there goes too.
 */
export function merged(
  stored: readonly StoredRow[],
  fresh: readonly StoredRow[],
  { complete, names }: { complete: boolean; names: readonly string[] },
): StoredRow[] {
  const groupOf = complete ? ({ on, name }: StoredRow): string => `${on} ${name}` : keyOf;
  const replaced = new Set(fresh.map(groupOf));
  return [...stored.filter((row) => !replaced.has(groupOf(row))), ...fresh]
    .filter(({ name }) => names.includes(name))
    .sort(
      (a, b) =>
        TARGETS.indexOf(a.on) - TARGETS.indexOf(b.on) ||
        names.indexOf(a.name) - names.indexOf(b.name) ||
        a.precision.localeCompare(b.precision) ||
        (a.n ?? 0) - (b.n ?? 0),
    );
}

/** A line for each row, with four digits for what was measured, so that a difference can be read. */
export function serialize({ machine, rows }: Results): string {
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;
  const lines = rows.map((row) => `\n    ${JSON.stringify(row, rounded)}`);
  return `{\n  "machine": ${JSON.stringify(machine)},\n  "rows": [${lines.join(",")}\n  ]\n}\n`;
}

export function groupsBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

export const isSolver = ({ name }: Row): boolean => !/^(kernel|read|device|peer)\//.test(name);

/** The name of our own row that a peer's is compared with. */
export const versusOf = ({ name }: Row): string | undefined => /^peer\/[^/]+\/(.*)/.exec(name)?.[1];

export const LABELS: Readonly<Record<Target, string>> = {
  cpu: "CPU",
  hardware: "GPU",
  mesa: "llvmpipe",
  swiftshader: "SwiftShader",
};
