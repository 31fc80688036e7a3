// A route protects only what it matches. Other routers take a path for all that is below it, so people expect that here.
import type { Warn } from "../../config/warnings.ts";
import { isBroader, type Pattern, plainestSegments, UNNAMED, withAllBelow } from "./pattern.ts";
import { needsToken, type Routes } from "./routes.ts";

export const WRITE_METHODS = ["POST", "PUT", "PATCH", "DELETE"];
const MAX_HOSTS_TRIED = 8;

/** A route on one host, and the routes of the requests that it nearly takes. */
interface Surroundings {
  pattern: Pattern;
  place: string;
  takerOf(method: string, segments: string[]): Pattern | undefined;
}

function isOpen(taker: Pattern | undefined): boolean {
  return taker !== undefined && !needsToken(taker);
}

function warnOfOpenNeighbours({ pattern, place, takerOf }: Surroundings, warn: Warn): void {
  const own = plainestSegments(pattern);
  const methods = pattern.methods ?? [UNNAMED];
  const below = methods.map((method) => takerOf(method, [...own, UNNAMED])).find(isOpen);
  if (below && !pattern.isPrefix && isBroader(below, pattern)) {
    warn(
      `${place}.path`,
      `This covers the one path, and routes[${below.index}] opens all below it to callers with no token. Write ${withAllBelow(pattern)}, or add a route for that if it is meant to be open.`,
    );
  }
  const opened = (pattern.methods ? WRITE_METHODS : []).filter((method) => {
    const taker = takerOf(method, own);
    return isOpen(taker) && !taker?.methods && isBroader(taker, pattern);
  });
  if (opened.length > 0) {
    warn(
      `${place}.methods`,
      `${opened.join(", ")} on this path go to a route that needs no token. List them here, or add a route for the same path.`,
    );
  }
}

function warnOfUncheckedCalls({ pattern, place, takerOf }: Surroundings, warn: Warn): void {
  const own = plainestSegments(pattern);
  const below = takerOf("POST", [...own, UNNAMED]);
  if (pattern.methods?.includes("POST") === false) {
    warn(`${place}.methods`, "Tools are called by POST, so their rules never apply. Leave methods out.");
  } else if (own.at(-1) === "sse" && !takerOf("POST", [...own.slice(0, -1), "messages"])?.rule.mcp) {
    warn(
      `${place}.tools`,
      "An SSE server takes its calls at another path, such as /messages. Put tools on that route.",
    );
  } else if (!pattern.isPrefix && !below?.rule.mcp && isBroader(below, pattern)) {
    warn(
      `${place}.path`,
      `A server that is mounted here also takes calls below this path, where no tool is checked. Write ${withAllBelow(pattern)}.`,
    );
  }
}

/** For routes that some request reaches. */
export function warnOfGaps(routes: Routes, reached: readonly Pattern[], warn: Warn): void {
  const openPrefixes = routes.patterns.filter((pattern) => pattern.isPrefix && isOpen(pattern));
  const openHosts = [...new Set(openPrefixes.map(({ host }) => host))].slice(0, MAX_HOSTS_TRIED);
  for (const pattern of reached.filter(needsToken)) {
    const on = (host: string | undefined): Surroundings => ({
      pattern,
      place: `config.routes[${pattern.index}]`,
      takerOf: (method, segments) => routes.takerOf(method, { segments, endsWithSlash: false }, host),
    });
    if (pattern.rule.mcp) warnOfUncheckedCalls(on(pattern.host), warn);
    for (const host of new Set(openHosts.map((open) => pattern.host ?? open))) warnOfOpenNeighbours(on(host), warn);
  }
}
