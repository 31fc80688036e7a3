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

/** RFC 9110 7.6.1: Connection may name further headers that are for one hop only. */
function listedIn(connection: string | null | undefined): string[] {
  const listed =
    connection
      ?.slice(0, MAX_CONNECTION_LENGTH)
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  // Without its length, a body would run on into the next request on the connection.
  return listed.filter((name) => name !== "content-length");
}

function isNeverPassed(name: string): boolean {
  const folded = foldHeaderName(name);
  return HOP_BY_HOP.includes(name) || NOT_THE_CLIENTS_TO_SET.includes(folded) || ABOUT_THE_CLIENT.test(folded);
}

/** The client's headers that may go on to the origin. */
export function endToEndHeaders(headers: Headers, hasBody: boolean, { addressHeader }: Host): HeaderPairs {
  const pairs = [...headers];
  if (pairs.length > MAX_HEADERS) throw new JotgateError("too_large", `The request has over ${MAX_HEADERS} headers.`);
  const dropped = new Set(listedIn(pairs.find(([name]) => name === "connection")?.[1]));
  if (!hasBody) dropped.add("content-length");
  return pairs.filter(([name]) => name === addressHeader || !(dropped.has(name) || isNeverPassed(name)));
}

/** Each call on workerd's Headers is slow, so this asks for the names once, and gives them for further use. */
export function removeHopByHop(headers: Headers): string[] {
  const names = [...headers.keys()];
  const listed = listedIn(names.includes("connection") ? headers.get("connection") : undefined);
  for (const name of names) if (HOP_BY_HOP.includes(name) || listed.includes(name)) headers.delete(name);
  return names;
}

export function forwardingHeaders(client: Client, isHandshake: boolean): HeaderPairs {
  const headers: HeaderPairs = [
    ["x-forwarded-host", client.host],
    ["x-forwarded-proto", client.scheme],
  ];
  if (client.address) headers.push(["x-forwarded-for", client.address]);
  if (isHandshake) headers.push(["upgrade", "websocket"]);
  return headers;
}
