import type { IncomingMessage } from "node:http";
import { JotgateError } from "../../base/errors.ts";
import type { Options } from "../../core/core.ts";
import { addHeader, schemeOf, splitTarget } from "../../gate/request.ts";
import type { HeaderView } from "../../http/proxy/headers.ts";
import type { ProxyRequest } from "../../http/proxy/proxy.ts";
import { hostName } from "../../io/host-name.ts";
import { hostHeaders } from "../node/message.ts";
import { peekBody } from "../node/peek.ts";
import { isHandshake } from "./upgrades.ts";

export function notAHost(): JotgateError {
  return new JotgateError("request_invalid", "The Host header is not a host name.");
}

/** Node's own `headers` drops a second Authorization, which the origin would then be the only one to see. */
export function viewOf({ rawHeaders }: IncomingMessage): HeaderView {
  const joined = new Map<string, string>();
  for (let at = 0; at < rawHeaders.length; at += 2) {
    addHeader(joined, rawHeaders[at] as string, rawHeaders[at + 1] as string);
  }
  return { names: [...joined.keys()], header: (name) => joined.get(name) };
}

let last = { given: "", usual: "" };

/** In a URL's spelling, or empty if it is no host. A health check may speak HTTP/1.0, and send none. */
function usualHost(given = "localhost"): string {
  if (given === last.given) return last.usual;
  const url = `http://${given}`;
  last = { given, usual: hostName(given) && URL.canParse(url) ? new URL(url).host : "" };
  return last.usual;
}

/** `authority` is the host of a request line that holds a whole URL. The peer's host is empty if Host names none. */
export function toProxyRequest(
  incoming: IncomingMessage,
  { target, authority }: { target: string; authority?: string },
  background: () => Options["waitUntil"],
): ProxyRequest {
  const { names, header } = viewOf(incoming);
  const { path, query } = splitTarget(target);
  const host = usualHost(incoming.headers.host || undefined);
  const address = incoming.socket.remoteAddress;
  const isEncrypted = "encrypted" in incoming.socket;
  return {
    method: incoming.method ?? "GET",
    path,
    query,
    names,
    header,
    headerNames: () => names,
    hosts: () => [authority, ...hostHeaders(incoming)],
    publicUrl: () => ({ scheme: schemeOf(isEncrypted, header), host, path }),
    readBody: (limit) => peekBody(incoming, undefined, limit),
    background,
    peer: {
      address: address?.startsWith("::ffff:") ? address.slice("::ffff:".length) : address,
      host,
      scheme: isEncrypted ? "https" : "http",
    },
    isHandshake: isHandshake(incoming),
  };
}
