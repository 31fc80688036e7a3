import * as v from "valibot";
import { MAX_REVOCATIONS_AT_ONCE } from "../base/limits.ts";
import { deferred, list, object, orAsText, text } from "../io/schema.ts";
import { validate } from "../io/validate.ts";
import { isObject } from "../token/json.ts";
import { secondsIn } from "../token/time.ts";
import { FOREVER } from "./run.ts";

/** Give one of `token`, `jti`, `sid`, `sub` and `kid`. Times are seconds since 1970, or ISO 8601 text with a zone. */
export interface RevocationEntry {
  /** This token alone. It needs no other member. */
  token?: string;
  /** The name of an entry of the config. It may be left out if there is only one. */
  issuer?: string;
  jti?: string | number;
  sid?: string | number;
  sub?: string | number;
  kid?: string | number;
  /** Only what was issued up to this time. For `sub`, now by default. */
  before?: number | string;
  /** When the entry lapses. By default, once every token that it covers has expired; for `kid`, never. */
  expiresAt?: number | string;
}

export const KINDS = ["jti", "sid", "sub", "kid"] as const;

const MAX_VALUE_LENGTH = 512;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)$/;
const NOT_A_TIME = "must be seconds since 1970, not milliseconds, or a time such as 2027-01-15T08:00:00Z";

function readTime(given: string): number {
  const day = ISO_TIME.exec(given)?.[1];
  // Date.parse takes February 30 for March 2.
  const isRealDay = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  return secondsIn(given) ?? (isRealDay ? Date.parse(given) / 1000 : Number.NaN);
}

export const entrySchema = deferred(() => {
  const value = v.optional(
    v.pipe(
      v.union([text, v.pipe(v.number(), v.safeInteger()), v.bigint()], "must be a string or a whole number"),
      v.check((given) => String(given).length <= MAX_VALUE_LENGTH, `must have at most ${MAX_VALUE_LENGTH} characters`),
    ),
  );
  // Anything earlier is a duration that was given by mistake.
  const time = v.optional(
    orAsText(v.pipe(v.number(NOT_A_TIME), v.minValue(1e9, NOT_A_TIME), v.maxValue(FOREVER, NOT_A_TIME)), readTime),
  );
  return v.pipe(
    object({
      token: v.optional(text),
      issuer: v.optional(text),
      jti: value,
      sid: value,
      sub: value,
      kid: value,
      before: time,
      expiresAt: time,
    }),
    v.check(
      (entry) => [entry.token, ...KINDS.map((kind) => entry[kind])].filter(isGiven).length === 1,
      "needs exactly one of token, jti, sid, sub, kid",
    ),
    v.check(
      (entry) => !entry.token || Object.values(entry).filter(isGiven).length === 1,
      "has a token, which takes no other member",
    ),
    v.check(
      ({ kid, before }) => !isGiven(kid) || !isGiven(before),
      "has a kid, which takes no before: whoever has the key can choose a token's time",
    ),
  );
});

export const entriesSchema = deferred(() =>
  object({
    entries: v.pipe(
      list(entrySchema),
      v.maxLength(MAX_REVOCATIONS_AT_ONCE, `must hold at most ${MAX_REVOCATIONS_AT_ONCE} entries`),
    ),
  }),
);

function isGiven(member: unknown): boolean {
  return member !== undefined;
}

export type Entry = v.InferOutput<typeof entrySchema> & { place: string };

/** One entry or `{ entries }`, each with its place for messages. */
export function readEntries(input: unknown, root: string): Entry[] {
  if (!isObject(input) || !("entries" in input))
    return [{ ...validate(entrySchema, input, root, "request_invalid"), place: root }];
  const { entries } = validate(entriesSchema, input, root, "request_invalid");
  return entries.map((entry, index) => ({ ...entry, place: `${root}.entries[${index}]` }));
}
