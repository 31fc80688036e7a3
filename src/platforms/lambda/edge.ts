import { JotgateError } from "../../base/errors.ts";
import { configError } from "../../base/faults.ts";
import { cloudFrontRefuses } from "../../config/cloudfront-headers.ts";
import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Core, Options } from "../../core/core.ts";
import { reportBadConfig } from "../../core/deployment.ts";
import type { Answer } from "../../gate/decision.ts";
import { foldHeaderName, type GateRequest, type HeaderPairs, joinHeaders, PATH_OVERRIDES } from "../../gate/request.ts";
import { answerOf, problemOf } from "../../http/problem.ts";
import { placeOf } from "../../io/validate.ts";
import { startLambda } from "./start.ts";

type EdgeHeaders = Record<string, { key?: string; value: string }[]>;

export interface EdgeRequest {
  clientIp?: string;
  method: string;
  uri: string;
  querystring: string;
  headers: EdgeHeaders;
}

export interface EdgeResponse {
  status: string;
  headers: EdgeHeaders;
  body?: string;
}

export type EdgeHandler = <Request extends EdgeRequest>(
  event: { Records: { cf: { request: Request; config?: { eventType?: string; requestId?: string } } }[] },
  context?: unknown,
) => Promise<Request | EdgeResponse>;

const TRIGGER = "viewer-request";
const WRONG_TRIGGER = `CloudFront serves what it has cached to anyone without running this trigger. Attach the function to ${TRIGGER}.`;

/** CloudFront refuses a change to a read-only header, so each keeps the spelling that it came with. */
function toEdgeHeaders(pairs: HeaderPairs, original: EdgeHeaders = {}): EdgeHeaders {
  const headers = new Map<string, EdgeHeaders[string]>();
  for (const [name, value] of pairs) {
    headers.set(name, [...(headers.get(name) ?? []), { key: original[name]?.[0]?.key ?? name, value }]);
  }
  return Object.fromEntries(headers);
}

function toEdgeResponse({ status, headers, body }: Answer): EdgeResponse {
  return { status: String(status), headers: toEdgeHeaders(headers), ...(body && { body }) };
}

function refusal(error: JotgateError): EdgeResponse {
  return toEdgeResponse(problemOf(error));
}

function fitForCloudFront(core: Core | JotgateError, options: Options): Core | JotgateError {
  const name = core instanceof JotgateError ? undefined : core.forwarding.identity.names.find(cloudFrontRefuses);
  if (!name) return core;
  const place = placeOf("config", ["forward", "headers", name]);
  return reportBadConfig(configError(place, "Lambda@Edge may not set this header; choose another name"), options);
}

/** A Lambda@Edge viewer-request check. Lambda@Edge has no variables, so the config is the one in the bundle. */
export function createEdgeHandler<const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options: Options = {},
): EdgeHandler {
  const core = fitForCloudFront(startLambda(config, { env: {}, ...options }), options);
  return async (event) => {
    if (core instanceof JotgateError) return refusal(core);
    const { request: viewer, config: { eventType = TRIGGER, requestId } = {} } = event.Records?.[0]?.cf ?? {};
    if (!viewer) return refusal(new JotgateError("request_invalid", "The event is not a CloudFront request."));
    if (eventType !== TRIGGER) core.warn("createEdgeHandler", WRONG_TRIGGER);
    const { gate, forwarding } = core;
    const pairs = Object.entries(viewer.headers).flatMap(([name, copies]) =>
      copies.map(({ value }): [string, string] => [name.toLowerCase(), value]),
    );
    const joined = joinHeaders(pairs);
    const request: GateRequest = {
      method: viewer.method,
      path: viewer.uri,
      query: viewer.querystring ?? "",
      header: (name) => joined.get(name),
      headerNames: () => joined.keys(),
      hosts: () => [joined.get("host")],
      publicUrl: () => ({ scheme: "https", host: joined.get("host"), path: viewer.uri }),
      clientAddress: () => viewer.clientIp,
      platformId: requestId,
    };
    const decision = await gate.decide(request);
    if (decision.outcome !== "allow") return toEdgeResponse(answerOf(decision));
    const judged = pairs.filter(([name]) => !PATH_OVERRIDES.includes(foldHeaderName(name)));
    const { headers, query } = forwarding.rewrite(judged, request.query, decision);
    return { ...viewer, headers: toEdgeHeaders(headers, viewer.headers), querystring: query };
  };
}
