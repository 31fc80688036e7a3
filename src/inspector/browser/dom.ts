import { visible } from "../../token/display.ts";

export type Child = Node | string | false | undefined;

export function byId<Element extends HTMLElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

export function field(id: string): HTMLInputElement {
  return byId(id);
}

/** `tag` may have a class after a dot. Strings become text nodes: nothing from a token or a key is ever parsed as markup. */
export function element(tag: string, ...children: Child[]): HTMLElement {
  const [name = "", className] = tag.split(".");
  const node = document.createElement(name);
  if (className) node.className = className;
  for (const child of children) if (child) node.append(child);
  return node;
}

/** A line of text that may hold control characters. */
export function line(tag: string, text: string | false | undefined): HTMLElement | undefined {
  return text ? element(tag, visible(text)) : undefined;
}

export function fill(id: string, ...children: Child[]): void {
  byId(id).replaceChildren(...element("div", ...children).childNodes);
}

/** Only the newest of several slow answers may be shown, or one token's result could stand beside another token. */
export class Latest {
  #count = 0;

  /** Makes every earlier answer stale, and gives the test for this one. */
  next(): () => boolean {
    const mine = ++this.#count;
    return () => mine === this.#count;
  }
}
