import type { ServerResponse } from "node:http";
import { type Core, createCore, type Options } from "../../core/core.ts";
import type { Answer } from "../../gate/decision.ts";
import { MCP_SESSION_ID } from "../../gate/mcp/sessions.ts";
import type { Policy } from "../../gate/policy.ts";
import { type GateRequest, type HeaderPairs, splitTarget } from "../../gate/request.ts";
import { metricsInApp } from "../../http/metrics.ts";
import { answerOf } from "../../http/problem.ts";
import { type Refusal, toRefusal } from "../../http/refusal-error.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { toPlain } from "../../token/json.ts";
import { editAnswers } from "./answer-edits.ts";
import { type AuthInfo, authInfoOf } from "./auth-info.ts";
import { headerPairs, headerReader, type NodeRequest, replaceHeaders, toGateRequest, withQuery } from "./message.ts";
import { peekBody } from "./peek.ts";
import { nodePlatform } from "./platform.ts";

/** A request as a framework holds it. */
export interface AppRequest {
  message: NodeRequest;
  /** Node's own. Absent for a WebSocket's handshake. */
  response?: object;
  /** The start of the path that a router has taken off `message.url`. */
  mountPath?: string;
  /** The query, where the framework has parsed it already. */
  parsedQuery?: unknown;
  parsedBody?: unknown;
  /** Holds the caller's address as the framework sees it, which follows its setting for proxies. */
  withAddress?: { ip?: string };
}

/** With a `refusal`, the answer has no body, and the app's error handler is to write one. */
export type AppVerdict =
  | { answer: Answer; refusal?: Refusal }
  | { answer?: undefined; refusal?: undefined; auth?: JwtPayload | AuthInfo; headers: HeaderPairs };

function stripQuery(policy: Policy, { message, parsedQuery }: AppRequest): void {
  const strip = (query: string): string => policy.locations.strip([], query).query;
  const { query } = splitTarget(message.url ?? "");
  const left = new URLSearchParams(strip(query));
  for (const name of new URLSearchParams(query).keys()) {
    if (parsedQuery && !left.has(name)) Reflect.deleteProperty(parsedQuery, name);
  }
  message.url &&= withQuery(message.url, strip);
  message.originalUrl &&= withQuery(message.originalUrl, strip);
}

export interface AppGate extends Policy, Pick<Core, "warn" | "observer" | "signIn"> {
  /** Changes the request in place. Only a route with `tools` looks at the body. */
  judge(request: AppRequest): Promise<AppVerdict>;
}

// Registered, so that two copies of the package know of each other's work.
const JUDGED = Symbol.for("jotgate.judged");
const COUNTED = Symbol.for("jotgate.counted");
const AS_SENT = Symbol.for("jotgate.asSent");

function countedLimitsOf(message: object): Set<string> {
  if (!(COUNTED in message)) Object.defineProperty(message, COUNTED, { value: new Set() });
  return Reflect.get(message, COUNTED);
}

export function wasJudged(message: object): boolean {
  return JUDGED in message;
}

/** An earlier gate, such as `guard` before the middleware, may have taken the token out. Each marks a session's id in turn. */
function withTokenAsSent(request: GateRequest, message: NodeRequest): GateRequest {
  const sent: Pick<NodeRequest, "headers"> & { query: string } = Reflect.get(message, AS_SENT);
  return sent
    ? {
        ...request,
        query: sent.query,
        header: headerReader({
          ...message.headers,
          ...sent.headers,
          [MCP_SESSION_ID]: message.headers[MCP_SESSION_ID],
        }),
      }
    : request;
}

/** The gate for frameworks on Node's own request. */
export function createAppGate(
  config: unknown,
  options: Options = {},
  { canThrow = false, setsAuth = false } = {},
): AppGate {
  const policy = createCore(config, options, { ...nodePlatform, canThrow, setsAuth });
  const givesAuthInfo = setsAuth && options.authInfo === true;
  const throws = canThrow && options.refusals === "throw";
  const background = (): Options["waitUntil"] => options.waitUntil;
  const metrics = metricsInApp(policy);
  const judge: AppGate["judge"] = async (given) => {
    const { message, mountPath = "" } = given;
    Reflect.set(message, JUDGED, true);
    const readBody = (limit: number): Promise<Uint8Array | undefined> => peekBody(message, given.parsedBody, limit);
    const clientAddress = (): string | undefined =>
      given.withAddress?.ip ?? Reflect.get(message.socket ?? {}, "remoteAddress");
    const asItCame = { ...toGateRequest(message, mountPath), background, readBody, clientAddress, editsAnswers: true };
    const request = withTokenAsSent(asItCame, message);
    if (policy.limits) request.countedLimits = countedLimitsOf(message);
    const scraped = metrics?.(request);
    if (scraped) return { answer: await scraped };
    const decision = await policy.gate.decide(request);
    if (decision.outcome !== "allow") {
      const answer = answerOf(decision);
      const refusal = throws && decision.outcome === "refuse" ? toRefusal(decision) : undefined;
      return refusal
        ? { answer: { status: answer.status, headers: Object.entries(refusal.headers) }, refusal }
        : { answer };
    }
    const headers = [...(policy.cors?.headers(request) ?? []), ...policy.observer.answerHeaders(request)];
    if (policy.forwarding.stripsCredentials && !(AS_SENT in message)) {
      // Not enumerable, so that a request which is logged whole does not show the token.
      Object.defineProperty(message, AS_SENT, { value: { headers: { ...message.headers }, query: request.query } });
    }
    if (policy.forwarding.rewrites(decision))
      replaceHeaders(
        message,
        policy.forwarding.rewrite(headerPairs(message), "", decision).headers,
        policy.forwarding.names,
      );
    if (policy.forwarding.stripToken) stripQuery(policy, given);
    if (decision.editors && given.response) editAnswers(given.response as ServerResponse, decision.editors);
    const claims = decision.verified && (toPlain(decision.verified.payload) as JwtPayload);
    return { auth: claims && givesAuthInfo ? authInfoOf(claims, decision.token) : claims, headers };
  };
  return { ...policy, judge };
}

/** What we use of Node's response. */
export interface NodeResponse {
  statusCode: number;
  setHeader(name: string, value: string): unknown;
  appendHeader(name: string, value: string): unknown;
  end(body?: string): unknown;
}

/** Sends our own answer, or sets our headers for the app's. Throws a refusal that is the app's to answer. */
export function applyVerdict(verdict: AppVerdict, response: NodeResponse): void {
  for (const [name, value] of verdict.answer ? verdict.answer.headers : verdict.headers) {
    if (name === "vary" || name === "set-cookie") response.appendHeader(name, value);
    else response.setHeader(name, value);
  }
  if (!verdict.answer) return;
  response.statusCode = verdict.answer.status;
  if (verdict.refusal) throw verdict.refusal;
  response.end(verdict.answer.body);
}
