import * as v from "valibot";
import { isObject } from "../token/json.ts";
import { parseKeyUrl } from "./url.ts";

// valibot drops these names from a record without a word, which would silently drop a condition.
const DROPPED_NAMES = ["__proto__", "constructor", "prototype"];

/** valibot takes an array for an object; this does not. */
function objectsOnly<Schema extends v.GenericSchema>(
  schema: Schema,
): v.GenericSchema<v.InferInput<Schema>, v.InferOutput<Schema>> {
  return v.pipe(v.custom(isObject, "must be an object"), schema as v.GenericSchema) as v.GenericSchema<
    v.InferInput<Schema>,
    v.InferOutput<Schema>
  >;
}

/** An unknown member's error lists the known ones. */
export function object<const Entries extends v.ObjectEntries>(
  entries: Entries,
): v.GenericSchema<
  v.InferInput<v.StrictObjectSchema<Entries, undefined>>,
  v.InferOutput<v.StrictObjectSchema<Entries, undefined>>
> {
  return objectsOnly(
    v.strictObject(entries, (issue) =>
      issue.expected === "never" ? `is unknown; use one of ${Object.keys(entries).join(", ")}` : "is required",
    ),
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
export function deferred<Input, Output>(build: () => v.GenericSchema<Input, Output>): v.GenericSchema<Input, Output> {
  let schema: v.GenericSchema<Input, Output> | undefined;
  return v.lazy(() => (schema ??= build()));
}

export function list<Input, Output>(item: v.GenericSchema<Input, Output>): v.GenericSchema<Input[], Output[]> {
  return v.pipe(v.array(item), v.minLength(1, "must not be empty"));
}

export function oneOrMany(item: v.GenericSchema<string>): v.GenericSchema<string | string[]> {
  return v.union([item, list(item)], "must be a string or a list of strings");
}

export function matching(pattern: RegExp, description: string): v.GenericSchema<string> {
  return v.pipe(v.string(), v.regex(pattern, `must be ${description}`));
}

function seconds(minimum: number, maximum: number): v.GenericSchema<number> {
  const message = `must be a number of seconds from ${minimum} to ${maximum}`;
  return v.pipe(v.number(message), v.minValue(minimum, message), v.maxValue(maximum, message));
}

const TEN_YEARS = 315_360_000;

export const text: v.GenericSchema<string> = v.pipe(v.string(), v.minLength(1, "must not be empty"));
export const flag = v.optional(v.boolean());
export const duration = seconds(0, TEN_YEARS);
export const positiveDuration = seconds(0.001, TEN_YEARS);
export const timeout = seconds(0.001, 3600);
export const httpToken = matching(/^[\w!#$%&'*+.^`|~-]+$/, "a name without spaces or separators");
export const keyUrl: v.GenericSchema<string> = v.pipe(
  v.string(),
  v.check((url) => parseKeyUrl(url) !== undefined, "must be an https URL (or http on loopback) with no password"),
);
