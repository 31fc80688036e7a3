import { JotgateError } from "../base/errors.ts";
import type { Background } from "../keys/cache/source.ts";

export type HeaderPairs = [name: string, value: string][];

export interface PublicUrl {
  scheme: string;
  host: string | null | undefined;
  path: string;
}

/** A request as the gate needs it, whichever front it came through. */
export interface GateRequest {
  method: string;
  /** As it came: neither decoded nor tidied. */
  path: string;
  /** A second account of the path, where a gateway gives two that differ. Both must be allowed. */
  otherPath?: string;
  /** The start of `path` that is an API Gateway custom domain's. Routes may be written with or without it. */
  basePath?: string;
  /** Without its "?". */
  query: string;
  /** `name` is in lower case. */
  header(name: string): string | null | undefined;
  /** In lower case. */
  headerNames(): Iterable<string>;
  /** The host, from each place where this front has it. Only routes with a `host` ask. */
  hosts?(): (string | null | undefined)[];
  /** Set by our own proxy, which needs an origin for it, and passes on neither X-Forwarded-Host nor Forwarded. */
  isProxied?: boolean;
  /** The address as the client wrote it, as far as this front can tell. Only a DPoP proof asks. */
  publicUrl?(): PublicUrl;
  /** The body, or undefined past `limit` bytes, left as it was for the app. Absent where the front cannot see it. */
  readBody?(limit: number): Promise<Uint8Array | undefined>;
  /** Set where the front can only pass on a preflight, or a request for the metadata, and not answer it. */
  passesPreflights?: boolean;
  /** Set where the front sees the app's answer, and applies a decision's `editors` to it. */
  editsAnswers?: boolean;
  /** The limits that have counted this request, where it may pass a second gate. */
  countedLimits?: Set<string>;
  /** Set where the front can only allow or deny. */
  cannotRedirect?: boolean;
  background?: Background;
  /** The caller's, as far as this front can tell. */
  clientAddress?(): string | null | undefined;
  /** The id that the platform gave this request. */
  platformId?: string;
  /** What is kept for the record of its decision. Only `observe/` looks inside. */
  trail?: object;
}

/** Where sign-in's routes live, and all of ours when every other path is the origin's. */
export const OWN_PREFIX = "/.jotgate";

export const REQUEST_ID = "x-request-id";

export function splitTarget(target: string): { path: string; query: string } {
  const mark = target.indexOf("?");
  return mark < 0 ? { path: target, query: "" } : { path: target.slice(0, mark), query: target.slice(mark + 1) };
}

export function joinTarget(path: string, query: string): string {
  return query ? `${path}?${query}` : path;
}

/** CGI-style servers read `-`, `_` and, in PHP, `.` in a header's name as one character. */
export function foldHeaderName(name: string): string {
  return name.toLowerCase().replace(/[_.]/g, "-");
}

/** Some frameworks take one of these for the request's path. */
export const PATH_OVERRIDES: readonly string[] = ["x-original-url", "x-original-uri", "x-rewrite-url"];

export const HOP_BY_HOP: readonly string[] = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/** The methods for which fetch and Request refuse a body. */
export function takesNoBody(method: string): boolean {
  return /^(?:GET|HEAD)$/i.test(method);
}

/** Under its lower-case name, with a repeat joined as HTTP joins it. */
export function addHeader(headers: Map<string, string>, given: string, value: string): void {
  const name = given.toLowerCase();
  const earlier = headers.get(name);
  headers.set(name, earlier === undefined ? value : `${earlier}${name === "cookie" ? ";" : ","} ${value}`);
}

export function joinHeaders(pairs: Iterable<[string, string]>): Map<string, string> {
  const headers = new Map<string, string>();
  for (const [name, value] of pairs) addHeader(headers, name, value);
  return headers;
}

export function notAPath(): JotgateError {
  return new JotgateError("request_invalid", "The request's path does not start with a slash.");
}

/** Anyone can send X-Forwarded-Proto, so it is believed only when it says that TLS ended in front of us. */
export function schemeOf(isEncrypted: boolean, header: GateRequest["header"]): string {
  return isEncrypted || /^(?:https|wss)\b/i.test(header("x-forwarded-proto") ?? "") ? "https" : "http";
}

export function bodyUnreadable(): JotgateError {
  return new JotgateError("request_invalid", "The body was cut short, or something has read it before jotgate could.");
}

/** A gateway or load balancer appends the address that it saw to what the client claimed. */
export function lastForwardedFor(header: GateRequest["header"]): string | undefined {
  return header("x-forwarded-for")?.split(",").at(-1)?.trim();
}
