import * as v from "valibot";
import { count, deferred, object, seconds, text, wholeNumber } from "../io/schema.ts";

const NOT_A_NUMBER = 'must be a whole number of 1 or more, or {"claim": ..., "default": ...}';
const LONGEST_PERIOD = 31 * 86_400;

const atLeastOne = deferred(() =>
  wholeNumber(v.pipe(v.number(), v.safeInteger("must be a whole number"), v.minValue(1, "must be 1 or more"))),
);

export const addressLimit = deferred(() =>
  object({
    /** How many requests one address may make in each period. */
    requests: atLeastOne,
    /** The period, such as "1h". */
    per: seconds(1, LONGEST_PERIOD),
  }),
);

export const limit = deferred(() =>
  object({
    /** How many requests one caller may make in each period, or the claim that says. */
    requests: v.union(
      [
        atLeastOne,
        object({
          /** A claim path. */
          claim: text,
          /** For a token without that claim. */
          default: count,
        }),
      ],
      NOT_A_NUMBER,
    ),
    /** The period, such as "1m". */
    per: seconds(1, LONGEST_PERIOD),
    /** Who counts as one caller: a claim path, or "address". Default ".sub". */
    by: v.optional(text),
  }),
);

export type LimitConfig = v.InferOutput<typeof limit>;
