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
};

/** Claim path to the value that it must have, or to an operator. All must hold. */
export type Conditions = Record<string, Scalar | Operators>;

export type PathParams = ReadonlyMap<string, string>;

/** Library callers hold a big integer as its digits, so the two compare equal. */
function comparable(value: unknown): unknown {
  return typeof value === "bigint" ? String(value) : value;
}

export function compileCondition(condition: Scalar | Operators): (claim: unknown, params?: PathParams) => boolean {
  const operators: Operators = isObject(condition) ? condition : { anyOf: [condition] };
  const { exists, startsWith, endsWith, param } = operators;
  const anyOf = operators.anyOf && new Set(operators.anyOf.map(comparable));
  const allOf = operators.allOf?.map(comparable);
  const hasAffixes = (item: unknown): boolean =>
    typeof item === "string" && item.startsWith(startsWith ?? "") && item.endsWith(endsWith ?? "");

  return (claim, params) => {
    if (exists !== undefined && exists !== (claim !== undefined)) return false;
    const items = toList(claim);
    if (anyOf && !items.some((item) => anyOf.has(comparable(item)))) return false;
    if ((startsWith || endsWith) && !items.some(hasAffixes)) return false;
    if (param) {
      const wanted = params?.get(param);
      const isWanted = (item: unknown): boolean =>
        /^(?:string|number|bigint)$/.test(typeof item) && `${item}` === wanted;
      // An empty parameter names nobody's things.
      if (wanted !== "" && !items.some(isWanted)) return false;
    }
    if (!allOf) return true;
    const held = new Set(items.map(comparable));
    return allOf.every((value) => held.has(value));
  };
}
