/** What the charts draw besides lines. */
import type { LayoutBlock } from "ranktree";
import { pixelOf } from "./plot.js";
import { gradient, themed, translucent, type Colour } from "./theme.js";
import uPlot from "./uplot.js";

export const HEAT = ["#0b1030", "#33207a", "#8a2b8c", "#d8475f", "#f88d3a", "#fdf0b0"];
const heat = gradient(HEAT);

/** Each block shaded by its rank, with that number where there is room. */
export function paintBlocks(plot: uPlot, layout: readonly LayoutBlock[], highestRank: number): void {
  const { ctx } = plot;
  const shade = gradient([themed("rank-low"), themed("rank-high")]);
  const [dense, ink, card, font] = (["orange", "ink", "card", "sans"] as const).map(themed);
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  for (const { row, col, rows, cols, rank } of layout) {
    const [left, top] = [pixelOf(plot, "x", col), pixelOf(plot, "y", row)];
    const [width, height] = [pixelOf(plot, "x", col + cols) - left, pixelOf(plot, "y", row + rows) - top];
    const seam = Math.min(uPlot.pxRatio, width / 16);
    const share = (rank ?? 0) / highestRank;
    ctx.fillStyle = rank === undefined ? dense : `rgb(${shade(share).join()})`;
    // The leaves of a large matrix would vanish.
    const least = rank === undefined ? 1.5 * uPlot.pxRatio : 0;
    ctx.fillRect(left + seam, top + seam, Math.max(least, width - 2 * seam), Math.max(least, height - 2 * seam));
    const size = Math.min(0.45 * Math.min(width, height), 8 * uPlot.pxRatio + width / 12);
    if (rank === undefined || size < 8 * uPlot.pxRatio) continue;
    ctx.font = `600 ${size}px ${font}`;
    ctx.fillStyle = share > 0.75 ? card : ink;
    ctx.fillText(String(rank), left + width / 2, top + height / 2);
  }
}

/** Fills the axes with `shareAt(i, j)` from 0 to 1, where i counts to the right and j upwards. */
export function paintField(plot: uPlot, across: number, up: number, shareAt: (i: number, j: number) => number): void {
  const image = new ImageData(across, up);
  image.data.fill(255);
  for (let j = 0; j < up; j++) {
    for (let i = 0; i < across; i++) image.data.set(heat(shareAt(i, j)), 4 * (i + across * (up - 1 - j)));
  }
  const canvas = new OffscreenCanvas(across, up);
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  const { left, top, width, height } = plot.bbox;
  plot.ctx.drawImage(canvas, left, top, width, height);
}

export function paintDots(plot: uPlot, xs: Float64Array, ys: Float64Array, colour: Colour, radius: number): void {
  const { ctx } = plot;
  const size = radius * uPlot.pxRatio;
  // More than this many would not show, and would hold up the page.
  const stride = Math.ceil(xs.length / 20_000);
  ctx.fillStyle = translucent(colour, 0.7);
  for (let k = 0; k < xs.length; k += stride) {
    ctx.beginPath();
    ctx.arc(pixelOf(plot, "x", xs[k]), pixelOf(plot, "y", ys[k]), size, 0, 2 * Math.PI);
    ctx.fill();
  }
}

export function paintBand(plot: uPlot, xs: Float64Array, centre: Float64Array, halfWidth: Float64Array): void {
  const { ctx } = plot;
  const edge = (k: number, sign: number): void =>
    ctx.lineTo(pixelOf(plot, "x", xs[k]), pixelOf(plot, "y", centre[k] + sign * halfWidth[k]));
  ctx.beginPath();
  for (let k = 0; k < xs.length; k++) edge(k, 1);
  for (let k = xs.length - 1; k >= 0; k--) edge(k, -1);
  ctx.fillStyle = translucent("blue", 0.16);
  ctx.fill();
}

/** A level line across a field. */
export function paintRule(plot: uPlot, y: number): void {
  const { ctx, bbox } = plot;
  // It must show on both ends of `HEAT`.
  ctx.fillStyle = "#3fb6d8";
  ctx.fillRect(bbox.left, pixelOf(plot, "y", y) - uPlot.pxRatio / 2, bbox.width, uPlot.pxRatio);
}

export function paintRing(plot: uPlot, x: number, y: number): void {
  const { ctx } = plot;
  ctx.beginPath();
  ctx.arc(pixelOf(plot, "x", x), pixelOf(plot, "y", y), 6 * uPlot.pxRatio, 0, 2 * Math.PI);
  ctx.setLineDash([]);
  ctx.lineWidth = 2.5 * uPlot.pxRatio;
  ctx.strokeStyle = themed("orange");
  ctx.stroke();
}
