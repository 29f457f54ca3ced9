/** Native inputs with their labels. One with a `name` starts from that parameter of the address, and keeps it current. */
import { parameter, setParameter } from "./address.js";
import { element } from "./dom.js";
import { decimal, rounded } from "./format.js";

let count = 0;
const newId = (): string => `control-${++count}`;

interface Range {
  readonly min: number;
  readonly max: number;
  readonly value: number;
}

interface SliderOptions extends Range {
  readonly name?: string;
  /** Whole numbers, equal differences, equal ratios, or whole numbers in equal ratios. */
  readonly scale: "integer" | "linear" | "log" | "size";
  /** Positions after the first, on any scale but the first. By default 100, and for sizes one for each doubling. */
  readonly steps?: number;
  readonly format?: (value: number) => string;
}

export class Slider {
  readonly element: HTMLElement;
  readonly input = element("input", { type: "range", id: newId() });
  private readonly output = element("output", { for: this.input.id, "aria-hidden": "true" });
  /** Kept apart from the thumb, which has few positions. */
  private exact = 0;
  private isChosen = false;

  constructor(
    label: string,
    private options: SliderOptions,
  ) {
    const caption = element("label", { for: this.input.id }, label);
    this.element = element("div", { class: "field" }, caption, this.output, this.input);
    const { name, min, max } = options;
    const given = name ? Number.parseFloat(parameter(name) ?? "") : NaN;
    this.isChosen = Number.isFinite(given);
    this.reset({ min, max, value: this.isChosen ? this.tidy(Math.min(max, Math.max(min, given))) : options.value });
    this.input.addEventListener("input", () => {
      this.value = this.valueAt(this.input.valueAsNumber / Number(this.input.max));
      this.isChosen = true;
    });
    this.input.addEventListener("change", () => {
      if (name) setParameter(name, this.value);
    });
  }

  get value(): number {
    return this.exact;
  }

  set value(value: number) {
    const { min, max, format = decimal } = this.options;
    const share = this.isGeometric ? Math.log(value / min) / Math.log(max / min) : (value - min) / (max - min);
    this.exact = value;
    this.input.value = String(Math.round(share * Number(this.input.max)));
    this.input.style.setProperty("--filled", `${100 * Math.min(1, Math.max(0, share))}%`);
    this.input.ariaValueText = this.output.value = format(value);
  }

  /** Sets a default, unless the visitor has chosen a value. */
  suggest(value: number): void {
    if (!this.isChosen) this.value = value;
  }

  reset(range: Range): void {
    const { min, max, scale, steps } = (this.options = { ...this.options, ...range });
    const usual = { integer: max - min, linear: 100, log: 100, size: Math.round(Math.log2(max / min)) };
    this.input.max = String(steps ?? usual[scale]);
    this.value = range.value;
  }

  private get isGeometric(): boolean {
    return this.options.scale === "log" || this.options.scale === "size";
  }

  private valueAt(share: number): number {
    const { min, max } = this.options;
    return this.tidy(this.isGeometric ? min * (max / min) ** share : min + (max - min) * share);
  }

  private tidy(value: number): number {
    return this.options.scale === "integer" || this.options.scale === "size" ? Math.round(value) : rounded(value);
  }
}

export class Choice<Key extends string> {
  readonly element: HTMLElement;
  readonly input = element("select", { id: newId() });

  /** The first option is the default. */
  constructor(label: string, options: Readonly<Record<Key, string>>, name?: string) {
    this.element = element("div", { class: "field" }, element("label", { for: this.input.id }, label), this.input);
    this.offer(Object.entries<string>(options));
    if (!name) return;
    const given = parameter(name);
    if (given !== null && Object.hasOwn(options, given)) this.input.value = given;
    this.input.addEventListener("change", () => setParameter(name, this.value));
  }

  get value(): Key {
    return this.input.value as Key;
  }

  get text(): string {
    return this.input.selectedOptions.item(0)?.text ?? "";
  }

  offer(options: readonly (readonly [key: string, text: string])[], selected = 0): void {
    this.input.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
    this.input.selectedIndex = selected;
  }
}

/** A file picker that also takes a file dropped anywhere on the page, so a page can have one only. */
export function dropZone(title: string, hint: string, onFile: (file: File) => void): HTMLElement {
  const input = element("input", { type: "file" });
  const texts = [element("strong", {}, title), element("span", { class: "hint" }, hint)];
  const zone = element("label", { class: "drop" }, input, ...texts);
  input.addEventListener("change", () => {
    const file = input.files?.item(0);
    if (file) onFile(file);
    // Choosing the same file again, perhaps mended, must count as a change.
    input.value = "";
  });
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const file = event.dataTransfer?.files.item(0);
    if (!file) return;
    zone.scrollIntoView({ block: "nearest" });
    onFile(file);
  });
  return zone;
}
