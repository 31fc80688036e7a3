import type { Conditions } from "../token/condition.ts";
import { isObject, type JsonObject, toList } from "../token/json.ts";
import type { TokenRule } from "./entry.ts";

export const PRESENT = { exists: true };
export const ABSENT = { exists: false };
/** OpenID Connect's own limit. */
export const MAX_SUBJECT = 255;

/** A condition for each path whose values are given. */
export function pin(valuesByPath: Record<string, string | string[] | false | undefined>): Conditions {
  return Object.fromEntries(
    Object.entries(valuesByPath).flatMap(([path, values]) => (values ? [[path, { anyOf: [...toList(values)] }]] : [])),
  );
}

/** Whether the user's own conditions tie one of these claims to values, or to a prefix that names someone. */
export function pinsOneOf(claims: Conditions | undefined, names: string[], ownPrefix?: RegExp): boolean {
  return Object.entries(claims ?? {}).some(([path, condition]) => {
    if (!names.includes(path.replace(/^\./, ""))) return false;
    if (!isObject(condition)) return true;
    return Boolean(condition.anyOf ?? condition.allOf ?? ownPrefix?.test(condition.startsWith ?? ""));
  });
}

export function claimIsNot(claim: string, value: unknown, refusal: string): TokenRule {
  return {
    name: `claim .${claim}`,
    expected: `not ${value}`,
    read: ({ payload }) => payload[claim],
    accepts: (actual) => actual !== value,
    refusal,
  };
}

export function clientIs(clientId: string | string[], clientIn: (claims: JsonObject) => unknown): TokenRule {
  return {
    name: "client",
    expected: clientId,
    read: ({ payload }) => clientIn(payload),
    accepts: (client) => toList<unknown>(clientId).includes(client),
    refusal: "The token was issued to another client.",
  };
}
