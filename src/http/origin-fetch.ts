import type { Fetch } from "../keys/source.ts";
import type { OriginRequest } from "./host.ts";

const DECODED_BY_FETCH = /^(?:\s*(?:x-gzip|gzip|deflate|br|zstd)\s*,?)+$/i;

export async function sendWithFetch(fetch: Fetch, { origin, target, ...init }: OriginRequest): Promise<Response> {
  const options = { ...init, redirect: "manual", duplex: "half", encodeResponseBody: "manual" } as const;
  // Joined as text: resolved as a URL, "//other.example" would name another host.
  const response = await fetch(origin.origin + target, options);
  // Only workerd, whose responses have `webSocket`, heeds encodeResponseBody. Others decode and keep the headers.
  const isStandardFetch = response.url !== "" && !("webSocket" in response);
  if (!isStandardFetch || !response.body || !DECODED_BY_FETCH.test(response.headers.get("content-encoding") ?? "")) {
    return response;
  }
  const decoded = new Response(response.body, response);
  decoded.headers.delete("content-encoding");
  decoded.headers.delete("content-length");
  return decoded;
}
