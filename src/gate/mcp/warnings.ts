import { MCP_KINDS, type McpKind, type RouteConfig, type RuleConfig } from "../../config/route-schema.ts";
import type { Warn } from "../../config/warnings.ts";
import { placeOf } from "../../io/validate.ts";

// Regular expressions, shell patterns and lists.
const OTHER_SYNTAX = /[|,?^$[\]{}()+\\]/;

function asksNothing(rule: RuleConfig | undefined): boolean {
  return Object.values(rule ?? {}).every((demand) => demand === undefined);
}

function doubtOfUri(uri: string, listed: object): string | undefined {
  if (/\{[^{}]*\}/.test(uri) && !(uri.replace(/\{[^{}]*\}/g, "*") in listed))
    return "This covers only the completion of that template, and no URI that is made from it. Write * in place of each {variable}.";
  return /[:*]/.test(uri) ? undefined : "Resources go by their URI, such as file:///notes/*, and not by their name.";
}

function doubtOfName(name: string, kind: McpKind): string | undefined {
  return OTHER_SYNTAX.test(name)
    ? `This is one name, in which only * is special. Give each ${kind.slice(0, -1)} or pattern its own member.`
    : undefined;
}

export function warnOfMcpRules(routes: readonly RouteConfig[], warn: Warn): void {
  for (const [index, route] of routes.entries()) {
    for (const kind of MCP_KINDS) {
      const listed = route[kind] ?? {};
      for (const [name, rule] of Object.entries(listed)) {
        const place = placeOf("config", ["routes", index, kind, name]);
        const doubt = kind === "resources" ? doubtOfUri(name, listed) : doubtOfName(name, kind);
        if (doubt) warn(place, doubt);
        else if (name.includes("*") && asksNothing(rule) && !asksNothing(listed["*"]))
          warn(
            place,
            `Every pattern that fits must hold, so these ${kind} still need what "*" asks. List them by name.`,
          );
      }
    }
  }
}
