import { byId } from "./dom.ts";

const SHOWN_FOR_MS = 1500;

export function copyOnClick(id: string, text: () => string): void {
  const button = byId(id);
  const label = button.textContent;
  button.ariaLive = "polite";
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text());
      button.textContent = "Copied";
    } catch {
      // Browsers offer the clipboard only on https and on loopback, and may be told not to.
      button.textContent = "Not allowed here";
    }
    setTimeout(() => button.replaceChildren(label ?? ""), SHOWN_FOR_MS);
  });
}
