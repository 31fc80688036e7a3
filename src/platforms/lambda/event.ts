import { JotgateError } from "../../base/errors.ts";
import { type GateRequest, joinHeaders, lastForwardedFor, type PublicUrl, schemeOf } from "../../gate/request.ts";
import { type EventPath, pathsOf } from "./event-path.ts";

type Values<T> = Record<string, T | undefined> | null;

/** The members that we read of API Gateway (1.0 and 2.0), Function URL, ALB and authorizer events. */
export interface HttpEvent extends EventPath {
  httpMethod?: string;
  rawQueryString?: string;
  cookies?: string[];
  headers?: Values<string>;
  multiValueHeaders?: Values<string[]>;
  queryStringParameters?: Values<string>;
  multiValueQueryStringParameters?: Values<string[]>;
  body?: string | null;
  isBase64Encoded?: boolean;
  requestContext?: {
    requestId?: string;
    stage?: string;
    domainName?: string;
    elb?: unknown;
    http?: { method?: string; sourceIp?: string };
    identity?: { sourceIp?: string };
  };
}

function pairsOf(multiple: Values<string[]> | undefined, single: Values<string> | undefined): [string, string][] {
  return Object.entries({ ...single, ...multiple }).flatMap(([name, values]) =>
    [values ?? []].flat().map((value): [string, string] => [name, String(value)]),
  );
}

function queryOf(event: HttpEvent): string {
  // ALB leaves the values as they came; API Gateway decodes them.
  const encode = (text: string): string => (event.requestContext?.elb ? text : encodeURIComponent(text.toWellFormed()));
  const query =
    event.rawQueryString ??
    pairsOf(event.multiValueQueryStringParameters, event.queryStringParameters)
      .map(([name, value]) => `${encode(name)}=${encode(value)}`)
      .join("&");
  return query.toWellFormed().replace(/[^!-~]+|#/g, encodeURIComponent);
}

/** A name that AWS made up is nobody's site, so it counts only where there is no other. */
function hostsIn({ requestContext }: HttpEvent, header: string | undefined): (string | undefined)[] {
  const domain = requestContext?.domainName;
  return header && /\.execute-api\.|\.lambda-url\.|^offlineContext/.test(domain ?? "") ? [header] : [header, domain];
}

function publicUrlOf({ requestContext = {} }: HttpEvent, headers: Map<string, string>, path: string): PublicUrl {
  const { elb, stage = "$default", domainName } = requestContext;
  const host = headers.get("host") ?? domainName;
  // Only AWS's own address for an API shows the stage.
  const start = stage !== "$default" && host?.includes(".execute-api.") ? `/${stage}` : "";
  return { scheme: schemeOf(!elb, (name) => headers.get(name)), host, path: start + path };
}

function addressIn({ requestContext = {} }: HttpEvent, headers: Map<string, string>): string | undefined {
  const { elb, http, identity } = requestContext;
  return elb ? lastForwardedFor((name) => headers.get(name)) : (http ?? identity)?.sourceIp;
}

export interface EventRequest extends GateRequest {
  headers: Map<string, string>;
}

export function readEvent(event: HttpEvent): EventRequest {
  const method = event.requestContext?.http?.method ?? event.httpMethod;
  const { path, otherPath, basePath } = pathsOf(event);
  if (!method || path?.[0] !== "/") {
    throw new JotgateError("request_invalid", "The event is not a request from API Gateway, a Function URL or an ALB.");
  }
  const headers = joinHeaders(pairsOf(event.multiValueHeaders, event.headers));
  if (event.cookies?.length) headers.set("cookie", event.cookies.join("; "));
  return {
    method,
    path,
    otherPath,
    basePath,
    query: queryOf(event),
    headers,
    header: (name) => headers.get(name),
    headerNames: () => headers.keys(),
    hosts: () => hostsIn(event, headers.get("host")),
    publicUrl: () => publicUrlOf(event, headers, path),
    clientAddress: () => addressIn(event, headers),
    platformId: event.requestContext?.requestId ?? headers.get("x-amzn-trace-id"),
  };
}
