import * as v from "valibot";
import { type ErrorCode, JotgateError, STATUS_BY_CODE } from "../base/errors.ts";
import { type Requirements, requirementEntries } from "../config/condition-schema.ts";
import { type Gate, needsToken } from "../gate/gate.ts";
import { type GateRequest, splitTarget } from "../gate/request.ts";
import type { Rule } from "../gate/route-pattern.ts";
import { httpToken, matching, text } from "../io/schema.ts";
import type { Background } from "../keys/cache/source.ts";
import { requirementChecks } from "../verify/conditions.ts";
import { notDeviceCheck } from "../verify/device.ts";
import type { Engine } from "../verify/engine.ts";
import { type Explanation, explainToken } from "./token.ts";

export const explainEntries = {
  ...requirementEntries,
  method: v.optional(httpToken),
  host: v.optional(text),
  path: v.optional(matching(/^\//, "a path that starts with /")),
};

export interface ExplainOptions extends Requirements {
  /** GET by default. */
  method?: string;
  /** Needed beside `path` if any route has a `host`. */
  host?: string;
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

export async function explainRequest(
  { engine, gate }: { engine: Engine; gate: Gate },
  token: unknown,
  options: ExplainOptions,
  background: Background | undefined,
): Promise<RequestExplanation> {
  const { method = "GET", host, path } = options;
  const asked = { checks: requirementChecks(options) };
  if (path === undefined && host !== undefined)
    throw new JotgateError("request_invalid", "A host needs a path beside it.");
  if (path === undefined) return explainToken(engine, token, [{ checks: [notDeviceCheck] }, asked], background);

  if (host === undefined && gate.routes.dependOnHost) {
    throw new JotgateError("request_invalid", "The routes depend on the host, so give a host beside the path.");
  }
  const request: GateRequest = {
    method: method.toUpperCase(),
    ...splitTarget(path),
    header: (name) => (name === "accept" ? "text/html" : undefined),
    headerNames: () => [],
    hosts: () => [host],
  };
  const matches = gate.rulesFor(request);
  // The proxy refuses a path whose readings have different origins, whatever the token.
  gate.originFor(request);
  const routeChecks = matches.map(({ rule, params }) => ({ checks: rule.checks, params }));
  const explanation = await explainToken(engine, token, [...routeChecks, asked], background);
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
  const decision = isRefused && !gate.reportOnly ? "refuse" : passing;
  const login = decision === "refuse" && code && STATUS_BY_CODE[code] === 401 && gate.loginFor(request, matches);
  return { ...explanation, route: { rules, decision, ...(isRefused && { code }), ...(login && { login }) } };
}
