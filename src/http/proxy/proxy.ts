import { JotgateError } from "../../base/errors.ts";
import type { ProxyConfig } from "../../config/schema.ts";
import type { Core } from "../../core/core.ts";
import { hasParentSegment } from "../../gate/path-readings.ts";
import { type HeaderPairs, joinTarget, takesNoBody } from "../../gate/request.ts";
import { readLimited } from "../../io/bytes.ts";
import { withDeadline } from "../../io/deadline.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { withoutTrailingSlash } from "../../io/url.ts";
import { answerInstead, applyCors, completeHandshake, type Incoming } from "../exchange.ts";
import { checkOriginStatus, type Host, type OriginRequest } from "../host.ts";
import { createAsserter } from "./assertion.ts";
import { endToEndHeaders, forwardingHeaders, hopByHopIn } from "./headers.ts";
import { bodyNotCarried, sendWithFetch } from "./origin-fetch.ts";
import { rewriteRedirects } from "./redirects.ts";

const DEFAULT_TIMEOUT = 25;

/** Servers differ on a GET's body: workerd gives even an empty one as a stream, and others drop it. */
async function bodyOfGet(request: Request, host: Host): Promise<OriginRequest["body"]> {
  const kept = host.original?.(request)?.body;
  if (kept) return new Blob([kept]).stream();
  const isEmpty = request.body ? await readLimited(request, 0) : !Number(request.headers.get("content-length"));
  if (!isEmpty) throw bodyNotCarried();
  return null;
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
      if ((response as { webSocket?: unknown }).webSocket) return response;
      checkOriginStatus(response.status);
      return await (host.collect?.(response) ?? response);
    } catch (error) {
      throw error instanceof JotgateError
        ? error
        : new JotgateError("origin_unreachable", `The origin ${whyUnreachable(error)}.`);
    }
  }

  function toClient(request: Incoming, response: Response): Response {
    const headers = new Headers(response.headers);
    for (const name of hopByHopIn(response.headers)) if (/^[\w-]+$/.test(name)) headers.delete(name);
    if (config.rewriteLocation !== false) rewriteRedirects(headers, origin, request.raw.url);
    applyCors(gate.cors, request, headers);
    const { status, statusText } = response;
    // encodeBody keeps workerd from compressing what is compressed already.
    const init = { status, statusText, headers, encodeBody: "manual" };
    return new Response(response.body, init);
  }

  return async (request) => {
    const { raw, method, path } = request;
    const decision = await gate.decide(request);
    if (decision.outcome !== "allow") return answerInstead(gate, request, decision);
    if (basePath && hasParentSegment(path)) {
      throw new JotgateError("request_invalid", 'A path with ".." could leave the origin\'s base path.');
    }

    const body = takesNoBody(method) ? await bodyOfGet(raw, host) : raw.body;
    const rewritten = gate.rewrite(endToEndHeaders(raw.headers, body !== null, host), request.query, decision);
    const assertion = assert && decision.verified ? await assert(decision.verified) : [];
    // Through a Map, so that a configured header replaces the one that we would set.
    const headers = [
      ...new Map([...forwardingHeaders(raw, host), ...rewritten.headers, ...fixedHeaders, ...assertion]),
    ];
    const target = joinTarget(basePath + path, rewritten.query);
    const isPersonal = decision.verified !== undefined && config.cache !== true;
    const response = await withDeadline(
      config.timeout ?? DEFAULT_TIMEOUT,
      (signal) => askOrigin({ origin, target, method, headers, body, signal, isPersonal }),
      () => new JotgateError("origin_timeout", "The origin did not answer in time."),
    );
    return response.status === 101 ? completeHandshake(gate, request, response) : toClient(request, response);
  };
}
