import { JotgateError } from "../../base/errors.ts";
import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import { hasRouteLimits } from "../../config/route-schema.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Core, Options } from "../../core/core.ts";
import { type Allowed, type Decision, requireRefusal } from "../../gate/decision.ts";
import type { Policy } from "../../gate/policy.ts";
import { foldHeaderName, type GateRequest } from "../../gate/request.ts";
import type { RequestValue } from "../../token/condition.ts";
import { stringifyJson } from "../../token/json.ts";
import { type HttpEvent, readEvent } from "./event.ts";
import { safePath } from "./event-path.ts";
import { watchStage } from "./stage.ts";
import { isScheduledEvent, refreshKeys, startLambda } from "./start.ts";

export interface AuthorizerEvent extends HttpEvent {
  type?: string;
  methodArn?: string;
  authorizationToken?: string;
  /** The values by which an HTTP API may cache our answer. */
  identitySource?: string | string[] | null;
}

/** REST APIs take nothing else in a context. */
type Context = Record<string, string | number | boolean>;

export interface PolicyResult {
  principalId: string;
  policyDocument: {
    Version: "2012-10-17";
    Statement: { Action: "execute-api:Invoke"; Effect: "Allow" | "Deny"; Resource: string }[];
  };
  context: Context;
}

export interface SimpleResult {
  isAuthorized: boolean;
  context: Context;
}

export interface Authorizer {
  (event: { "detail-type": string }, context?: unknown): Promise<unknown>;
  (event: AuthorizerEvent, context?: unknown): Promise<PolicyResult | SimpleResult>;
}

const METHOD_ARN = /^(arn:[^/]+\/[^/]+)\/([^/]+)(\/.*)?$/s;
const MAX_RESOURCE_LENGTH = 512;
const POLICY_HAS_NO_HOST =
  "A policy names a method and a path, but no host. Keep the authorizer's cache off, or add the Host header to its identity sources.";
const CACHE_SKIPS_VALUES =
  "A cached answer would skip the conditions on a header, the query or the subdomain. Keep the authorizer's cache off, with no identity sources, or list each of those among them.";
const CANNOT_SIGN_IN =
  "An authorizer cannot redirect, so it signs nobody in and renews no session: a browser without one gets a 401. Put pages behind the proxy or Lambda@Edge. Keep the authorizer's cache off, or a cached answer skips the cross-site check.";
const CANNOT_SAY_429 =
  "An authorizer cannot answer 429, so a caller past a limit gets a 403 with no Retry-After. Keep the authorizer's cache off, or requests go uncounted.";
const GATEWAYS_OWN_KEYS = ["claims", "principalId", "integrationLatency", "jotgateError"];

function parseArn(arn: string | undefined): { stageArn: string; method: string; path: string } {
  const [, stageArn, method, path] = METHOD_ARN.exec(arn ?? "") ?? [];
  if (!stageArn || !method)
    throw new JotgateError("request_invalid", "The event is not an API Gateway authorizer event.");
  // A WebSocket API's ARN ends in its route key, such as $connect, where others have a method and a path.
  if (method[0] === "$") return { stageArn, method: "GET", path: safePath(`/${method}${path ?? ""}`) };
  return { stageArn, method, path: safePath(path ?? "/") };
}

function requestIn(event: AuthorizerEvent, policy: Policy): GateRequest {
  if (event.version === "2.0") return readEvent(event);
  const { method, path } = parseArn(event.methodArn);
  if (event.type === "TOKEN") {
    const [tokenHeader] = policy.locations.headerNames;
    const header = (name: string): string | undefined => (name === tokenHeader ? event.authorizationToken : undefined);
    return { method, path, query: "", header, headerNames: () => [] };
  }
  const request = readEvent({ httpMethod: method, path, ...event, resource: undefined });
  // The event's path may begin with a custom domain's base path, which the ARN leaves out.
  if (request.path.endsWith(path)) return { ...request, path };
  // serverless-offline puts the resource's template in the ARN, where AWS puts the path.
  return path === event.resource ? request : { ...request, otherPath: path };
}

/** An HTTP API shows what it caches by, and with no identity source it cannot cache. A REST API shows neither. */
function mayBeCachedWithout(
  { version, identitySource }: AuthorizerEvent,
  request: GateRequest,
  { routes }: Policy,
): boolean {
  if (!version) return true;
  const sources = [identitySource ?? []]
    .flat()
    .flatMap((text) => text.split(","))
    .filter(Boolean);
  const givenFor = ({ kind, name }: RequestValue): string | null | undefined =>
    kind === "query" ? new URLSearchParams(request.query).get(name) : request.header(kind === "header" ? name : "host");
  const values = routes.rules.flatMap(({ reads = [] }) => reads.map(givenFor));
  return sources.length > 0 && values.some((value) => value && !sources.includes(value));
}

function contextOf({ verified, identity }: Allowed, policy: Policy): Context {
  // A claim must not pass for an identity header whose own claim is absent.
  const ours = policy.forwarding.names.map(foldHeaderName);
  const claims = Object.entries(verified?.payload ?? {})
    .filter(([name]) => !GATEWAYS_OWN_KEYS.includes(name) && !ours.includes(foldHeaderName(name)))
    .map(([name, value]) => [
      name,
      typeof value === "object" || typeof value === "bigint" ? stringifyJson(value) : value,
    ]);
  return Object.fromEntries([...claims, ...identity]);
}

function iamPolicy(Effect: "Allow" | "Deny", arn: string, principalId: string, context: Context): PolicyResult {
  const Resource = arn.length > MAX_RESOURCE_LENGTH ? `${arn.slice(0, MAX_RESOURCE_LENGTH - 1)}*` : arn;
  return {
    principalId,
    policyDocument: { Version: "2012-10-17", Statement: [{ Action: "execute-api:Invoke", Effect, Resource }] },
    context,
  };
}

function refusal(event: AuthorizerEvent, error: JotgateError): PolicyResult | SimpleResult {
  // API Gateway answers 401 to exactly this message, and 500 to any other.
  if (error.status === 401 || error.code === "too_large") throw new Error("Unauthorized");
  if (error.status >= 500) throw error;
  const context = { jotgateError: error.code };
  if (event.version === "2.0") return { isAuthorized: false, context };
  return iamPolicy("Deny", event.methodArn as string, "anonymous", context);
}

/** A policy for one request must not cover those of another rule. */
function whyNoPolicyFits(arn: string, policy: Policy): string | undefined {
  if (/[*?]/.test(arn)) return "A policy would read the * or ? in this path as a wildcard.";
  if (arn.length <= MAX_RESOURCE_LENGTH) return undefined;
  const start = parseArn(arn.slice(0, MAX_RESOURCE_LENGTH - 1)).path;
  const isSettled = policy.routes.areSettledBy(start, [undefined, ...policy.routes.patterns.map(({ host }) => host)]);
  return isSettled ? undefined : "The path is too long for a policy, and its start alone does not decide its rule.";
}

function reply(
  event: AuthorizerEvent,
  request: GateRequest,
  decision: Decision,
  policy: Core,
): PolicyResult | SimpleResult {
  if (decision.outcome !== "allow") return refusal(event, requireRefusal(decision).error);
  const context = contextOf(decision, policy);
  if (event.version === "2.0") return { isAuthorized: true, context };

  const { verified } = decision;
  const sub = verified?.payload.sub;
  const principalId = sub && typeof sub !== "object" ? String(sub) : verified ? "unnamed" : "anonymous";
  const arn = event.methodArn as string;
  // The gateway may reuse a policy for other routes, so it covers them only where it is right for them all.
  if (verified && policy.gate.allowsEverywhere(verified))
    return iamPolicy("Allow", `${parseArn(arn).stageArn}/*`, principalId, context);
  const fault = policy.reportOnly ? undefined : whyNoPolicyFits(arn, policy);
  if (!fault) return iamPolicy("Allow", arn, principalId, context);
  const error = new JotgateError("request_invalid", fault);
  policy.observer.refuse(request, error);
  return refusal(event, error);
}

/** An API Gateway authorizer: REST TOKEN and REQUEST, HTTP API 1.0, and HTTP API 2.0 with simple responses. */
export function createAuthorizer<const Given = ImportedConfig | ConfigSource>(
  config?: ConfigArgument<Given>,
  options: Options = {},
): Authorizer {
  const core = startLambda(config, options);
  const lookAtStage = core instanceof JotgateError ? undefined : watchStage(core);
  if (!(core instanceof JotgateError) && core.signIn) core.warn("config.signIn", CANNOT_SIGN_IN);
  if (!(core instanceof JotgateError) && hasRouteLimits(core.settings)) core.warn("config.routes", CANNOT_SAY_429);
  return (async (event: AuthorizerEvent) => {
    if (isScheduledEvent(event)) return refreshKeys(core);
    if (core instanceof JotgateError) throw core;
    if (core.routes.dependOnHost && event.methodArn) core.warn("config.routes", POLICY_HAS_NO_HOST);
    const request = { ...requestIn(event, core), passesPreflights: true, cannotRedirect: true };
    if (core.routes.readRequests && mayBeCachedWithout(event, request, core))
      core.warn("config.routes", CACHE_SKIPS_VALUES);
    lookAtStage?.(event.requestContext?.stage ?? event.methodArn?.split("/", 2)[1], request.path);
    core.observer.hold(request);
    const result = reply(event, request, await core.gate.decide(request), core);
    core.observer.end(request);
    return result;
  }) as Authorizer;
}
