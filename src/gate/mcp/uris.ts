// Which rules of a route's `resources` a URI must meet.
import { fitsWildcard } from "../../io/wildcard.ts";
import type { Check } from "../../verify/check.ts";
import type { Listing } from "../routes/mcp-rules.ts";
import { unlisted } from "./names.ts";
import { climbs, foldText, foldUri, uriReadings, withoutFileHost } from "./uri-readings.ts";

/** One member of the listing. Each text is split at its `*`. */
interface Listed {
  pieces: string[];
  /** Folded, up to any query. */
  base: string[];
  /** The query's parameters, which may come in any order and beside others. */
  parameters: string[][];
  checks: readonly Check[];
}

const UNLISTED = unlisted("resources");

function splitQuery(uri: string): [base: string, parameters: string[]] {
  const mark = uri.indexOf("?");
  return mark < 0
    ? [uri, []]
    : [
        uri.slice(0, mark),
        uri
          .slice(mark + 1)
          .split(/[&;#]/)
          .filter(Boolean)
          .map(foldText),
      ];
}

function listed([uri, checks]: [string, readonly Check[]]): Listed {
  const [base, parameters] = splitQuery(uri);
  // The URL standard spells an international host, or an address, in its own way.
  const usual = !base.includes("*") && URL.canParse(base) ? new URL(base).href : base;
  return {
    pieces: uri.split("*"),
    base: foldUri(usual).split("*"),
    parameters: parameters.map((each) => each.split("*")),
    checks,
  };
}

/** A folder's rule covers the folder too. */
function fitsBase(key: string, { base }: Listed): boolean {
  return fitsWildcard(key, base) || fitsWildcard(`${key}/`, base);
}

/** Whether some text fits both. */
function overlap(a: readonly string[], b: readonly string[]): boolean {
  if (a.length === 1 || b.length === 1) return a.length === 1 ? fitsWildcard(a.join(), b) : fitsWildcard(b.join(), a);
  const [[startA = ""], [startB = ""], endA = "", endB = ""] = [a, b, a.at(-1), b.at(-1)];
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA));
}

/**
 * A URI that is not listed needs a pattern that fits it, also in each reading, and must meet every rule that covers any
 * reading. With `isTemplate`, that goes for all that its {variables} could stand for.
 */
export function byUri(listing: Listing): (uri: string, isTemplate?: boolean) => readonly Check[] {
  const all = [...listing].map(listed);
  const checksOf = (rules: Listed[], isAdmitted: boolean): Check[] => [
    ...(isAdmitted ? [] : [UNLISTED]),
    ...rules.flatMap(({ checks }) => checks),
  ];
  return (uri, isTemplate) => {
    const own = !uri.includes("*") && listing.get(uri);
    if (own) return own;
    const readings = uriReadings(uri);
    if (!readings || readings.some(climbs)) return checksOf(all, listing.has("*"));

    const keys = readings.map(foldUri);
    const withOthers = [...new Set([...keys, ...readings.map(withoutFileHost).map(foldUri)])];
    const parameters = readings.flatMap((reading) => splitQuery(reading)[1]);
    const shape = isTemplate ? foldUri(splitQuery(uri.replace(/\{[^{}]*\}/g, "*"))[0]).split("*") : undefined;
    const covers = (rule: Listed): boolean =>
      fitsWildcard(uri, rule.pieces) ||
      (shape !== undefined && overlap(shape, rule.base)) ||
      (withOthers.some((key) => fitsBase(key, rule)) &&
        rule.parameters.every((wanted) => parameters.some((given) => fitsWildcard(given, wanted))));
    const bases = readings.map((reading) => foldUri(splitQuery(reading)[0]));
    const isAdmitted =
      all.some(({ pieces }) => fitsWildcard(uri, pieces)) &&
      bases.every((key) => all.some((rule) => fitsBase(key, rule)));
    return checksOf(all.filter(covers), isAdmitted);
  };
}
