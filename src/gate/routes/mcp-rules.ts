import { configError } from "../../base/faults.ts";
import { hasMcpRules, MCP_KINDS, type McpKind, type RouteConfig } from "../../config/route-schema.ts";
import { placeOf } from "../../io/validate.ts";
import type { Check } from "../../verify/check.ts";
import { routeChecks } from "./checks.ts";
import { limitChecks } from "./limit.ts";

/** A route's `tools`, `prompts` or `resources`: each name or pattern, with what it asks of a caller. */
export type Listing = ReadonlyMap<string, readonly Check[]>;

/** A kind that has no listing is not looked at. */
export interface McpRules extends Partial<Record<McpKind, Listing>> {
  filtersLists: boolean;
}

export function compileMcpRules(route: RouteConfig, place: string, params: readonly string[]): McpRules | undefined {
  if (!hasMcpRules(route)) {
    if (route.filterLists)
      throw configError(`${place}.filterLists`, "needs tools, prompts or resources on this route, to filter by");
    return undefined;
  }
  const rules: McpRules = { filtersLists: route.filterLists === true };
  for (const kind of MCP_KINDS.filter((each) => route[each])) {
    if (route.auth === "none" || route.auth === "optional")
      throw configError(
        place,
        `has "auth": "${route.auth}", so a caller with no token could use every ${kind.slice(0, -1)}; remove auth or ${kind}`,
      );
    const listed = Object.entries(route[kind] ?? {}).map(([name, rule]): [string, Check[]] => {
      const own = placeOf(place, [kind, name]);
      return [
        name,
        [...routeChecks(rule, own, params), ...limitChecks(rule.limit, own, [route.host, route.path, kind, name])],
      ];
    });
    rules[kind] = new Map(listed);
  }
  return rules;
}
