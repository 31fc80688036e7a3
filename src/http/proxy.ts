import type { ProxyConfig } from "../config/schema.ts";
import type { Core } from "../core.ts";
import { JotgateError } from "../errors.ts";
import { hasParentSegment } from "../gate/path-readings.ts";
import { foldHeaderName, type HeaderPairs, HOP_BY_HOP, joinTarget } from "../gate/request.ts";
import { withDeadline } from "../io/deadline.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { createAsserter } from "./assertion.ts";
import { answerInstead, applyCors, type Incoming } from "./exchange.ts";
import type { Host, OriginRequest } from "./host.ts";
import { sendWithFetch } from "./origin-fetch.ts";

const DEFAULT_TIMEOUT = 25;
// What a proxy says about the client, and what some frameworks let override the path.
const NOT_THE_CLIENTS_TO_SET = /^(?:host|expect|forwarded|x-forwarded-.*|x-real-ip|x-original-ur[il]|x-rewrite-url)$/;

/** RFC 9110 7.6.1: the fixed names, and those that Connection lists. */
function hopByHopIn(headers: Headers): string[] {
  const listed = headers.get("connection")?.toLowerCase().split(",") ?? [];
  // Without its length, a body would run on into the next request on the connection.
  return [...HOP_BY_HOP, ...listed.map((name) => name.trim()).filter((name) => name !== "content-length")];
}

function endToEndHeaders({ headers, body }: Request): HeaderPairs {
  const dropped = [...hopByHopIn(headers), ...(body ? [] : ["content-length"])];
  return [...headers].filter(([name]) => !dropped.includes(name) && !NOT_THE_CLIENTS_TO_SET.test(foldHeaderName(name)));
}

function forwardingHeaders(request: Request, host: Host): HeaderPairs {
  const url = new URL(request.url);
  const address = host.clientAddress(request);
  const headers: HeaderPairs = [
    ["x-forwarded-host", url.host],
    ["x-forwarded-proto", url.protocol.slice(0, -1)],
  ];
  if (address) headers.push(["x-forwarded-for", address]);
  if (host.passesWebSockets && request.headers.get("upgrade")?.toLowerCase() === "websocket") {
    headers.push(["upgrade", "websocket"]);
  }
  return headers;
}

export function createProxy(core: Core, config: ProxyConfig, host: Host): (request: Incoming) => Promise<Response> {
  const { gate, options } = core;
  const origin = new URL(config.origin);
  const basePath = withoutTrailingSlash(origin.pathname);
  const fixedHeaders: HeaderPairs = Object.entries(config.headers ?? {}).map(([name, value]) => [
    name.toLowerCase(),
    value,
  ]);
  const assert = createAsserter(core);

  async function askOrigin(request: OriginRequest): Promise<Response> {
    try {
      const response = await (options.fetch ? sendWithFetch(options.fetch, request) : host.send(request));
      return await (host.collect?.(response) ?? response);
    } catch (error) {
      throw error instanceof JotgateError
        ? error
        : new JotgateError("origin_unreachable", "The origin could not be reached.");
    }
  }

  return async (request) => {
    const { raw, method, path } = request;
    const decision = await gate.decide(request);
    if (decision.outcome !== "allow") return answerInstead(gate, request, decision);
    if (basePath && hasParentSegment(path)) {
      throw new JotgateError("request_invalid", 'A path with ".." could leave the origin\'s base path.');
    }

    const rewritten = gate.rewrite(endToEndHeaders(raw), request.query, decision);
    const assertion = assert && decision.verified ? await assert(decision.verified) : [];
    // Through a Map, so that a configured header replaces the one that we would set.
    const headers = [
      ...new Map([...forwardingHeaders(raw, host), ...rewritten.headers, ...fixedHeaders, ...assertion]),
    ];
    const target = joinTarget(basePath + path, rewritten.query);
    const response = await withDeadline(
      config.timeout ?? DEFAULT_TIMEOUT,
      (signal) => askOrigin({ origin, target, method, headers, body: raw.body, signal }),
      () => new JotgateError("origin_timeout", "The origin did not answer in time."),
    );
    if (response.status === 101) return response;

    const answerHeaders = new Headers(response.headers);
    for (const name of hopByHopIn(response.headers)) if (/^[\w-]+$/.test(name)) answerHeaders.delete(name);
    applyCors(gate.cors, request, answerHeaders);
    const { status, statusText } = response;
    // encodeBody keeps workerd from compressing what is compressed already.
    const init = { status, statusText, headers: answerHeaders, encodeBody: "manual" };
    return new Response(response.body, init);
  };
}
