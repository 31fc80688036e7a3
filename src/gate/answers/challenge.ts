import type { JotgateError } from "../../base/errors.ts";
import { SCOPE_TOKEN } from "../../io/schema.ts";
import { ASYMMETRIC } from "../../keys/forms/algorithms.ts";
import { firstFault } from "../../verify/check.ts";
import { grantedScopes } from "../../verify/conditions.ts";
import type { Verified } from "../../verify/token-cache.ts";
import { type DpopMode, tokenUnderDpop } from "../credentials/dpop/dpop.ts";
import type { Resource } from "../mcp/resource.ts";
import type { Resources } from "../mcp/resources.ts";
import type { RuleMatch } from "../routes/routes.ts";
import type { Step } from "../step.ts";

interface ChallengeContext {
  resource?: Resource;
  /** The request's rules, and its token if that is good in itself. */
  matches?: readonly RuleMatch[];
  verified?: Verified;
  /** "used" if the request came under the DPoP scheme, and otherwise how the config has it. */
  dpop?: DpopMode | "used";
}

/** All that the request's rules ask for, by the names that tokens have. */
function scopesNeeded({ matches = [], verified }: ChallengeContext): string[] {
  return matches.flatMap((match) => match.rule.checks.flatMap((check) => check.scopesWanted?.(verified, match) ?? []));
}

/** A client that is told insufficient_scope gets a new token, and does so at every call if that does not help. */
function wouldPassWith(scopes: string[], { matches = [], verified }: ChallengeContext): boolean {
  if (!verified || verified.isSession) return false;
  const held = grantedScopes(verified.payload) as string[];
  const richer = { ...verified, payload: { ...verified.payload, scope: [...held, ...scopes] } };
  return (
    scopes.some((scope) => !held.includes(scope)) &&
    matches.every((match) => !firstFault(match.rule.checks, richer, match))
  );
}

function resourceParameters(
  { metadataUrl, scopePrefix }: Resource,
  first: readonly string[],
  needed: string[],
): string[] {
  const named = needed.map((scope) => (scope.startsWith(scopePrefix) ? scope : scopePrefix + scope));
  const scope = [...new Set([...first, ...named])].filter((each) => SCOPE_TOKEN.test(each)).join(" ");
  return [`resource_metadata="${metadataUrl}"`, ...(scope ? [`scope="${scope}"`] : [])];
}

function parametersOf({ status, code }: JotgateError, context: ChallengeContext): string[] {
  const { resource, dpop } = context;
  const description = `error_description="${code}"`;
  const needed = resource ? scopesNeeded(context) : [];
  if (status === 403) {
    const isCurable = resource ? wouldPassWith(needed, context) : code !== "cross_site_request";
    const more = resource ? resourceParameters(resource, [], isCurable ? needed : []) : [];
    return [...(isCurable ? ['error="insufficient_scope"'] : []), description, ...more];
  }
  const error = code === "dpop_invalid" && dpop === "used" ? "invalid_dpop_proof" : "invalid_token";
  return [
    // RFC 6750 3.1: a request that brought no token is told of no error.
    ...(code === "token_missing" ? [] : [`error="${error}"`, description]),
    ...(resource ? resourceParameters(resource, resource.scopes, needed) : []),
  ];
}

/** WWW-Authenticate for a 401 or a 403. MCP clients read only the first challenge, so that one says everything. */
export function challengeFor(error: JotgateError, context: ChallengeContext = {}): string {
  const parameters = ['realm="jotgate"', ...parametersOf(error, context)].join(", ");
  const algs = (): string => `algs="${ASYMMETRIC.join(" ")}"`;
  if (error.code === "dpop_invalid" || context.dpop === "used" || context.dpop === "required")
    return `DPoP ${parameters}, ${algs()}`;
  return context.dpop ? `Bearer ${parameters}, DPoP ${algs()}` : `Bearer ${parameters}`;
}

export function challengeStep(resources: Resources | undefined, mode: DpopMode | undefined): Step {
  return {
    onRefusal({ request, matches, verified }, refused) {
      const dpop = mode && (tokenUnderDpop(request) ? "used" : mode);
      refused.challenge = challengeFor(refused.error, { resource: resources?.of(request), matches, verified, dpop });
      return undefined;
    },
  };
}
