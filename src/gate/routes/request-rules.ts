import { hostsOf } from "../readings/host.ts";
import { overridesIn } from "../readings/method.ts";
import { requireUnshifted } from "../readings/path.ts";
import { headerValues, queryValues, subdomains } from "../readings/values.ts";
import { type GateRequest, notAPath } from "../request.ts";
import { namesPath, type Routes, type RuleMatch } from "./routes.ts";

const ANY_HOST = [undefined];

function withValues(match: RuleMatch, request: GateRequest, hosts: readonly (string | undefined)[]): RuleMatch {
  const { rule } = match;
  if (!rule.reads) return match;
  const params = new Map(match.params);
  for (const { kind, name, key } of rule.reads) {
    if (kind === "subdomain") params.set(key, subdomains(hosts, rule.route?.host ?? ""));
    else params.set(key, (kind === "header" ? headerValues : queryValues)(request, name));
  }
  return { rule, params };
}

function matchesFor(routes: Routes, request: GateRequest, hosts: readonly (string | undefined)[]): RuleMatch[] {
  const { method, path, otherPath, basePath } = request;
  const methods = [method.toUpperCase()].concat(routes.dependOnMethod ? overridesIn(request) : []);
  const matches = routes.match(methods, path, hosts);
  if (otherPath) return [...matches, ...routes.match(methods, otherPath, hosts)];
  if (!basePath) return matches;
  // Where the routes speak of only one of the two paths, that is the one that they were written for.
  const inner = routes.match(methods, path.slice(basePath.length) || "/", hosts);
  const named = [inner, matches].filter((each) => each.some(namesPath));
  return named.length > 0 ? named.flat() : inner;
}

/** The rules that a request must satisfy, under every host, path and method that an origin could take it for. */
export function rulesFor(routes: Routes, request: GateRequest): RuleMatch[] {
  const { path, otherPath } = request;
  if (path[0] !== "/" || (otherPath && otherPath[0] !== "/")) throw notAPath();
  if (routes.patterns.length > 0) requireUnshifted(path, request.query);
  const hosts = routes.dependOnHost ? hostsOf(request) : ANY_HOST;
  const matches = matchesFor(routes, request, hosts);
  return routes.readRequests ? matches.map((match) => withValues(match, request, hosts)) : matches;
}
