import type { TokenLocations } from "../credentials/locations.ts";
import { mayNameHost } from "../readings/path.ts";
import { type GateRequest, joinTarget } from "../request.ts";
import { needsToken, type RuleMatch } from "../routes/routes.ts";
import type { Step } from "../step.ts";

// Gateways and browsers refuse much longer headers.
const MAX_RETURN_LENGTH = 3000;
const MAX_ACCEPT_LENGTH = 1024;

export function acceptsPage(request: GateRequest): boolean {
  const accepted = request.header("accept")?.slice(0, MAX_ACCEPT_LENGTH).split(",") ?? [];
  const isHtml = (type: string): boolean =>
    /^\s*text\/html\s*(?:;|$)/i.test(type) && !/;\s*q=0(?:\.0*)?\s*(?:;|$)/i.test(type);
  return accepted.some(isHtml);
}

function loginLocation(template: string, path: string, query: string): string {
  // The login page redirects to this path, perhaps after decoding or tidying it.
  const choices = path.length <= MAX_RETURN_LENGTH && !mayNameHost(path) ? [joinTarget(path, query), path] : [];
  const encoded = choices.map((target) => encodeURIComponent(target.toWellFormed()));
  return template.replaceAll("{url}", encoded.find(({ length }) => length <= MAX_RETURN_LENGTH) ?? "%2F");
}

/** Where a browser is sent in place of this request's 401. */
export function loginFor(
  request: GateRequest,
  matches: readonly RuleMatch[],
  locations: TokenLocations,
): string | undefined {
  const template = matches.find((match) => needsToken(match) && match.rule.loginUrl)?.rule.loginUrl;
  if (!template || request.method !== "GET" || !acceptsPage(request)) return undefined;
  // A refused token in the query would go to the login page, and come back to be refused again.
  return loginLocation(template, request.path, locations.strip([], request.query).query);
}

export function loginStep(locations: TokenLocations): Step {
  return {
    onRefusal({ request, matches, isBinding }, refused) {
      if (refused.error.status === 401 && !isBinding)
        refused.login = loginFor(request, matches, locations) ?? refused.login;
      return undefined;
    },
  };
}
