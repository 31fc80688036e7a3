import { JotgateError } from "../../base/errors.ts";
import { takesNoBody } from "../../gate/request.ts";
import type { Fetch } from "../../keys/cache/source.ts";
import type { OriginRequest } from "../host.ts";

const DECODED_BY_FETCH = ["x-gzip", "gzip", "deflate", "br", "zstd"];

export function bodyNotCarried(): JotgateError {
  return new JotgateError("request_invalid", "A GET or HEAD with a body cannot be passed on here. Use POST.");
}

/** A Worker's fetch reads through its zone's cache. Before compatibility date 2024-11-11, `cache` would throw. */
function pastTheCache(): object {
  return "cache" in Request.prototype ? { cache: "no-store" } : { cf: { cacheTtlByStatus: { "100-599": -1 } } };
}

export async function sendWithFetch(fetch: Fetch, request: OriginRequest): Promise<Response> {
  const { origin, target, isPersonal, ...init } = request;
  if (init.body && takesNoBody(init.method)) throw bodyNotCarried();
  const options = { ...init, redirect: "manual", duplex: "half", encodeResponseBody: "manual" } as const;
  // Joined as text: resolved as a URL, "//other.example" would name another host.
  const response = await fetch(origin.origin + target, isPersonal ? { ...options, ...pastTheCache() } : options);
  // Only workerd, whose responses have `webSocket`, heeds encodeResponseBody. Others decode and keep the headers.
  const isStandardFetch = response.url !== "" && !("webSocket" in response);
  if (!isStandardFetch || !response.body) return response;
  const codings = response.headers.get("content-encoding")?.toLowerCase().split(",");
  if (!codings?.every((coding) => DECODED_BY_FETCH.includes(coding.trim()))) return response;
  const decoded = new Response(response.body, response);
  decoded.headers.delete("content-encoding");
  decoded.headers.delete("content-length");
  return decoded;
}
