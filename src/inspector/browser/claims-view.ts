import { describeTime, showValue, visible } from "../../token/display.ts";
import { isObject, type JsonObject, stringifyJson } from "../../token/json.ts";
import { relativeTime, secondsIn } from "../../token/time.ts";
import { byId, type Child, element, fill } from "./dom.ts";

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
    sid: "The session that it belongs to",
    cnf: "The key that it is bound to",
    scope: "What it permits",
    scp: "What it permits",
    alg: "Signature algorithm",
    kid: "Which key signed it",
    typ: "Kind of token",
  }),
);

function stepTo(path: string, name: string | number): string {
  if (typeof name === "number") return `${path}[${name}]`;
  return /^[A-Za-z_]\w*$/.test(name) ? `${path}.${name}` : `${path || "."}[${JSON.stringify(name)}]`;
}

function pathButton(path: string, text: string): HTMLElement {
  const button = element("button.claim", text);
  button.dataset.path = path;
  return button;
}

function membersOf(value: unknown): [name: string | number, value: unknown][] {
  return Array.isArray(value) ? [...value.entries()] : isObject(value) ? Object.entries(value) : [];
}

/** Indented JSON, in pieces. `show` makes a name, or a list's plain item, into its piece. */
function layOut<Piece>(
  value: unknown,
  path: string,
  indent: string,
  show: (path: string, json: string) => Piece,
): (Piece | string)[] {
  const members = membersOf(value);
  const isList = Array.isArray(value);
  if (members.length === 0) return [stringifyJson(value)];
  const lines = members.flatMap(([name, member], at) => {
    const inner = stepTo(path, name);
    const isPlainItem = isList && membersOf(member).length === 0;
    const label = isList ? [] : [show(inner, JSON.stringify(name)), ": "];
    const content = isPlainItem ? [show(inner, stringifyJson(member))] : layOut(member, inner, `${indent}  `, show);
    return [`${at > 0 ? "," : ""}\n${indent}  `, ...label, ...content];
  });
  return [isList ? "[" : "{", ...lines, `\n${indent}${isList ? "]" : "}"}`];
}

/** For the clipboard, so with no character replaced. */
export function indentedJson(value: unknown): string {
  return layOut(value, "", "", (_, json) => json).join("");
}

export function showJson(payload: JsonObject): void {
  const pieces = layOut(payload, "", "", (path, json) => pathButton(path, visible(json)));
  // The line breaks are ours: JSON has escaped the token's.
  const shown = pieces.map((piece): Child => (typeof piece === "string" ? piece.replace(/[^\n]+/g, visible) : piece));
  const view = byId("json");
  view.replaceChildren();
  for (const piece of shown) if (piece) view.append(piece);
}

export function showMembers(id: "claims" | "header", members: JsonObject, now: number): void {
  const rows = Object.entries(members).flatMap(([name, value]) => {
    const note = [MEANINGS.get(name), describeTime(name, value, now)].filter(Boolean).join(": ");
    const label = id === "claims" ? pathButton(stepTo("", name), visible(name)) : visible(name);
    return [element("dt", label), element("dd", showValue(value), note && element("small", note))];
  });
  fill(id, ...rows);
}

/** Colours the token's three parts in a copy of `text`, which lies behind the text box. */
export function showParts(text: string, token: string): void {
  // A token that was wrapped over lines is not found whole, and then all the text is the token.
  const [start, length] = token && text.includes(token) ? [text.indexOf(token), token.length] : [0, text.length];
  const parts = text.slice(start, start + length).split(".");
  const coloured =
    parts.length === 3 ? parts.flatMap((part, at) => [at > 0 && ".", element(`i.part${at}`, part)]) : [parts.join(".")];
  // A final line break takes up no line unless something follows it.
  fill("parts", text.slice(0, start), ...coloured, `${text.slice(start + length)} `);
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
