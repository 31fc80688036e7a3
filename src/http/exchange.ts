import type { Options } from "../core/core.ts";
import { type Cors, REPLACED_BY_CORS } from "../gate/answers/cors.ts";
import { WEBSOCKET_PROTOCOL } from "../gate/credentials/header.ts";
import type { Allowed, Decision } from "../gate/decision.ts";
import { type GateRequest, schemeOf, splitTarget } from "../gate/request.ts";
import type { WaitUntil } from "../keys/cache/source.ts";
import { stringifyJson } from "../token/json.ts";
import type { Original } from "./host.ts";
import { answerOf, toResponse } from "./problem.ts";

/** The part of a Hono context that we read. Spelled out, so that Hono 4's and 5's both fit. */
export interface RequestContext {
  req: { raw: Request };
  readonly executionCtx: { waitUntil: WaitUntil } | undefined;
}

export interface Incoming extends GateRequest {
  raw: Request;
}

export function urlTarget({ url }: Request): string {
  return url.slice(url.indexOf("/", url.indexOf("//") + 2));
}

function waitUntilOf(context: RequestContext): WaitUntil | undefined {
  try {
    const { executionCtx } = context;
    return executionCtx?.waitUntil.bind(executionCtx);
  } catch {
    // Hono throws where the platform has no execution context.
    return undefined;
  }
}

export function toIncoming(context: RequestContext, options: Options, original?: Original): Incoming {
  const { raw } = context.req;
  const { path, query } = splitTarget(original?.target ?? urlTarget(raw));
  const { method, headers } = raw;
  const header = (name: string): string | null => headers.get(name);
  const background = (): WaitUntil | undefined => waitUntilOf(context) ?? options.waitUntil;
  return {
    raw,
    method,
    path,
    otherPath: original?.otherPath,
    basePath: original?.basePath,
    query,
    header,
    headerNames: () => headers.keys(),
    hosts: original?.hosts ?? (() => [new URL(raw.url).host, headers.get("host")]),
    publicUrl:
      original?.publicUrl ??
      (() => ({ scheme: schemeOf(raw.url.startsWith("https"), header), host: new URL(raw.url).host, path })),
    background,
    clientAddress: original?.clientAddress,
    platformId: original?.platformId,
    trail: undefined,
  };
}

export function jsonHeaders(cacheControl = "no-store"): Record<string, string> {
  return { "content-type": "application/json", "cache-control": cacheControl, "x-content-type-options": "nosniff" };
}

export function jsonResponse(body: unknown, cacheControl?: string): Response {
  return new Response(stringifyJson(body), { headers: jsonHeaders(cacheControl) });
}

export function answerInstead(decision: Exclude<Decision, Allowed>): Response {
  return toResponse(answerOf(decision));
}

export function replaceCors(headers: Headers, ours: Iterable<[string, string]>): void {
  for (const name of REPLACED_BY_CORS) headers.delete(name);
  for (const [name, value] of ours) headers.append(name, value);
}

export function applyCors(cors: Cors | undefined, request: GateRequest, headers: Headers): void {
  if (cors) replaceCors(headers, cors.headers(request));
}

/** A browser fails a handshake in which it offered subprotocols and none was picked. */
export function withProtocol(response: Response, reply: string | undefined): Response {
  if (!reply || response.headers.has(WEBSOCKET_PROTOCOL)) return response;
  const completed = new Response(null, response);
  completed.headers.set(WEBSOCKET_PROTOCOL, reply);
  return completed;
}
