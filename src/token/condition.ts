import { isObject, toList } from "./json.ts";

export type Scalar = string | number | bigint | boolean | null;

export type Operators = {
  /** The claim is, or is a list that holds, one of these. */
  anyOf?: Scalar[];
  /** The claim is a list that holds all of these. */
  allOf?: Scalar[];
  /** true: the claim is present, even as null. false: it is absent. */
  exists?: boolean;
  /** The claim is, or holds, a string that starts with this. */
  startsWith?: string;
  /** The claim is, or holds, a string that ends with this. */
  endsWith?: string;
  /** The claim is, or holds, the value of this :parameter of the route's path. */
  param?: string;
  /** The claim is, or holds, the value of this header of the request. */
  header?: string;
  /** The claim is, or holds, the value of this parameter of the request's query. */
  query?: string;
  /** The claim is, or holds, what the * of the route's host matched. */
  subdomain?: true;
};

/** Claim path to the value that it must have, or to an operator. All must hold. */
export type Conditions = Record<string, Scalar | Operators>;

/** A route's :parameters, and under the names that `requestValuesIn` gives, every copy of the request's other values. */
export type PathParams = ReadonlyMap<string, string | readonly string[]>;

/** Something of the request's that a condition compares a claim with. No :parameter's name has a space, as these do. */
export interface RequestValue {
  kind: "header" | "query" | "subdomain";
  name: string;
  key: string;
}

export function requestValuesIn(condition: Scalar | Operators): RequestValue[] {
  const { header, query, subdomain }: Operators = isObject(condition) ? condition : {};
  const names = { header: header?.toLowerCase(), query, subdomain: subdomain && "*" };
  return Object.entries(names).flatMap(([kind, name]) =>
    name ? { kind: kind as RequestValue["kind"], name, key: `${kind} ${name}` } : [],
  );
}

function isNamedIn(items: readonly unknown[], wanted: unknown): boolean {
  return items.some((item) => /^(?:string|number|bigint)$/.test(typeof item) && `${item}` === wanted);
}

/** Library callers hold a big integer as its digits, so the two compare equal. */
function comparable(value: unknown): unknown {
  return typeof value === "bigint" ? String(value) : value;
}

export function compileCondition(condition: Scalar | Operators): (claim: unknown, params?: PathParams) => boolean {
  const operators: Operators = isObject(condition) ? condition : { anyOf: [condition] };
  const { exists, startsWith, endsWith, param } = operators;
  const anyOf = operators.anyOf && new Set(operators.anyOf.map(comparable));
  const allOf = operators.allOf?.map(comparable);
  const ofRequest = requestValuesIn(condition);
  const hasAffixes = (item: unknown): boolean =>
    typeof item === "string" && item.startsWith(startsWith ?? "") && item.endsWith(endsWith ?? "");

  return (claim, params) => {
    if (exists !== undefined && exists !== (claim !== undefined)) return false;
    const items = toList(claim);
    if (anyOf && !items.some((item) => anyOf.has(comparable(item)))) return false;
    if ((startsWith || endsWith) && !items.some(hasAffixes)) return false;
    // An empty parameter names nobody's things.
    if (param && params?.get(param) !== "" && !isNamedIn(items, params?.get(param))) return false;
    for (const { key } of ofRequest) {
      const copies = toList(params?.get(key) ?? []);
      if (copies.length === 0 || !copies.every((copy) => copy !== "" && isNamedIn(items, copy))) return false;
    }
    if (!allOf) return true;
    const held = new Set(items.map(comparable));
    return allOf.every((value) => held.has(value));
  };
}
