// Every value that an origin could take for a header's, a query parameter's or the subdomain. None means that it is missing.
import { foldHeaderName, type GateRequest } from "../request.ts";

// Express's parser drops what comes after these.
const MAX_QUERY_PAIRS = 1000;

export function headerValues({ header, headerNames }: GateRequest, name: string): string[] {
  // A proxy removes a header that Connection lists, and the origin would then choose for itself.
  const isRemoved = header("connection")
    ?.toLowerCase()
    .split(/[\s,]+/)
    .includes(name);
  if (isRemoved || !header(name)) return [];
  const aliases = [...headerNames()].filter((each) => each !== name && foldHeaderName(each) === foldHeaderName(name));
  return [name, ...aliases].flatMap((each) => (header(each) ?? "").split(",").map((copy) => copy.trim()));
}

/** Frameworks read org[], [org], ORG and, in PHP, a dot or a space in place of an underscore as the same name. */
function foldQueryName(name: string): string {
  const [stem = ""] = name.replace(/^[\s[]+/, "").split(/[[\]\0]/, 1);
  return stem.toUpperCase().toLowerCase().replace(/[ .]/g, "_");
}

export function queryValues({ query }: GateRequest, name: string): string[] {
  // With the &, a ? at the start stays part of the first name.
  const pairsIn = (text: string): [string, string][] => [...new URLSearchParams(`&${text}`)];
  const isThere = pairsIn(query.split("#", 1)[0] as string).some(([each]) => each === name);
  if (!isThere || query.split("&", MAX_QUERY_PAIRS + 1).length > MAX_QUERY_PAIRS) return [];
  const isAlike = (each: string): boolean =>
    name.includes("[")
      ? each.toLowerCase().startsWith(name.toLowerCase())
      : foldQueryName(each) === foldQueryName(name);
  // Some parsers also part pairs at a semicolon.
  const pairs = [...pairsIn(query), ...(query.includes(";") ? pairsIn(query.replaceAll(";", "&")) : [])];
  return pairs.flatMap(([each, value]) => (isAlike(each) ? value : []));
}

/** `pattern` starts with "*.". */
export function subdomains(hosts: readonly (string | undefined)[], pattern: string): string[] {
  const end = pattern.slice(1);
  return hosts.flatMap((host) => (host?.endsWith(end) ? host.slice(0, -end.length) : []));
}
