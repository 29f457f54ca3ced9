type Attributes = Readonly<Record<string, string | number>>;

/** Text from the user stays text. Control characters, which XML forbids, are replaced. */
function escape(text: string): string {
  return text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`).replace(/[\p{Cc}\ufffe\uffff]/gu, "\ufffd");
}

export function element(name: string, attributes: Attributes, ...children: string[]): string {
  const pairs = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${typeof value === "number" ? Number(value.toFixed(2)) : escape(value)}"`,
  );
  return `<${name}${pairs.join("")}${children.length > 0 ? `>${children.join("")}</${name}>` : "/>"}`;
}

export function text(content: string, attributes: Attributes): string {
  return element("text", { "text-anchor": "middle", ...attributes }, escape(content));
}

/** A picture on white, with its title above. */
export function picture(title: string, width: number, height: number, parts: readonly string[]): string {
  const attributes = { xmlns: "http://www.w3.org/2000/svg", viewBox: `0 0 ${width} ${height}`, width, height };
  const body = [
    element("title", {}, escape(title)),
    element("rect", { width, height, fill: "#fff" }),
    text(title, { x: width / 2, y: 26, "font-size": 15 }),
    ...parts,
  ];
  return `${element("svg", { ...attributes, role: "img", "font-family": "sans-serif", "font-size": 12 }, body.join("\n"))}\n`;
}
