/** Where to cut the index range start..end of a recursive algorithm: near the middle, at a multiple of `base`. */
export function cutPoint(start: number, end: number, base: number): number {
  return start + base * Math.ceil((end - start) / (2 * base));
}
