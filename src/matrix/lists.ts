/** Small operations on lists of anything. */

/** The largest value over the items, or 0 for none. `Math.max(...values)` overflows the stack on a large batch. */
export function largest<Item>(items: readonly Item[], valueOf: (item: Item) => number): number {
  return items.reduce((most, item) => Math.max(most, valueOf(item)), 0);
}

/** The items, `times` times over. */
export function repeated<Item>(times: number, ...items: Item[]): Item[] {
  return Array.from({ length: times }, () => items).flat();
}

/** The items in groups that agree in `keyOf`, in the order of their first members. */
export function groupsOf<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<unknown, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** Runs one batch over all blocks of the groups, and returns its results in the same groups. */
export function inGroups<Item, Result>(
  groups: readonly (readonly Item[])[],
  batch: (items: Item[]) => readonly Result[],
): Result[][] {
  const results = batch(groups.flat());
  let taken = 0;
  return groups.map(({ length }) => results.slice(taken, (taken += length)));
}
