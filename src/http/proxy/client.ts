import { JotgateError } from "../../base/errors.ts";
import { hostName } from "../../io/host-name.ts";
import type { Host } from "../host.ts";

/** Who called, and the address by which they reached us. */
export interface Client {
  address: string | undefined;
  /** With its port, if it has one. */
  host: string;
  scheme: string;
}

const MAX_LIST_LENGTH = 4096;
// Some proxies add a port, and put IPv6 in brackets.
const ADDRESS = /^(?:(\d{1,3}(?:\.\d{1,3}){3})(?::\d+)?|\[([\da-f:.]+)\](?::\d+)?|([\da-f]*:[\da-f:.]+))$/i;

function listIn(request: Request, name: string): string[] {
  return (
    request.headers
      .get(name)
      ?.slice(-MAX_LIST_LENGTH)
      .split(",")
      .map((each) => each.trim()) ?? []
  );
}

/** Each proxy appends to what it was sent, or replaces it. All before the first trusted one's entry is the client's. */
function believed(entries: string[], hops: number): string | undefined {
  return entries[Math.max(0, entries.length - hops)];
}

function forwardedAddress(request: Request, host: Host, hops: number): string | undefined {
  const [peer, entries] = [host.clientAddress(request), listIn(request, "x-forwarded-for")];
  if (host.listsPeer && entries.at(-1) === peer) entries.pop();
  const entry = believed(entries, hops);
  return entry === undefined ? peer : ADDRESS.exec(entry)?.slice(1).find(Boolean);
}

export function clientOf(request: Request, host: Host, hops: number): Client {
  // A Request's URL is in its usual form already, and parsing it again costs workerd as much as the verdict.
  const [, ownScheme = "https", ownHost = ""] = /^(\w+):\/\/([^/]*)/.exec(request.url) ?? [];
  const direct = { address: host.clientAddress(request), host: ownHost, scheme: ownScheme };
  if (hops === 0) return direct;
  const name = believed(listIn(request, "x-forwarded-host"), hops) ?? direct.host;
  // Traefik says ws and wss for a WebSocket.
  const scheme =
    believed(listIn(request, "x-forwarded-proto"), hops)?.toLowerCase().replace(/^ws/, "http") ?? direct.scheme;
  if (!/^https?$/.test(scheme) || !hostName(name) || !URL.canParse(`${scheme}://${name}`)) {
    throw new JotgateError("request_invalid", "X-Forwarded-Host or X-Forwarded-Proto is not a host or a scheme.");
  }
  return { address: forwardedAddress(request, host, hops), host: name.toLowerCase(), scheme };
}
