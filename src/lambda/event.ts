import { JotgateError } from "../errors.ts";
import type { GateRequest } from "../gate/request.ts";

type Values<T> = Record<string, T | undefined> | null;

/** The members that we read of API Gateway (1.0 and 2.0), Function URL, ALB and authorizer events. */
export interface HttpEvent {
  version?: string;
  httpMethod?: string;
  path?: string;
  rawPath?: string;
  rawQueryString?: string;
  cookies?: string[];
  headers?: Values<string>;
  multiValueHeaders?: Values<string[]>;
  queryStringParameters?: Values<string>;
  multiValueQueryStringParameters?: Values<string[]>;
  body?: string | null;
  isBase64Encoded?: boolean;
  requestContext?: {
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

/** By lower-case name, with repeats joined as HTTP joins them. */
export function joinHeaders(pairs: Iterable<[string, string]>): Map<string, string> {
  const headers = new Map<string, string>();
  for (const [given, value] of pairs) {
    const name = given.toLowerCase();
    const earlier = headers.get(name);
    headers.set(name, earlier === undefined ? value : `${earlier}${name === "cookie" ? ";" : ","} ${value}`);
  }
  return headers;
}

function encoding(unsafe: RegExp, text: string): string {
  return text.toWellFormed().replace(unsafe, encodeURIComponent);
}

/** HTTP APIs hand over the path decoded, so what would end it or cannot stand in one is escaped again. */
export function safePath(path: string): string {
  return encoding(/[^!-~]+|[?#]/g, path);
}

function pathOf({ rawPath, path, version, requestContext }: HttpEvent): string | undefined {
  const given = rawPath ?? path;
  if (given === undefined) return undefined;
  // HTTP APIs, whose events have a version, keep a named stage in the path. REST APIs do not.
  const stage = `/${requestContext?.stage}`;
  const hasStage = version !== undefined && stage !== "/$default" && `${given}/`.startsWith(`${stage}/`);
  return safePath(hasStage ? given.slice(stage.length) || "/" : given);
}

function queryOf(event: HttpEvent): string {
  // ALB leaves the values as they came; API Gateway decodes them.
  const encode = (text: string): string => (event.requestContext?.elb ? text : encodeURIComponent(text.toWellFormed()));
  const query =
    event.rawQueryString ??
    pairsOf(event.multiValueQueryStringParameters, event.queryStringParameters)
      .map(([name, value]) => `${encode(name)}=${encode(value)}`)
      .join("&");
  return encoding(/[^!-~]+|#/g, query);
}

export function readEvent(event: HttpEvent): GateRequest & { headers: Map<string, string> } {
  const method = event.requestContext?.http?.method ?? event.httpMethod;
  const path = pathOf(event);
  if (!method || path?.[0] !== "/") {
    throw new JotgateError("request_invalid", "The event is not a request from API Gateway, a Function URL or an ALB.");
  }
  const headers = joinHeaders(pairsOf(event.multiValueHeaders, event.headers));
  if (event.cookies?.length) headers.set("cookie", event.cookies.join("; "));
  return { method, path, query: queryOf(event), headers, header: (name) => headers.get(name) };
}
