/** Settings live in the page's address, so that a link reproduces a run. */
export const parameter = (name: string): string | null => new URLSearchParams(location.search).get(name);

export function setParameter(name: string, value: string | number): void {
  const url = new URL(location.href);
  url.searchParams.set(name, String(value));
  history.replaceState(null, "", url);
}
