// Puts one case before the real gate.
import { faultsError } from "../../base/faults.ts";
import { type Core, createCore } from "../../core/core.ts";
import type { Decision } from "../../gate/decision.ts";
import { checksFor, type Target, targetsNamedIn } from "../../gate/mcp/targets.ts";
import { type GateRequest, joinHeaders, splitTarget } from "../../gate/request.ts";
import { rulesFor } from "../../gate/routes/request-rules.ts";
import type { RuleMatch } from "../../gate/routes/routes.ts";
import { placeOf } from "../../io/validate.ts";
import { nodePlatform } from "../../platforms/node/platform.ts";
import { utf8Bytes } from "../../token/base64.ts";
import { pickIssuer } from "../../verify/admit.ts";
import { type Check, firstFault } from "../../verify/check.ts";
import { claimChecks } from "../../verify/claim-checks.ts";
import { conditionChecks } from "../../verify/conditions.ts";
import { type Issuer, type Issuers, issuersCalled } from "../../verify/issuers.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Expected, TestCase } from "./cases.ts";

export interface Outcome {
  actual: Expected;
  /** The place of the rule that decided. */
  rule: string;
  detail?: string;
  /** The indexes of the routes that it met. */
  reached: number[];
}

const METHOD_BY_KIND = { tools: "tools/call", prompts: "prompts/get", resources: "resources/read" };

function ifGiven(check: Check): Check {
  return {
    ...check,
    fault: (token, occasion) => (check.actual(token) === undefined ? undefined : check.fault(token, occasion)),
  };
}

/** A case stands for a good token. So what marks one as good is judged only where the case gives it, and `claims` always. */
function tokenOf({ claims = {}, issuer: name }: TestCase, issuers: Issuers): Verified {
  const usual =
    name === undefined
      ? (issuers.all.find(({ isOwn }) => !isOwn) ?? issuers.all[0])
      : issuersCalled(issuers.all, name)[0];
  const isNamed = usual && (name !== undefined || claims.iss === undefined);
  const entry: Issuer = isNamed ? usual : pickIssuer({ header: {}, payload: claims }, issuers);
  const { spec } = entry;
  const { timed, fixed } = claimChecks({ ...spec, claims: undefined });
  const issuer = {
    ...entry,
    timed: timed.map(ifGiven),
    fixed: [...fixed.map(ifGiven), ...conditionChecks(spec.claims, "claim_invalid")],
  };
  return { header: {}, payload: { ...(spec.issuer && { iss: spec.issuer }), ...claims }, issuer };
}

function requestOf({ request, host, headers = {}, claims, issuer }: TestCase, target: Target | undefined): GateRequest {
  const [method = "", path = ""] = request.split(" ");
  const params = target && { [target.kind === "resources" ? "uri" : "name"]: target.name };
  const message = { jsonrpc: "2.0", id: 1, method: target ? METHOD_BY_KIND[target.kind] : "ping", params };
  const given = joinHeaders(Object.entries(headers));
  if (!given.has("content-type")) given.set("content-type", "application/json");
  if (claims ?? issuer) given.set("authorization", "Bearer case");
  return {
    method,
    ...splitTarget(path),
    header: (name) => given.get(name),
    headerNames: () => given.keys(),
    hosts: () => [host ?? given.get("host")],
    clientAddress: () => "192.0.2.1",
    readBody: async (limit) => utf8Bytes(limit > 0 ? JSON.stringify(message) : ""),
  };
}

function whyUnusable(testCase: TestCase, { routes, engine }: Core): [member: string, problem: string] | undefined {
  const { request, host, headers = {}, issuer, claims } = testCase;
  const names = Object.keys(headers).map((name) => name.toLowerCase());
  const targets = targetsNamedIn(testCase);
  if (names.includes("authorization")) return ["headers", 'a case takes no token; give its "claims"'];
  if (routes.dependOnHost && host === undefined && !names.includes("host"))
    return ["host", "is required, because routes have hosts"];
  if (issuer !== undefined && issuersCalled(engine.issuers.all, issuer).length === 0)
    return ["issuer", 'names no entry of config.issuers; give its "name", or its issuer if it has none'];
  if (issuer !== undefined && claims?.iss !== undefined) return ["issuer", "stands beside an iss claim; keep one"];
  if (targets.length > 1) return ["request", "can name only one of tool, prompt and resource"];
  return targets.length > 0 && !request.startsWith("POST ")
    ? ["request", "must be a POST, as MCP's calls are"]
    : undefined;
}

function routeOf({ rule: { route } }: RuleMatch): string {
  return route ? `routes[${route.index}] (${route.host ?? ""}${route.path})` : "no route (any good token passes)";
}

/** Only for the report. The verdict is the gate's. */
function ruleThatRefuses(matches: RuleMatch[], token: Verified, target: Target | undefined): string | undefined {
  if (firstFault([...token.issuer.timed, ...token.issuer.fixed], token, { now: Date.now() / 1000 }))
    return token.issuer.place.replace("config.", "");
  for (const match of matches) {
    if (firstFault(match.rule.checks, token, match)) return routeOf(match);
    const failed = target && checksFor(match, target).find((check) => check.fault(token, match));
    if (!failed) continue;
    const [name] = [...(match.rule.mcp?.[target.kind] ?? [])].find(([, checks]) => checks.includes(failed)) ?? [];
    return placeOf(`routes[${match.rule.route?.index}]`, name === undefined ? [target.kind] : [target.kind, name]);
  }
  return undefined;
}

function resultOf(decision: Decision): Pick<Outcome, "actual" | "detail"> {
  if (decision.outcome === "refuse") return { actual: decision.error.code, detail: decision.error.message };
  return { actual: decision.outcome === "allow" && decision.verified ? "allow" : "anonymous" };
}

/** Each case has a gate of its own, so that none uses up another's limit. */
export async function tryCase(config: object, testCase: TestCase, place: string): Promise<Outcome> {
  let token: Verified | undefined;
  const vouch = (issuers: Issuers): Verified => {
    token = tokenOf(testCase, issuers);
    return token;
  };
  const core = createCore(config, { log() {} }, { ...nodePlatform, vouch });
  const fault = whyUnusable(testCase, core);
  if (fault) throw faultsError("request_invalid", [{ place: `${place}.${fault[0]}`, problem: fault[1] }]);
  const [target] = targetsNamedIn(testCase);
  const request = requestOf(testCase, target);
  const decision = await core.gate.decide(request);
  const result = resultOf(decision);
  if (decision.outcome === "answer") return { ...result, rule: "jotgate answers this itself", reached: [] };
  if (result.actual === "request_invalid" && !decision.route)
    return { ...result, rule: "the request cannot be checked", reached: [] };
  const matches = rulesFor(core.routes, request);
  const refusing = token && result.actual !== "allow" ? ruleThatRefuses(matches, token, target) : undefined;
  const rule = refusing ?? [...new Set(matches.map(routeOf))].join(" and ");
  return { ...result, rule, reached: matches.flatMap((match) => match.rule.route?.index ?? []) };
}
