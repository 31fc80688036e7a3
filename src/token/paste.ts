import { JotgateError } from "../base/errors.ts";
import { MAX_BODY_BYTES } from "../base/limits.ts";
import { tokenTooLarge } from "./parse.ts";

const LABEL = /^(?:authorization\s*:\s*|bearer\s+)/i;
const QUOTE_PAIRS = new Set(['""', "''", "``", "“”", "‘’"]);
const GAP_WITH_LINE_BREAK = /(?<!\s)[^\S\r\n]*[\r\n]\s*/g;
const MAX_WRAPPINGS = 6;

export function unquote(text: string): string {
  return text.length > 1 && QUOTE_PAIRS.has(`${text[0]}${text.at(-1)}`) ? text.slice(1, -1) : text;
}

function notAString(given: unknown): JotgateError {
  const isAwaited = typeof (given as Partial<Promise<unknown>>).then !== "function";
  const cure = isAwaited ? "Give the text that was sent, and not what was decoded from it." : "Await it first.";
  return new JotgateError("token_malformed", `The token is not a string. ${cure}`);
}

/** The compact token inside text that a person pasted. `trim` also removes a byte-order mark. */
export function unwrapToken(pasted: unknown): string {
  if (pasted === undefined || pasted === null) throw new JotgateError("token_missing", "No token was given.");
  if (typeof pasted !== "string") throw notAString(pasted);
  if (pasted.length > MAX_BODY_BYTES) throw tokenTooLarge();
  let text = pasted.trim();
  for (let round = 0; round < MAX_WRAPPINGS; round++) {
    const inner = unquote(text).replace(LABEL, "").trim();
    if (inner === text) break;
    text = inner;
  }
  const isWrapped = text.includes("\n") || text.includes("\r");
  return isWrapped ? text.replace(GAP_WITH_LINE_BREAK, "") : text;
}
