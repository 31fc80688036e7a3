import { JotgateError } from "../errors.ts";
import { MAX_INTEGER_DIGITS, MAX_JSON_DEPTH } from "../limits.ts";

/** JSON in which an integer beyond 2^53 is a bigint, so that its digits survive. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [name: string]: Json | undefined;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return isObject(value);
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

/** `spelled` is the same document with every number as the string that spelled it. */
function restoreIntegers(value: Json, spelled: Json): Json {
  if (typeof value === "number") {
    if (!Number.isSafeInteger(value) && /^-?\d+$/.test(spelled as string)) return toBigint(spelled as string);
    if (!Number.isFinite(value)) throw new RangeError("number out of range");
  } else if (typeof value === "object" && value !== null) {
    const members = value as Record<string, Json>;
    for (const [name, member] of Object.entries(members)) {
      members[name] = restoreIntegers(member, (spelled as Record<string, Json>)[name] as Json);
    }
  }
  return value;
}

/** Undefined if the text is not JSON. The engine's own message is dropped because it quotes the input. */
export function parseJson(text: string): Json | undefined {
  try {
    const value: Json = JSON.parse(text);
    if (!hasRoundedNumber(value, 1)) return value;
    const spelled = text.replace(STRING_OR_NUMBER, (match) => (match[0] === '"' ? match : `"${match}"`));
    return restoreIntegers(value, JSON.parse(spelled));
  } catch (error) {
    if (error instanceof JotgateError) throw error;
    return undefined;
  }
}

/** What JSON.stringify writes in place of a value: a URL's or a Date's text, or a boxed primitive's content. */
function jsonForm(value: unknown, name: string): unknown {
  if (typeof value !== "object" || value === null) return value;
  const form: unknown = "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON(name) : value;
  return [String, Number, Boolean, BigInt].some((box) => form instanceof box) ? (form as object).valueOf() : form;
}

function stringifyWithBigints(given: unknown, name: string, depth: number): string | undefined {
  const value = jsonForm(given, name);
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  // Our answers wrap a document of the full depth in a few levels of their own.
  checkDepth(depth - 8);
  if (Array.isArray(value)) {
    return `[${Array.from(value, (item, index) => stringifyWithBigints(item, `${index}`, depth + 1) ?? "null").join()}]`;
  }
  const members = Object.entries(value).flatMap(([key, member]) => {
    const text = stringifyWithBigints(member, key, depth + 1);
    return text === undefined ? [] : `${JSON.stringify(key)}:${text}`;
  });
  return `{${members.join()}}`;
}

/** Compact JSON in which a bigint is a number. */
export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    return stringifyWithBigints(value, "", 1) as string;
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
