/** A card with a title, and a chart or other content. */
import type uPlot from "uplot";
import { element, type Content } from "./dom.js";
import { createPlot, type ChartSpec, type Line } from "./plot.js";
import { darkScheme } from "./theme.js";

interface FigureOptions {
  /** `half` shares a row, and `tall` spans two. */
  readonly layout?: "half" | "half tall";
  /** The least height of its chart in pixels. Without one it has no chart. */
  readonly height?: number | "square";
}

export function legendKey(label: string, background: string, shape: "line" | "dot" | "area" | "ramp"): HTMLElement {
  return element("span", {}, element("i", { class: shape, style: `background: ${background}` }), label);
}

export function rampKey(low: string, high: string, colours: readonly string[]): HTMLElement {
  const key = legendKey(high, `linear-gradient(to right, ${colours.join()})`, "ramp");
  key.prepend(low);
  return key;
}

export const lineKey = ({ label, colour, style }: Omit<Line, "values">): HTMLElement =>
  legendKey(label, `var(--${colour})`, style === "dots" ? "dot" : "line");

export class Figure {
  readonly element: HTMLElement;
  readonly title: HTMLElement;
  readonly caption: HTMLElement;
  /** For controls or a table, below the chart. */
  readonly body = element("div", { hidden: "" });
  private readonly legend = element("div", { class: "legend" });
  private readonly box = element("div", { class: "chart", role: "img" });
  private readonly facts = element("dl", { class: "facts" });
  private spec?: ChartSpec;
  private plot?: uPlot;

  constructor(title: string, caption: string, { layout, height }: FigureOptions = {}) {
    this.title = element("div", { class: "title", role: "heading", "aria-level": 2 }, title);
    this.caption = element("p", { class: "hint" }, caption);
    const head = element("figcaption", {}, this.title, this.caption);
    const parts = [head, this.legend, this.box, this.body, this.facts];
    this.element = element("figure", { class: `card ${layout ?? ""}` }, ...parts);
    this.box.ariaLabel = `${title}: not yet computed`;
    this.box.hidden = height === undefined;
    if (height === "square") this.box.classList.add("square");
    else this.box.style.minHeight = `${height ?? 0}px`;
    new ResizeObserver(() => this.fit()).observe(this.box);
    darkScheme.addEventListener("change", () => this.draw());
  }

  /** By default the legend lists the lines, if there are several. */
  chart(spec: ChartSpec, legend?: readonly HTMLElement[]): void {
    const { x, y, lines = [] } = (this.spec = spec);
    this.legend.replaceChildren(...(legend ?? (lines.length > 1 ? lines.map(lineKey) : [])));
    this.box.ariaLabel = `${this.title.textContent}: ${y.label} against ${x.label}`;
    this.element.classList.remove("stale");
    this.draw();
  }

  /** Runs the chart's `paint` again. */
  repaint(): void {
    this.plot?.redraw(false);
  }

  fill(...content: Content[]): void {
    this.body.replaceChildren(...content);
    this.body.hidden = content.length === 0;
    this.element.classList.remove("stale");
  }

  list(facts: Readonly<Record<string, Content>>): void {
    const entries = Object.entries(facts);
    this.facts.replaceChildren(
      ...entries.map(([label, value]) => element("div", {}, element("dt", {}, label), element("dd", {}, value))),
    );
  }

  private draw(): void {
    this.plot?.destroy();
    this.plot = this.spec && createPlot(this.spec, this.box);
    // The observer misses a size that changes and changes back within one frame.
    requestAnimationFrame(() => this.fit());
  }

  private fit(): void {
    const {
      plot,
      box: { clientWidth: width, clientHeight: height },
    } = this;
    if (plot && (plot.width !== width || plot.height !== height)) plot.setSize({ width, height });
  }
}
