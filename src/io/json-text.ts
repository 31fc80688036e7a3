import { type ErrorCode, JotgateError } from "../errors.ts";
import { type Json, parseJson } from "../token/json.ts";
import { decodeText } from "./text.ts";

const SPACE = /[ \t\r\n]*/y;
const STRING = /"(?:[ !#-[\]-\uffff]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"/y;
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/** Where JSON text goes wrong. Engines do not all say, and their messages quote the text. */
function findSyntaxError(text: string): number {
  let offset = 0;
  const take = (token: RegExp | string): boolean => {
    SPACE.lastIndex = offset;
    offset += SPACE.exec(text)?.[0].length ?? 0;
    if (typeof token !== "string") token.lastIndex = offset;
    const found = typeof token === "string" ? text[offset] === token && token : token.exec(text)?.[0];
    offset += found ? found.length : 0;
    return Boolean(found);
  };
  const closers: string[] = [];
  for (;;) {
    if (closers.at(-1) === "}" && !(take(STRING) && take(":"))) return offset;
    const closer = take("{") ? "}" : take("[") ? "]" : undefined;
    if (closer && !take(closer)) {
      closers.push(closer);
      continue;
    }
    if (!closer && !take(STRING) && !take(LITERAL)) return offset;
    while (take(closers.at(-1) ?? "")) closers.pop();
    if (closers.length === 0 || !take(",")) return offset;
  }
}

function likelyCause(before: string, found: string | undefined): string {
  if (found === undefined) return " (it ends too soon)";
  if (found === "/" || found === "#") return " (JSON has no comments)";
  if (/['\u2018-\u201d]/.test(found)) return ' (JSON quotes with ")';
  return /[}\]]/.test(found) && before.trimEnd().endsWith(",") ? " (remove the comma before it)" : "";
}

export function requireText(input: string | Uint8Array, what: string, code: ErrorCode): string {
  const text = typeof input === "string" ? input.replace(/^\uFEFF/, "") : decodeText(input);
  if (text === undefined) throw new JotgateError(code, `${what} is not UTF-8 or UTF-16 text; save it as UTF-8`);
  return text;
}

/** Parses JSON that a person wrote, and points at a syntax error. */
export function readJsonText(input: string | Uint8Array, what: string, code: ErrorCode): Json {
  const text = requireText(input, what, code);
  const value = parseJson(text);
  if (value !== undefined) return value;
  const offset = findSyntaxError(text);
  const before = text.slice(0, offset);
  const lines = before.split(/\r\n?|\n/);
  const position = `line ${lines.length}, column ${(lines.at(-1) as string).length + 1}`;
  throw new JotgateError(code, `${what} is not valid JSON at ${position}${likelyCause(before, text[offset])}`);
}
