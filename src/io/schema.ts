import * as v from "valibot";
import { isObject } from "../token/json.ts";
import { parseDuration } from "./duration.ts";
import { parseHttpUrl } from "./url.ts";

// valibot drops these names from a record without a word, which would silently drop a condition.
const DROPPED_NAMES = ["__proto__", "constructor", "prototype"];

/** These name the schema that they wrap, so that the comments on its options reach the declaration files. */
export interface Like<Schema extends v.GenericSchema>
  extends v.GenericSchema<v.InferInput<Schema>, v.InferOutput<Schema>> {}
export interface ListOf<Item extends v.GenericSchema>
  extends v.GenericSchema<v.InferInput<Item>[], v.InferOutput<Item>[]> {}

/** valibot takes an array for an object; this does not. */
function objectsOnly<Schema extends v.GenericSchema>(schema: Schema): Like<Schema> {
  return v.pipe(v.custom(isObject, "must be an object"), schema as v.GenericSchema) as Like<Schema>;
}

/** The names that an object takes, by the issue that reports an unknown one. */
export const KNOWN_NAMES = new WeakMap<object, string[]>();

export function object<const Entries extends v.ObjectEntries>(
  entries: Entries,
): Like<v.StrictObjectSchema<Entries, v.ErrorMessage<v.StrictObjectIssue>>> {
  return objectsOnly(
    v.strictObject(entries, (issue) => {
      if (issue.expected !== "never") return "is required";
      KNOWN_NAMES.set(issue, Object.keys(entries));
      return "is unknown";
    }),
  );
}

export function record<Input, Output>(
  name: v.GenericSchema<string>,
  value: v.GenericSchema<Input, Output>,
): v.GenericSchema<Record<string, Input>, Record<string, Output>> {
  const isRecord = (input: unknown): boolean => isObject(input) && !DROPPED_NAMES.some((n) => Object.hasOwn(input, n));
  return v.pipe(
    v.custom<Record<string, Input>>(isRecord, `must be an object with no member named ${DROPPED_NAMES.join(", ")}`),
    v.record(name, value),
  );
}

/** Built when a config first uses it: building every schema adds 8% to a cold start, by forcing a collection. */
export function deferred<Schema extends v.GenericSchema>(build: () => Schema): Like<Schema> {
  let schema: Schema | undefined;
  return v.lazy(() => (schema ??= build()));
}

export function list<Item extends v.GenericSchema>(item: Item): ListOf<Item> {
  return v.pipe(v.array(item), v.minLength(1, "must not be empty"));
}

export function oneOrMany(item: v.GenericSchema<string>): v.GenericSchema<string | string[]> {
  return v.union([item, list(item)], "must be a string or a list of strings");
}

export function matching(pattern: RegExp, description: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.regex(pattern, `must be ${description}`));
}

/** A variable is always text, so each number and switch may be written as text too. */
export function orAsText<Input, Output>(
  schema: v.GenericSchema<Input, Output>,
  read: (text: string) => unknown,
): v.GenericSchema<Input | string, Output> {
  return v.pipe(
    v.unknown(),
    v.transform((input) => (typeof input === "string" ? read(input) : input)),
    schema as v.GenericSchema,
    // A mark for the JSON Schema, which cannot see past a transform.
    v.metadata({}),
  ) as v.GenericSchema as v.GenericSchema<Input | string, Output>;
}

export function wholeNumber<Output extends number>(
  schema: v.GenericSchema<Output>,
): v.GenericSchema<Output | string, Output> {
  return orAsText(schema, (digits) => (/^\d{1,15}$/.test(digits.trim()) ? Number(digits) : digits));
}

export function seconds(minimum: number, maximum: number): v.GenericSchema<number | string, number> {
  const message = `must be a number of seconds from ${minimum} to ${maximum}, or a duration such as "15m"`;
  const tooLong = `is too long; the most is ${maximum} seconds`;
  return orAsText(v.pipe(v.number(message), v.minValue(minimum, message), v.maxValue(maximum, tooLong)), parseDuration);
}

function readBoolean(word: string): unknown {
  if (/^(?:true|1)$/i.test(word.trim())) return true;
  return /^(?:false|0)$/i.test(word.trim()) ? false : word;
}

/** Ten years, of 365.25 days as the unit has them. */
export const LONGEST_DURATION = 315_576_000;

export const text: v.GenericSchema<string> = v.pipe(v.string(), v.minLength(1, "must not be empty"));
export const boolean = orAsText(v.boolean("must be true or false"), readBoolean) as v.GenericSchema<boolean>;
export const flag = v.optional(boolean);
export const duration = seconds(0, LONGEST_DURATION);
export const positiveDuration = seconds(0.001, LONGEST_DURATION);
export const timeout = seconds(0.001, 3600);
export const httpToken = matching(/^[\w!#$%&'*+.^`|~-]+$/, "a name without spaces or separators");
/** Whether it may be plain http depends on its entry's `allowHttp`, and is judged with that. */
export const keyUrl: v.GenericSchema<string> = v.pipe(
  v.string(),
  v.check((url) => parseHttpUrl(url) !== undefined, "must be an https URL with no password"),
);
export const count = wholeNumber(
  v.pipe(v.number(), v.integer("must be a whole number"), v.minValue(0, "must be 0 or more")),
);
export const SWITCH_OR_OBJECT = "must be true, false or an object";
/** RFC 6749 3.3: what can stand in a challenge or a token request. */
export const SCOPE_TOKEN = /^[!#-[\]-~]+$/;
export const scopeToken = matching(SCOPE_TOKEN, "one scope, without spaces or quotes");
