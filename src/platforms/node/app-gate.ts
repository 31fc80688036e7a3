import { createCore, type Options } from "../../core/core.ts";
import type { Gate } from "../../gate/gate.ts";
import { type HeaderPairs, splitTarget } from "../../gate/request.ts";
import { type Answer, answerOf } from "../../http/problem.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { toPlain } from "../../token/json.ts";
import { headerPairs, type NodeRequest, replaceHeaders, toGateRequest, withQuery } from "./message.ts";
import { peekBody } from "./peek.ts";
import { nodePlatform } from "./platform.ts";

/** A request as a framework holds it. */
export interface AppRequest {
  message: NodeRequest;
  /** The start of the path that a router has taken off `message.url`. */
  mountPath?: string;
  /** The query, where the framework has parsed it already. */
  parsedQuery?: unknown;
  parsedBody?: unknown;
}

export type AppVerdict = { answer: Answer } | { answer?: undefined; payload?: JwtPayload; corsHeaders: HeaderPairs };

function stripQuery(gate: Gate, { message, parsedQuery }: AppRequest): void {
  const strip = (query: string): string => gate.locations.strip([], query).query;
  const { query } = splitTarget(message.url ?? "");
  const left = new URLSearchParams(strip(query));
  for (const name of new URLSearchParams(query).keys()) {
    if (parsedQuery && !left.has(name)) Reflect.deleteProperty(parsedQuery, name);
  }
  message.url &&= withQuery(message.url, strip);
  message.originalUrl &&= withQuery(message.originalUrl, strip);
}

/** The gate for frameworks on Node's own request, which it changes in place. Only a route with `tools` looks at the body. */
export function createAppGate(config: unknown, options: Options = {}): (request: AppRequest) => Promise<AppVerdict> {
  const { gate } = createCore(config, options, nodePlatform);
  const background = (): Options["waitUntil"] => options.waitUntil;
  return async (given) => {
    const { message, mountPath = "" } = given;
    const readBody = (limit: number): Promise<Uint8Array | undefined> => peekBody(message, given.parsedBody, limit);
    const request = { ...toGateRequest(message, mountPath), background, readBody };
    const decision = await gate.decide(request);
    if (decision.outcome !== "allow") return { answer: answerOf(gate, request, decision) };
    const corsHeaders = gate.cors?.headers(request) ?? [];
    if (gate.rewritesRequests)
      replaceHeaders(message, gate.rewrite(headerPairs(message), "", decision).headers, gate.identity.names);
    if (gate.stripToken) stripQuery(gate, given);
    return { payload: decision.verified && (toPlain(decision.verified.payload) as JwtPayload), corsHeaders };
  };
}
