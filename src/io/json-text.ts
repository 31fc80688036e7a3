import stripJsonComments from "strip-json-comments";
import { type ErrorCode, JotgateError } from "../base/errors.ts";
import { checkDepth, type Json, parseJson } from "../token/json.ts";
import { decodeText } from "./text.ts";

export type Step = string | number;

const SPACE = /[ \t\r\n]*/y;
const STRING = /"(?:[ !#-[\]-\uffff]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"/y;
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/** Gives the offset where the text stops being JSON. Engines do not all say, and their messages quote the text. */
function scan(text: string, onRepeatedName?: (steps: Step[]) => void): number {
  let offset = 0;
  const take = (token: RegExp | string): string | undefined => {
    SPACE.lastIndex = offset;
    if (text.charCodeAt(offset) <= 32 && SPACE.test(text)) offset = SPACE.lastIndex;
    if (typeof token !== "string") token.lastIndex = offset;
    const found = typeof token === "string" ? text[offset] === token && token : token.exec(text)?.[0];
    offset += found ? found.length : 0;
    return found || undefined;
  };
  const open: { closer: string; step: Step; names?: Set<Step> }[] = [];
  for (;;) {
    const parent = open.at(-1);
    if (parent?.closer === "}") {
      const name = take(STRING);
      if (!name || !take(":")) return offset;
      if (onRepeatedName) {
        parent.step = JSON.parse(name) as string;
        parent.names ??= new Set();
        if (parent.names.has(parent.step)) onRepeatedName(open.map(({ step }) => step));
        parent.names.add(parent.step);
      }
    } else if (parent) parent.step = Number(parent.step) + 1;
    const closer = take("{") ? "}" : take("[") ? "]" : undefined;
    if (closer && !take(closer)) {
      checkDepth(open.push({ closer, step: -1 }));
      continue;
    }
    if (!closer && !take(STRING) && !take(LITERAL)) return offset;
    while (take(open.at(-1)?.closer ?? "")) open.pop();
    if (open.length === 0 || !take(",")) return offset;
  }
}

/** The way to each member whose name its object has had before. JSON.parse keeps the last and says nothing. */
export function repeatedNames(text: string): Step[][] {
  const found: Step[][] = [];
  scan(text, (steps) => found.push(steps));
  return found;
}

function likelyCause(before: string, rest: string): string {
  const [found] = rest;
  const isName = /[{,]$/.test(before.trimEnd()) && /^[\w$.-]{1,64} ?:/.test(rest);
  if (found === undefined) return " (it ends too soon)";
  if (found === "/") return " (a comment that is not closed, or not allowed here)";
  if (found === "`") return " (remove the ``` lines of Markdown around it)";
  if (/[\u00a0\u2000-\u200b\u202f\u2060\u3000\ufeff]/.test(found))
    return " (a no-break or invisible space, as pages and chats put in; type a plain space)";
  if (isName) return ' (a name needs quotes, as in "name":)';
  if (found === "#") return " (a comment does not start with #)";
  if (/['\u2018-\u201d]/.test(found)) return ' (JSON quotes with ")';
  return /[}\]]/.test(found) && before.trimEnd().endsWith(",") ? " (remove the comma before it)" : "";
}

function positionAfter(text: string): string {
  const lineBreak = text.includes("\n") ? "\n" : "\r";
  let line = 1;
  for (let at = 0; at < text.length; at++) if (text[at] === lineBreak) line++;
  return `line ${line}, column ${text.length - text.lastIndexOf(lineBreak)}`;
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
  const offset = scan(text);
  const before = text.slice(0, offset);
  throw new JotgateError(
    code,
    `${what} is not valid JSON at ${positionAfter(before)}${likelyCause(before, text.slice(offset))}`,
  );
}

/** Comments and trailing commas become spaces, so that every position stays true. */
export function withoutComments(text: string): string {
  // The last version of the library for Node 20 would run a comment on past a lone CR, over the settings that follow.
  return stripJsonComments(text.replace(/\r(?!\n)/g, "\n"), { trailingCommas: true });
}

/** For a file that a person keeps, which may have comments and trailing commas. */
export function readJsonFile(input: string | Uint8Array, what: string, code: ErrorCode): Json {
  const text = requireText(input, what, code);
  const value = parseJson(text);
  if (value !== undefined) return value;
  const plain = withoutComments(text);
  if (!/^\s*[{["]/.test(plain) && /^(?:---|- |[\w$.-]+:(?:\s|$))/m.test(plain)) {
    throw new JotgateError(code, `${what} looks like YAML; write it as JSON, which may have // comments`);
  }
  return readJsonText(plain, what, code);
}
