/** The colours of styles/theme.css, for canvases. */
export type Colour = "blue" | "orange" | "green" | "grey" | "ink" | "muted" | "grid" | "line" | "card";

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

export function themed(name: Colour | "rank-low" | "rank-high" | "sans"): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

const scratch = new OffscreenCanvas(256, 1).getContext("2d", { willReadFrequently: true });

/** Red, green and blue of the gradient through the colours, at a share from 0 to 1. */
export function gradient(colours: readonly string[]): (share: number) => Uint8ClampedArray {
  if (!scratch) throw new Error("this browser cannot draw on a canvas");
  const fill = scratch.createLinearGradient(0, 0, 256, 0);
  colours.forEach((colour, k) => fill.addColorStop(k / (colours.length - 1), colour));
  scratch.fillStyle = fill;
  scratch.fillRect(0, 0, 256, 1);
  const { data } = scratch.getImageData(0, 0, 256, 1);
  return (share) => {
    const start = 4 * Math.round(255 * Math.min(1, Math.max(0, share)));
    return data.subarray(start, start + 3);
  };
}

export function translucent(name: Colour, opacity: number): string {
  return `rgb(${gradient([themed(name), themed(name)])(0).join(" ")} / ${opacity})`;
}
