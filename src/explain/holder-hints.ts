import { isObject, type JsonObject, stringifyJson, toList } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import type { Outcome } from "./hints.ts";

const GRANTS = /(?:permissions|roles|groups)$/i;
// Not user_metadata and its like, which users can edit.
const SET_BY_THE_PROVIDER = ["realm_access", "app_metadata"];

/** The lists in which providers grant things, by claim path. */
function grantsIn(payload: JsonObject): [path: string, values: unknown[]][] {
  const stepTo = (name: string): string => (/^[\w:-]+$/.test(name) ? `.${name}` : `.[${JSON.stringify(name)}]`);
  const listsOf = (holder: unknown, above: string): [string, unknown[]][] =>
    Object.entries(isObject(holder) ? holder : {}).flatMap(([name, value]) =>
      GRANTS.test(name) && Array.isArray(value) ? [[above + stepTo(name), value]] : [],
    );
  return [...listsOf(payload, ""), ...SET_BY_THE_PROVIDER.flatMap((name) => listsOf(payload[name], stepTo(name)))];
}

/** For a scope or a value that the token does have, in another claim than the one that the rule reads. */
export function holderHint({ name, expected }: Outcome, { payload }: TokenContent): string | undefined {
  const isOfScopes = name === "scopes";
  if (!isOfScopes && !(name.startsWith("claim ") && /role|permission|group/i.test(name))) return undefined;
  const condition = Array.isArray(expected) ? { allOf: expected } : expected;
  const { anyOf, allOf } = isObject(condition) ? condition : { anyOf: [condition], allOf: undefined };
  const holds = (values: unknown[]): boolean =>
    allOf
      ? toList(allOf).every((each) => values.includes(each))
      : toList(anyOf ?? []).some((each) => values.includes(each));
  const [path] = grantsIn(payload).find(([each, values]) => `claim ${each}` !== name && holds(values)) ?? [];
  if (!path) return undefined;
  const written = stringifyJson({ claims: { [path]: condition } }).slice(1, -1);
  return `The token has that in ${path}. If your provider grants it there, write ${written} in place of ${isOfScopes ? "scopes" : "this condition"}.`;
}
