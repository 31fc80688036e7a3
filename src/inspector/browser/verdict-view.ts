import type { CheckResult } from "../../explain/report.ts";
import type { Explanation } from "../../explain/token.ts";
import { showValue, visible } from "../../token/display.ts";
import { byId, element, fill, line } from "./dom.ts";
import { keyName, keyOrigin } from "./words.ts";

export type State = "empty" | "unreadable" | "decoded" | "undecided" | "verified" | "refused";

const TITLES: Record<State, string> = {
  empty: "No token yet",
  unreadable: "Not a readable JWT",
  decoded: "Decoded, not verified",
  undecided: "Not verified: no verdict",
  verified: "✓ Verified by this deployment",
  refused: "✕ Refused by this deployment",
};

export function showState(state: State, detail: string): void {
  const verdict = byId("verdict");
  verdict.dataset.state = state;
  verdict.replaceChildren(element("strong", TITLES[state]), visible(detail));
  const trust = state === "verified" || state === "refused" ? state : "not verified";
  for (const badge of document.querySelectorAll(".trust")) badge.textContent = trust;
}

export function checkRow(
  { name, ok, code, detail, expected, actual, hint }: CheckResult,
  key?: Explanation["key"],
): HTMLElement {
  return element(
    ok ? "li" : "li.failed",
    element("b", ok ? "pass" : "FAIL"),
    visible(code ? `${name}: ${code}` : name),
    line("small", detail),
    line("small", !ok && expected !== undefined && `Expected ${showValue(expected)}`),
    line("small", !ok && actual !== undefined && `Found ${showValue(actual)}`),
    line("small", name === "signature" && key && `Signed with the ${keyName(key.type, key.kid)}, ${keyOrigin(key)}.`),
    line("p", hint),
  );
}

export function showChecks(explanation: Explanation | undefined): void {
  byId("explanation").hidden = !explanation;
  fill("checks", ...(explanation?.checks ?? []).map((check) => checkRow(check, explanation?.key)));
}
