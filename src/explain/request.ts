import * as v from "valibot";
import { type ErrorCode, JotgateError, STATUS_BY_CODE } from "../base/errors.ts";
import type { Terms } from "../base/terms.ts";
import { type Requirements, requirementEntries } from "../config/condition-schema.ts";
import { loginFor } from "../gate/answers/login.ts";
import { targetsNamedIn, withTargets } from "../gate/mcp/targets.ts";
import type { Policy } from "../gate/policy.ts";
import { type GateRequest, joinHeaders, splitTarget } from "../gate/request.ts";
import type { Rule } from "../gate/routes/pattern.ts";
import { rulesFor } from "../gate/routes/request-rules.ts";
import { needsToken } from "../gate/routes/routes.ts";
import { httpToken, matching, record, text } from "../io/schema.ts";
import { parseKeyUrl } from "../io/url.ts";
import type { Background } from "../keys/cache/source.ts";
import type { Judged } from "../verify/check.ts";
import { requirementChecks } from "../verify/conditions.ts";
import { notDeviceCheck } from "../verify/device.ts";
import type { Engine } from "../verify/engine.ts";
import { type Explanation, explainToken } from "./token.ts";

export const explainEntries = {
  ...requirementEntries,
  method: v.optional(httpToken),
  host: v.optional(text),
  headers: v.optional(record(httpToken, v.string())),
  tool: v.optional(text),
  prompt: v.optional(text),
  resource: v.optional(text),
  proof: v.optional(text),
  path: v.optional(matching(/^\//, "a path that starts with /")),
};

export interface ExplainOptions extends Requirements {
  /** GET by default. */
  method?: string;
  /** Needed beside `path` if any route has a `host`. */
  host?: string;
  /** Beside `path`: for conditions that read a header. */
  headers?: Record<string, string>;
  /** Beside `path`: adds that route's rule for this MCP tool. */
  tool?: string;
  /** The same for an MCP prompt. */
  prompt?: string;
  /** The same for an MCP resource's URI. */
  resource?: string;
  /** Beside `host` and `path`: a DPoP proof to check, without using it up. */
  proof?: string;
  /** Adds the checks of the routes that this path matches, and the gate's decision. */
  path?: string;
}

export interface RouteExplanation {
  /** The rule of each reading of the path, the literal one first. With no `path`, it is the default rule. */
  rules: { index?: number; host?: string; path?: string; auth: Rule["auth"]; origin?: string }[];
  /** "anonymous" passes with no identity. */
  decision: "allow" | "anonymous" | "refuse";
  code?: ErrorCode;
  /** Where a browser would be sent in place of this 401. */
  login?: string;
}

export interface RequestExplanation extends Explanation {
  route?: RouteExplanation;
}

function isLoopback(host: string | undefined): boolean {
  return parseKeyUrl(`http://${host}`) !== undefined;
}

export async function explainRequest(
  policy: Policy & { engine: Engine; terms: Terms },
  token: unknown,
  options: ExplainOptions,
  background: Background | undefined,
): Promise<RequestExplanation> {
  const { method = "GET", host, path, proof } = options;
  const asked = { checks: requirementChecks(options) };
  const extra = (["host", "headers", "tool", "prompt", "resource", "proof"] as const).find(
    (name) => options[name] !== undefined,
  );
  if (path === undefined && extra)
    throw new JotgateError(
      "request_invalid",
      `${extra === "headers" ? "A header" : `A ${extra}`} needs a path beside it.`,
    );
  if (path === undefined)
    return explainToken(policy, token, { further: [{ checks: [notDeviceCheck] }, asked] }, background);

  if (host === undefined && policy.routes.dependOnHost) {
    throw new JotgateError("request_invalid", "The routes depend on the host, so give a host beside the path.");
  }
  if (proof !== undefined && !policy.dpop)
    throw new JotgateError("request_invalid", 'A proof was given, and no issuer in the config has "dpop".');
  const headers = joinHeaders(Object.entries(options.headers ?? {}));
  const request: GateRequest = {
    method: method.toUpperCase(),
    ...splitTarget(path),
    header: (name) => headers.get(name) ?? (name === "accept" ? "text/html" : name === "dpop" ? proof : undefined),
    headerNames: () => headers.keys(),
    hosts: () => [host],
    publicUrl: () => ({ scheme: isLoopback(host) ? "http" : "https", host, path: splitTarget(path).path }),
  };
  const targets = targetsNamedIn(options);
  const matches = withTargets(rulesFor(policy.routes, request), targets);
  const unguarded = targets.find(({ kind }) => !matches.some(({ rule }) => rule.mcp?.[kind]));
  if (unguarded) throw new JotgateError("request_invalid", `That path's route has no ${unguarded.kind}.`);
  // The proxy refuses a path whose readings have different origins, whatever the token.
  policy.origins?.of(matches);
  const routeChecks = matches.map(({ rule, params }) => ({ checks: rule.checks, params }));
  const prove =
    proof === undefined
      ? undefined
      : async (text: string, judged: Judged) => policy.dpop?.prove(request, text, judged, { rehearsal: true });
  const explanation = await explainToken(policy, token, { prove, further: [...routeChecks, asked] }, background);
  // What the caller asked comes last, and is no part of the gate's decision.
  const gateChecks = explanation.checks.slice(0, Math.max(1, explanation.checks.length - asked.checks.length));
  const rules = matches.map(({ rule }) => ({
    ...rule.route,
    auth: rule.auth,
    ...(rule.origin && { origin: rule.origin }),
  }));
  const isPublic = rules.every(({ auth }) => auth === "none");
  const code = gateChecks.find((check) => !check.ok)?.code;
  const isRefused = code !== undefined && matches.some(needsToken);
  const passing = isPublic || code ? "anonymous" : "allow";
  const decision = isRefused && !policy.reportOnly ? "refuse" : passing;
  const login =
    decision === "refuse" && code && STATUS_BY_CODE[code] === 401 && loginFor(request, matches, policy.locations);
  return { ...explanation, route: { rules, decision, ...(isRefused && { code }), ...(login && { login }) } };
}
