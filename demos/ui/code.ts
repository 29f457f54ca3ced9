import { button, element } from "./dom.js";

/** `split` with one group puts the matches at the odd places. */
const TOKEN =
  /(\/\/.*|"(?:[^"\\]|\\.)*"|(?<!\.)\b(?:import|from|const|using|await|for|of|new)\b|\b\d[\d.]*(?:e-?\d+)?\b)/;

function kindOf(token: string): string {
  if (token.startsWith("//")) return "comment";
  return /^[a-z]/.test(token) ? "keyword" : "literal";
}

/** The lines that do what the page has just done. */
export class CodeSample {
  readonly element: HTMLElement;
  private readonly code = element("code");

  constructor() {
    const copy = button("Copy", () => {
      navigator.clipboard.writeText(this.code.textContent).then(
        () => (copy.textContent = "Copied"),
        () => getSelection()?.selectAllChildren(this.code),
      );
    });
    copy.addEventListener("blur", () => (copy.textContent = "Copy"));
    copy.hidden = !isSecureContext;
    const title = element("div", { class: "title", role: "heading", "aria-level": 2 }, "The same in your code");
    this.element = element("div", { class: "card code" }, title, copy, element("pre", { tabindex: 0 }, this.code));
  }

  show(source: string): void {
    const parts = source.trim().split(TOKEN);
    this.code.replaceChildren(
      ...parts.map((part, k) => (k % 2 ? element("span", { class: kindOf(part) }, part) : part)),
    );
  }
}
