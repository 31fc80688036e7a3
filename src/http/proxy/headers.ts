import { JotgateError } from "../../base/errors.ts";
import { MAX_HEADERS } from "../../base/limits.ts";
import { foldHeaderName, type HeaderPairs, HOP_BY_HOP, PATH_OVERRIDES } from "../../gate/request.ts";
import type { Host } from "../host.ts";
import type { Client } from "./client.ts";

// What a proxy or a CDN says about the client, which origins and their libraries believe.
const ABOUT_THE_CLIENT =
  /^(?:(?:x-|x-original-)?forwarded(?:-for)?|x-forwarded-.*|(?:.*-)?(?:client|connecting|real|user)-?ip(?:v6)?|cf-pseudo-ipv4|cloudfront-viewer-address|x-envoy-external-address)$/;
// CGI servers turn Proxy into HTTP_PROXY, which steers their own requests.
const NOT_THE_CLIENTS_TO_SET = ["host", "expect", "proxy", ...PATH_OVERRIDES];
// Bounds the cost of reading Connection. A header that it lists past this point is passed on like any other.
const MAX_CONNECTION_LENGTH = 2048;

/** RFC 9110 7.6.1: the fixed names, and those that Connection lists. */
export function hopByHopIn(headers: Headers): Set<string> {
  const listed = headers.get("connection")?.slice(0, MAX_CONNECTION_LENGTH).toLowerCase();
  const names = new Set([...HOP_BY_HOP, ...(listed?.match(/[^\s,]+/g) ?? [])]);
  // Without its length, a body would run on into the next request on the connection.
  names.delete("content-length");
  return names;
}

/** The client's headers that may go on to the origin. */
export function endToEndHeaders(headers: Headers, hasBody: boolean, { addressHeader }: Host): HeaderPairs {
  const dropped = hopByHopIn(headers);
  if (!hasBody) dropped.add("content-length");
  const pairs = [...headers];
  if (pairs.length > MAX_HEADERS) throw new JotgateError("too_large", `The request has over ${MAX_HEADERS} headers.`);
  return pairs.filter(([name]) => {
    if (name === addressHeader) return true;
    const folded = foldHeaderName(name);
    return !dropped.has(name) && !NOT_THE_CLIENTS_TO_SET.includes(folded) && !ABOUT_THE_CLIENT.test(folded);
  });
}

export function forwardingHeaders(request: Request, host: Host, { address, ...client }: Client): HeaderPairs {
  const headers: HeaderPairs = [
    ["x-forwarded-host", client.host],
    ["x-forwarded-proto", client.scheme],
  ];
  if (address) headers.push(["x-forwarded-for", address]);
  if (host.webSockets?.isHandshake(request)) headers.push(["upgrade", "websocket"]);
  return headers;
}
