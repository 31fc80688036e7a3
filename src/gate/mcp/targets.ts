import { MCP_KINDS, type McpKind } from "../../config/route-schema.ts";
import type { Check } from "../../verify/check.ts";
import type { Listing } from "../routes/mcp-rules.ts";
import type { RuleMatch } from "../routes/routes.ts";
import { byName } from "./names.ts";
import { byUri } from "./uris.ts";

/** A tool, a prompt or a resource that a message reaches. */
export interface Target {
  kind: McpKind;
  /** For a resource, its URI. */
  name: string;
  isTemplate?: boolean;
}

const lookUps = new WeakMap<Listing, (name: string, isTemplate?: boolean) => readonly Check[]>();

/** What this route asks of those who use the target, beside its own conditions. */
export function checksFor({ rule }: RuleMatch, { kind, name, isTemplate }: Target): readonly Check[] {
  const listing = rule.mcp?.[kind];
  if (!listing) return [];
  const lookUp = lookUps.get(listing) ?? (kind === "resources" ? byUri(listing) : byName(listing, kind));
  lookUps.set(listing, lookUp);
  return lookUp(name, isTemplate);
}

/** The matches, each with what its route asks for these targets. */
export function withTargets(matches: RuleMatch[], targets: readonly Target[]): RuleMatch[] {
  return matches.map((match) => {
    const checks = [...new Set([...match.rule.checks, ...targets.flatMap((target) => checksFor(match, target))])];
    return { params: match.params, rule: { ...match.rule, checks } };
  });
}

/** For `explain` and `jotgate test`. */
export function targetsNamedIn(given: { tool?: string; prompt?: string; resource?: string }): Target[] {
  const names = { tools: given.tool, prompts: given.prompt, resources: given.resource };
  return MCP_KINDS.flatMap((kind) => (names[kind] === undefined ? [] : { kind, name: names[kind] }));
}
