import type { Explanation } from "../../explain/token.ts";
import { describeTime, showValue, visible } from "../../token/display.ts";
import type { JsonObject } from "../../token/json.ts";
import { relativeTime, secondsIn } from "../../token/time.ts";

export type State = "empty" | "unreadable" | "decoded" | "undecided" | "verified" | "refused";

const TITLES: Record<State, string> = {
  empty: "No token yet",
  unreadable: "Not a readable JWT",
  decoded: "Decoded, not verified",
  undecided: "Not verified: no verdict",
  verified: "✓ Verified",
  refused: "✕ Refused",
};

const MEANINGS = new Map(
  Object.entries({
    iss: "Issuer: who made it",
    sub: "Subject: whom it is about",
    aud: "Audience: whom it is for",
    exp: "Expiry",
    nbf: "Not valid before",
    iat: "Issued",
    jti: "The token's own id",
    auth_time: "Signed in",
    azp: "The client that it was issued to",
    scope: "What it permits",
    scp: "What it permits",
    alg: "Signature algorithm",
    kid: "Which key signed it",
    typ: "Kind of token",
  }),
);

export function byId<Element extends HTMLElement>(id: string): Element {
  return document.getElementById(id) as Element;
}

/** Strings become text nodes: nothing from a token is ever parsed as markup. */
function element(tag: string, ...children: (Node | string | false | undefined)[]): HTMLElement {
  const node = document.createElement(tag);
  node.append(...children.filter((child) => child !== false && child !== undefined));
  return node;
}

export function showState(state: State, detail: string): void {
  const verdict = byId("verdict");
  verdict.dataset.state = state;
  verdict.replaceChildren(element("strong", TITLES[state]), visible(detail));
  const trust = state === "verified" || state === "refused" ? state : "not verified";
  for (const badge of document.querySelectorAll(".trust")) badge.textContent = trust;
}

export function showMembers(id: string, members: JsonObject, now: number): void {
  const rows = Object.entries(members).flatMap(([name, value]) => {
    const note = [MEANINGS.get(name), describeTime(name, value, now)].filter(Boolean).join(": ");
    return [element("dt", visible(name)), element("dd", showValue(value), note && element("small", note))];
  });
  byId(id).replaceChildren(...rows);
}

export function showLifetime(payload: JsonObject, now: number): void {
  const exp = secondsIn(payload.exp);
  const start = secondsIn(payload.nbf) ?? secondsIn(payload.iat);
  const hasEnd = exp !== undefined;
  const isOver = hasEnd && exp <= now;
  const bar = byId<HTMLProgressElement>("bar");
  bar.value = isOver ? 1 : hasEnd && start !== undefined && exp > start ? (now - start) / (exp - start) : 0;
  bar.className = isOver ? "over" : "";
  byId("from").textContent =
    start === undefined ? "No start time" : `${start > now ? "Starts" : "Started"} ${relativeTime(start, now)}`;
  byId("until").textContent = hasEnd ? `${isOver ? "Expired" : "Expires"} ${relativeTime(exp, now)}` : "No expiry time";
}

export function showChecks(explanation: Explanation | undefined): void {
  byId("explanation").hidden = !explanation;
  const key = explanation?.key;
  const rows = (explanation?.checks ?? []).map(({ name, ok, code, detail, expected, actual, hint }) => {
    const row = element(
      "li",
      element("b", ok ? "pass" : "FAIL"),
      visible(code ? `${name}: ${code}` : name),
      detail && element("small", visible(detail)),
      !ok && expected !== undefined && element("small", `Expected ${showValue(expected)}`),
      !ok && actual !== undefined && element("small", `Found ${showValue(actual)}`),
      name === "signature" && key && element("small", `Key ${showValue(key)}`),
      hint && element("p", hint),
    );
    row.className = ok ? "" : "failed";
    return row;
  });
  byId("checks").replaceChildren(...rows);
}
