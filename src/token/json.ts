import { JotgateError } from "../base/errors.ts";
import { MAX_INTEGER_DIGITS, MAX_JSON_DEPTH } from "../base/limits.ts";

/** JSON in which an integer beyond 2^53 is a bigint, so that its digits survive. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [name: string]: Json | undefined;
}

const VALUE_BUT_NO_BIG_INTEGER = /[[{]|,(?!\s*-?\d{16})/g;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return isObject(value);
}

/** Some issuers write an id as a number where the RFC wants text. Anything else stays as it is. */
export function asText(value: unknown): unknown {
  return Number.isSafeInteger(value) || typeof value === "bigint" ? String(value) : value;
}

export function toList<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? value : [value as T];
}

export function checkDepth(depth: number): void {
  if (depth > MAX_JSON_DEPTH) throw new JotgateError("too_large", `JSON is nested over ${MAX_JSON_DEPTH} levels deep.`);
}

function hasRoundedNumber(value: unknown, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return false;
  checkDepth(depth);
  let found = false;
  for (const member of Array.isArray(value) ? value : Object.values(value)) {
    if (typeof member !== "string" && hasRoundedNumber(member, depth + 1)) found = true;
  }
  return found;
}

/** Bounded, because converting digits takes more than linear time. */
function toBigint(digits: string): bigint {
  if (digits.length <= MAX_INTEGER_DIGITS) return BigInt(digits);
  throw new JotgateError("too_large", `A JSON integer has over ${MAX_INTEGER_DIGITS} digits.`);
}

function isNumberPart(character: string): boolean {
  return (character >= "-" && character <= "9") || character === "e" || character === "E" || character === "+";
}

/** The text with each number of 16 characters or more in quotes. A regex with a callback for every string is far slower. */
function quoteLongIntegers(text: string): string {
  let quoted = "";
  let copied = 0;
  for (let at = 0, inString = false; at < text.length; at++) {
    const character = text[at] as string;
    if (character === '"') inString = !inString;
    else if (character === "\\") at++;
    else if (!inString && isNumberPart(character)) {
      const start = at;
      while (isNumberPart(text[at + 1] ?? "")) at++;
      if (at - start < 15) continue;
      quoted += `${text.slice(copied, start)}"${text.slice(start, at + 1)}"`;
      copied = at + 1;
    }
  }
  return quoted + text.slice(copied);
}

/** `spelled` is the same document with every long number as the string that spelled it. */
function restoreIntegers(value: Json, spelled: Json): Json {
  if (typeof value === "number") {
    if (Number.isSafeInteger(value)) return value;
    if (typeof spelled === "string" && /^-?\d+$/.test(spelled)) return toBigint(spelled);
    if (!Number.isFinite(value)) throw new RangeError("number out of range");
  } else if (Array.isArray(value)) {
    return value.map((item, index) => restoreIntegers(item, (spelled as Json[])[index] as Json));
  } else if (isJsonObject(value)) {
    for (const name of Object.keys(value)) {
      value[name] = restoreIntegers(value[name] as Json, (spelled as JsonObject)[name] as Json);
    }
  }
  return value;
}

/** Stops at the limit, so that it costs little however many there are. */
export function matchesMoreThan(limit: number, pattern: RegExp, text: string): boolean {
  const matches = text.matchAll(pattern);
  for (let count = 0; count <= limit; count++) if (matches.next().done) return false;
  return true;
}

/**
 * Undefined if the text is not JSON. The engine's own message is dropped because it quotes the input.
 * Keeping a big integer's digits is several times slower, so `maxValues` bounds the documents that have one.
 */
export function parseJson(text: string, maxValues?: number): Json | undefined {
  try {
    const value: Json = JSON.parse(text);
    if (!hasRoundedNumber(value, 1)) return value;
    if (maxValues && matchesMoreThan(maxValues, VALUE_BUT_NO_BIG_INTEGER, text)) {
      throw new JotgateError("too_large", `JSON with an integer beyond 2^53 holds over ${maxValues} other values.`);
    }
    return restoreIntegers(value, JSON.parse(quoteLongIntegers(text)));
  } catch (error) {
    if (error instanceof JotgateError) throw error;
    return undefined;
  }
}

/** Copies only what holds a bigint, so that JSON.stringify writes all else as it always does. */
function markBigints(given: unknown, key: string | number, mark: (integer: bigint) => string, depth: number): unknown {
  const toJSON: unknown = typeof given === "object" && (given as Date | null)?.toJSON;
  const value: unknown = typeof toJSON === "function" ? toJSON.call(given, String(key)) : given;
  if (typeof value === "bigint") return mark(value);
  if (typeof value !== "object" || value === null) return value;
  // Our answers wrap a document of the full depth in a few levels of their own.
  checkDepth(depth - 8);
  const members = value as Record<string, unknown>;
  let copy: Record<string, unknown> | undefined;
  const names = Array.isArray(value) ? undefined : Object.keys(value);
  for (let index = 0; index < (names ?? (value as unknown[])).length; index++) {
    const name = names?.[index] ?? index;
    const marked = markBigints(members[name], name, mark, depth + 1);
    if (marked === members[name]) continue;
    copy ??= (names ? { ...members } : [...(value as unknown[])]) as Record<string, unknown>;
    copy[name] = marked;
  }
  return copy ?? value;
}

/** Compact JSON in which a bigint is a number. */
export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    // Random, so that no string can pass for a marked integer.
    const marker = crypto.getRandomValues(new Uint32Array(3)).join("x");
    const text = JSON.stringify(markBigints(value, "", (integer) => marker + integer + marker, 1));
    return text.replaceAll(`"${marker}`, "").replaceAll(`${marker}"`, "");
  }
}

/** A deep copy for a library caller, with big integers as decimal strings. */
export function toPlain(value: unknown): unknown {
  if (typeof value !== "object") return typeof value === "bigint" ? String(value) : value;
  if (value === null) return null;
  if (Array.isArray(value)) return value.map(toPlain);
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) {
    const member = copy[name];
    if (typeof member === "object" || typeof member === "bigint") copy[name] = toPlain(member);
  }
  return copy;
}
