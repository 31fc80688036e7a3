import type { Background } from "../keys/source.ts";

export type HeaderPairs = [name: string, value: string][];

/** A request as the gate needs it, whichever front it came through. */
export interface GateRequest {
  method: string;
  /** As it came: neither decoded nor tidied. */
  path: string;
  /** A second account of the path, where a gateway gives two that differ. Both must be allowed. */
  otherPath?: string;
  /** Without its "?". */
  query: string;
  /** `name` is in lower case. */
  header(name: string): string | null | undefined;
  background?: Background;
}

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
