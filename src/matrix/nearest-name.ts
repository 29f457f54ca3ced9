/** The name that `given` most likely stands for: misspelled, cut short or spelled out. Nothing if none is near. */
export function nearestName(given: string, names: readonly string[]): string | undefined {
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, "");
  const word = plain(given);
  const near = names
    .map((name) => ({ name, other: plain(name), distance: editDistance(word, plain(name)) }))
    .filter(({ other, distance }) => {
      const [shorter, longer] = word.length < other.length ? [word, other] : [other, word];
      return distance <= shorter.length / 3 || (shorter.length > 2 && longer.includes(shorter));
    });
  return near.sort((a, b) => a.distance - b.distance).at(0)?.name;
}

/** The fewest letters to insert, delete or replace (Levenshtein). */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(row[j] + Number(a[i] !== b[j]), row[j + 1] + 1, next[j] + 1));
    row = next;
  }
  return row[b.length];
}
