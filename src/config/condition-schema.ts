import * as v from "valibot";
import { MAX_CONDITIONS } from "../base/limits.ts";
import { deferred, flag, httpToken, list, matching, object, record, text } from "../io/schema.ts";
import type { Conditions } from "../token/condition.ts";
import { isObject } from "../token/json.ts";

const number = v.pipe(
  v.number(),
  v.check((value) => Math.abs(value) <= Number.MAX_SAFE_INTEGER, "is too large to be exact; write it as a string"),
);

const scalar = deferred(() =>
  v.union([v.string(), number, v.boolean(), v.null(), v.bigint()], "must be a string, number, boolean or null"),
);

const operators = deferred(() =>
  v.pipe(
    object({
      /** The claim is, or is a list that holds, one of these. */
      anyOf: v.optional(list(scalar)),
      /** The claim is a list that holds all of these. */
      allOf: v.optional(list(scalar)),
      /** true: the claim is present, even as null. false: it is absent. */
      exists: flag,
      /** The claim is, or holds, a string that starts with this. */
      startsWith: v.optional(text),
      /** The claim is, or holds, a string that ends with this. */
      endsWith: v.optional(text),
      /** The claim is, or holds, the value of this :parameter of the route's path. */
      param: v.optional(text),
      /** The claim is, or holds, the value of this header of the request. Only on a route. */
      header: v.optional(httpToken),
      /** The claim is, or holds, the value of this parameter of the request's query. Only on a route. */
      query: v.optional(text),
      /** The claim is, or holds, what the * of the route's host matched. */
      subdomain: v.optional(v.literal(true, "must be true")),
    }),
    v.check(
      (condition) => isObject(condition) && Object.values(condition).some((operand) => operand !== undefined),
      "needs one of anyOf, allOf, exists, startsWith, endsWith, param, header, query, subdomain",
    ),
  ),
);

export const conditions: v.GenericSchema<Conditions> = deferred(() =>
  v.pipe(
    record(v.string(), v.union([scalar, operators], 'must be a value or an operator; for a list use {"anyOf": [...]}')),
    v.check((all) => Object.keys(all).length <= MAX_CONDITIONS, `must hold at most ${MAX_CONDITIONS} conditions`),
  ),
);

const scope = matching(/^\S+$/, "one scope, without spaces");

const scopes = deferred(() =>
  v.union(
    [
      v.array(scope),
      object({
        /** The token must have at least one of these. */
        anyOf: list(scope),
      }),
    ],
    'must be a list, or {"anyOf": [...]}',
  ),
);

export const requirementEntries = {
  /** Claim path to the value that it must have, or to an operator such as anyOf. Failing one is a 403. */
  claims: v.optional(conditions),
  /** The token must have all of these in scope or scp; with {"anyOf": [...]}, one of them. */
  scopes: v.optional(scopes),
};
export const requirementsSchema = object(requirementEntries);

export interface Requirements {
  /** Claim path to the value that it must have, or to an operator such as anyOf. */
  claims?: Conditions;
  /** The token must have all of these in scope or scp; with `{ anyOf }`, one of them. */
  scopes?: string[] | { anyOf: string[] };
}
