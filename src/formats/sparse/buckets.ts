/** Counting sorts, which the symbolic analysis is made of. */

/** The items with key k are `items[starts[k]]` up to `items[starts[k + 1]]`, ascending. */
export interface Buckets {
  readonly starts: Int32Array;
  readonly items: Int32Array;
}

/** Groups the indices of `keys` by their key. Those with a negative key are left out. */
export function bucketsOf(keys: Int32Array, keyCount: number): Buckets {
  const starts = new Int32Array(keyCount + 1);
  for (let k = 0; k < keys.length; k++) if (keys[k] >= 0) starts[keys[k] + 1]++;
  for (let key = 0; key < keyCount; key++) starts[key + 1] += starts[key];
  const next = starts.slice();
  const items = new Int32Array(starts[keyCount]);
  for (let k = 0; k < keys.length; k++) if (keys[k] >= 0) items[next[keys[k]]++] = k;
  return { starts, items };
}

/** The key of each place, for groups that begin at `starts`: for example the column of each stored entry. */
export function keysOf(starts: Int32Array): Int32Array {
  const keys = new Int32Array(starts[starts.length - 1]);
  for (let key = 0; key + 1 < starts.length; key++) for (let k = starts[key]; k < starts[key + 1]; k++) keys[k] = key;
  return keys;
}

/** values(indices) */
export function picked(values: Int32Array, indices: Int32Array): Int32Array {
  const result = new Int32Array(indices.length);
  for (let k = 0; k < indices.length; k++) result[k] = values[indices[k]];
  return result;
}
